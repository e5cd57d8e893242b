import { timingSafeEqual } from "node:crypto";
import type { Admission, Admissions } from "../authentication/admission.ts";
import type { ClientRules } from "../clients/client.ts";
import { createMemo } from "../memo.ts";
import type { Vault } from "../secrets/vault.ts";
import type { Session } from "../sessions/session.ts";
import type { Sessions } from "../sessions/sessions.ts";
import type { FindOccupied } from "./occupied.ts";

/** A protected host. `origin` has the port too, which makes no difference to a rule or a cookie. */
export type Host = { name: string; isSecure: boolean; origin: string };

/**
 * What a protected host's cookie holds: the id of a session, signed for that host alone. It ends with the session. Like a
 * grant it keeps the methods that it began with, so a copy does not grow stronger when its owner gives a second factor.
 */
export type Passes = {
  issue(session: Session, host: Host): string;
  /** Undefined for a stranger. */
  admit(pass: string, host: Host, demands: ClientRules): Promise<Admission | undefined>;
};

type Needs = { vault: Vault; findOccupied: FindOccupied; admissions: Admissions; sessions: Pick<Sessions, "touch"> };

const MAX_REMEMBERED = 5000;

export const audienceOf = ({ name, isSecure }: Host): string => `${isSecure ? "https" : "http"} ${name}`;

export function createPasses({ vault, findOccupied, admissions, sessions }: Needs): Passes {
  const signed = (claims: string, host: Host): string =>
    `${claims}.${vault.sign("gateway pass", `${audienceOf(host)} ${claims}`)}`;

  // A browser shows its pass with every request, so good signatures are remembered.
  const genuine = createMemo<string[]>(MAX_REMEMBERED);

  /** The session's id, and then the methods. */
  function open(pass: string, host: Host): string[] | undefined {
    const key = `${audienceOf(host)} ${pass}`;
    const known = genuine.get(key);
    if (known) return known;
    const claims = pass.slice(0, pass.lastIndexOf("."));
    const [given, expected] = [Buffer.from(pass), Buffer.from(signed(claims, host))];
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
    const parts = claims.split("|").map(decodeURIComponent);
    genuine.set(key, parts);
    return parts;
  }

  return {
    issue: ({ id, methods }, host) => signed([id, ...methods].map(encodeURIComponent).join("|"), host),

    async admit(pass, host, demands): Promise<Admission | undefined> {
      const [sessionId, ...methods] = open(pass, host) ?? [];
      if (!sessionId) return undefined;
      const found = await findOccupied(sessionId);
      const now = new Date();
      if (!found || found.session.expiresAt <= now) return undefined;

      const { session, user, isShutOut } = found;
      const { impersonator, expiresAt } = session;
      const presence = { userId: user.id, user, methods, impersonator, expiresAt };
      const admission = await admissions.admitPresent(presence, demands, now);
      if (!admission.allowed) {
        return !isShutOut || ["locked", "disabled"].includes(admission.reason) ? admission : undefined;
      }
      // Asking the user's store may just have ended the session.
      if (isShutOut || admission.user.epoch !== user.epoch) return undefined;
      await sessions.touch(session, now);
      return admission;
    },
  };
}
