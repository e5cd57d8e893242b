import type { Admission, Admissions } from "../authentication/admission.ts";
import { type Client, rulesFor } from "../clients/client.ts";
import type { Grant, Grants } from "../sessions/grants.ts";
import { mayHaveScope } from "./claims.ts";
import { apiScopesOf } from "./terms.ts";

/** The verdict on a grant's user, or undefined when they would be admitted but the grant has ended. */
export type AdmitGrant = (grant: Grant, client: Client, now: Date) => Promise<Admission | undefined>;

export function createAdmitGrant(admissions: Admissions, grants: Pick<Grants, "find">): AdmitGrant {
  return async (grant, client, now) => {
    // The verdict comes first: a lock ends the grant too, and the app is owed the reason.
    const rules = rulesFor(client, apiScopesOf(grant.terms));
    const admission = await admissions.admitPresent(
      { ...grant.session, userId: grant.userId, methods: grant.methods },
      rules,
      now,
    );
    if (!admission.allowed) return admission;
    // Its tokens would go on carrying claims, or outliving the session, by a scope that the client has lost.
    if (!grant.terms.scopes.every((scope) => mayHaveScope(client, scope))) return undefined;
    // Asking the user's store may just have ended all their grants.
    const latest = admission.user.epoch === grant.epoch ? grant : await grants.find(grant.id, now);
    return latest?.stands ? admission : undefined;
  };
}
