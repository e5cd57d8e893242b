import { type Account, errors, type FindAccount, type KoaContextWithOIDC } from "oidc-provider";
import { record } from "../audit/trail.ts";
import type { Admission, Admitted } from "../authentication/admission.ts";
import type { Client } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { Database } from "../db/database.ts";
import { Problem } from "../problem.ts";
import type { Grant } from "../sessions/grants.ts";
import { clientOf } from "./calling-client.ts";
import { type Claims, claimNames, deadlineOf, userClaims } from "./claims.ts";
import { exchangeOf } from "./exchange.ts";
import type { AdmitGrant } from "./grant-admission.ts";
import { secondsLeft } from "./lifetimes.ts";

/** The engine releases only claims that it was told of at its start. Those under this key are added in `engine.ts`. */
export const DECIDED_CLAIMS = "doorward:claims";

type Needs = { db: Database; clients: Pick<Clients, "find">; admitGrant: AdmitGrant };

export function unavailableProblem(): Problem {
  return new Problem("unavailable", "The user cannot be checked right now. Try again shortly.");
}

function accountOf(admitted: Admitted, client: Client): Account {
  const sub = admitted.user.id;
  return {
    accountId: sub,
    claims(_use, scope, askedFor): Claims & { sub: string } {
      const names = claimNames(client, scope.split(" "), Object.keys(askedFor));
      return { sub, [DECIDED_CLAIMS]: userClaims(admitted, client, names) };
    },
  };
}

/** The door of every code, refresh token and userinfo request. */
export function createFindAccount({ db, clients, admitGrant }: Needs): FindAccount {
  /** A deadline within this very second leaves no token that could be issued, so it counts as passed. */
  async function admitForTokens(
    ctx: KoaContextWithOIDC,
    grant: Grant,
    client: Client,
    now: Date,
  ): Promise<Admission | undefined> {
    const admission = await admitGrant(grant, client, now);
    if (!admission?.allowed) return admission;
    const until = deadlineOf(admission, client, claimNames(client, grant.terms.scopes, grant.terms.claims.idToken));
    if (until && secondsLeft(until) < 1) return admitForTokens(ctx, grant, client, until);
    exchangeOf(ctx).until = until;
    return admission;
  }

  async function noteRefusal(ctx: KoaContextWithOIDC, grant: Grant, reason: string): Promise<void> {
    const { userId, clientId } = grant;
    const actor = { type: "client" as const, id: clientId, address: ctx.ip };
    await record(db, {
      type: "refusal",
      actor,
      userId,
      clientId,
      reason,
      details: { door: ctx.oidc.params?.grant_type },
    });
  }

  return async (ctx, accountId, token) => {
    // At the authorization endpoint, `policy.ts` runs the verdict.
    if (!token) return { accountId, claims: () => ({ sub: accountId }) };

    const exchange = exchangeOf(ctx);
    const { grant } = exchange;
    if (!grant) return undefined;
    const client = await clientOf(ctx, clients);
    const issuesTokens = ctx.oidc.route === "token";
    const admission = await (issuesTokens
      ? admitForTokens(ctx, grant, client, new Date())
      : admitGrant(grant, client, new Date()));
    exchange.admission = admission;
    if (!admission) return undefined;
    if (admission.allowed) return accountOf(admission, client);

    if (admission.reason === "unavailable") throw unavailableProblem();
    if (!issuesTokens) throw new errors.InvalidToken(admission.reason);
    await noteRefusal(ctx, grant, admission.reason);
    throw new errors.InvalidGrant(admission.reason);
  };
}
