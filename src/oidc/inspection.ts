import type { Admitted } from "../authentication/admission.ts";
import type { Reason } from "../checks/check.ts";
import type { CurrentApis } from "../clients/apis.ts";
import type { Client } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { RoleBook } from "../roles/held.ts";
import type { Grant, Grants } from "../sessions/grants.ts";
import { epochSeconds } from "../time/moment.ts";
import type { BearerToken } from "./bearer-tokens.ts";
import { type Claims, claimNames, clientClaims, userClaims } from "./claims.ts";
import type { AdmitGrant } from "./grant-admission.ts";

export type Inspection =
  | { active: false; reason?: Reason }
  /** `claims` are as they stand now. A client's own token has no `admitted` and no `grant`. */
  | { active: true; client: Client; claims: Claims; admitted?: Admitted; grant?: Grant };

/** Whether a token counts at this moment: its client, its grant, and the verdict on its user. */
export type Inspect = (token: BearerToken, now: Date) => Promise<Inspection>;

type Needs = {
  clients: Pick<Clients, "find">;
  apis: CurrentApis;
  grants: Pick<Grants, "find">;
  admitGrant: AdmitGrant;
  roleBook(): Promise<RoleBook>;
};

const INACTIVE: Inspection = { active: false };

/** A client's own token has no grant that could end with the client, so a later namesake must not take it over. */
function isOwnTokenOf({ fields, createdAt }: Client, { issuedAt }: BearerToken): boolean {
  return fields.grant_types.includes("client_credentials") && (!createdAt || epochSeconds(createdAt) <= issuedAt);
}

export function createInspect({ clients, apis, grants, admitGrant, roleBook }: Needs): Inspect {
  return async (token, now) => {
    const client = await clients.find(token.clientId);
    if (!client || token.isSpent || !(await apis()).stillAllows(client, token)) return INACTIVE;
    if (token.grantId === undefined) {
      if (!isOwnTokenOf(client, token)) return INACTIVE;
      return { active: true, client, claims: clientClaims(client, await roleBook()) };
    }

    const grant = await grants.find(token.grantId, now);
    const admitted = grant && (await admitGrant(grant, client, now));
    if (!admitted) return INACTIVE;
    if (!admitted.allowed) return { active: false, reason: admitted.reason };
    const claims = userClaims(admitted, client, claimNames(client, token.scopes));
    return { active: true, client, claims, admitted, grant };
  };
}
