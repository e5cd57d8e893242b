import { randomUUID } from "node:crypto";
import type { Admitted } from "../authentication/admission.ts";
import type { Client } from "../clients/client.ts";
import type { NewGrant } from "../sessions/grant-opening.ts";
import type { Session } from "../sessions/session.ts";
import type { Terms } from "../sessions/terms.ts";
import { DAY } from "../time/duration.ts";
import { after } from "../time/moment.ts";

type Authorization = { admission: Admitted; session: Session; client: Client; terms: Terms };

/** What an administrator allows while acting as someone ends when they stop. */
export function termsWithin(session: Session, terms: Terms): Terms {
  return { ...terms, scopes: terms.scopes.filter((scope) => scope !== "offline_access" || !session.impersonator) };
}

/** `lastUse` is when tokens can last be fetched, unless a refresh token extends that. They last a day at most. */
export function newGrant({ admission, session, client, terms }: Authorization, lastUse: Date): NewGrant {
  return {
    id: randomUUID(),
    user: admission.user,
    sessionId: session.id,
    proof: session,
    client: { id: client.id, wantsLogout: client.fields.backchannel_logout_uri !== undefined },
    terms: termsWithin(session, terms),
    until: admission.until,
    expiresAt: after(lastUse, DAY),
  };
}
