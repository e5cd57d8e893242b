import { type Actor, record } from "../audit/trail.ts";
import { refuse } from "../checks/check.ts";
import type { ClientRules } from "../clients/client.ts";
import type { Database } from "../db/database.ts";
import type { Passkeys } from "../factors/passkeys.ts";
import { useRecoveryCode } from "../factors/recovery-codes.ts";
import { useCode } from "../factors/totp.ts";
import type { Vault } from "../secrets/vault.ts";
import { MULTI_FACTOR } from "../sessions/methods.ts";
import type { Directory } from "../stores/directory.ts";
import type { User } from "../users/user.ts";
import type { Admissions, Refused } from "./admission.ts";
import type { Counter } from "./guess-counts.ts";
import type { Throttle } from "./throttle.ts";

type Attempt = { client: ClientRules; address: string; browser: string };
type NotProved = Refused & { retryAfter?: number };

/** A recovery code has no `factorId`, and so makes no browser trusted. */
export type SecondFactorProof = { allowed: true; method: string; factorId?: string } | NotProved;
export type PasskeyProof = { allowed: true; user: User; methods: string[] } | NotProved;

/** Throttles, verifies and records what is shown besides a password. The post checks are still to come. */
export type FactorProofs = {
  second(user: User, answer: { code: string } | { passkey: string }, attempt: Attempt): Promise<SecondFactorProof>;
  /** A passkey as the only credential. The device must have verified its owner, which makes it two factors. */
  passkeyAlone(answer: string, attempt: Attempt): Promise<PasskeyProof>;
};

type Needs = {
  db: Database;
  vault: Vault;
  passkeys: Passkeys;
  throttle: Throttle;
  admissions: Admissions;
  directory: Pick<Directory, "storeOf">;
};

type Door = Attempt & { door: string; counter: Counter; actor: Actor };

export function createFactorProofs({ db, vault, passkeys, throttle, admissions, directory }: Needs): FactorProofs {
  async function refusedAt({ actor, client, door }: Door, refused: NotProved): Promise<NotProved> {
    await record(db, {
      type: "refusal",
      actor,
      userId: actor.id,
      clientId: client.id,
      reason: refused.reason,
      details: { door },
    });
    return refused;
  }

  async function counted<Proved extends { allowed: true }>(
    at: Door,
    verify: () => Promise<Proved | undefined>,
  ): Promise<Proved | NotProved> {
    const guess = throttle.begin();
    const retryAfter = await guess.countOn(at.counter);
    const proved = retryAfter ? undefined : await verify();
    if (proved) {
      await guess.succeed();
      return proved;
    }
    if (!retryAfter) return refusedAt(at, refuse("bad_credentials"));
    const throttled = { ...refuse("throttled"), retryAfter };
    return (await throttle.isNews("throttled", at.counter)) ? refusedAt(at, throttled) : throttled;
  }

  return {
    second(user, answer, attempt): Promise<SecondFactorProof> {
      const actor: Actor = { type: "user", id: user.id, address: attempt.address };
      // This count is apart from the password's, so giving the password again does not start it again.
      return counted({ ...attempt, door: "second_factor", counter: throttle.byFactor(user.id), actor }, async () => {
        if ("passkey" in answer) {
          const asserted = await passkeys.verify(answer.passkey, attempt.browser);
          return asserted?.userId === user.id
            ? { allowed: true, method: asserted.method, factorId: asserted.factorId }
            : undefined;
        }
        const factorId = await useCode(db, vault, user.id, answer.code, new Date());
        const isRight = factorId !== undefined || (await useRecoveryCode(db, vault, user.id, answer.code, actor));
        return isRight ? { allowed: true, method: "otp", factorId } : undefined;
      });
    },

    async passkeyAlone(answer, attempt): Promise<PasskeyProof> {
      const { address, client, browser } = attempt;
      const at: Door = {
        ...attempt,
        door: "passkey",
        counter: throttle.byAddress(address),
        actor: { type: "anonymous", address },
      };
      const proved = await counted(at, async () => {
        const asserted = await passkeys.verify(answer, browser);
        return asserted?.isUserVerified ? { allowed: true as const, ...asserted } : undefined;
      });
      if (!proved.allowed) return proved;

      const admission = await admissions.admit(proved.userId, client, new Date(), { phase: "pre" });
      if (!admission.allowed)
        return refusedAt({ ...at, actor: { type: "user", id: proved.userId, address } }, admission);
      const { user } = admission;
      // A store that can be asked only with the password would never be heard again.
      if (user.link && !directory.storeOf(user)?.reread) return refusedAt(at, refuse("bad_credentials"));
      return { allowed: true, user, methods: [proved.method, "user", MULTI_FACTOR] };
    },
  };
}
