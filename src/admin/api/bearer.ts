import type { Context } from "koa";
import { type Administrator, administratorOf } from "../../administration/administrator.ts";
import { isGone } from "../../checks/check.ts";
import { ADMIN_SCOPE } from "../../config/clients.ts";
import { answerProblem, type Failure } from "../../http/failures.ts";
import type { FindCaller } from "../../oidc/callers.ts";
import { Problem } from "../../problem.ts";

function refusal(reason: string | undefined, audience: string): Problem {
  if (reason === undefined) {
    const message = `The token has ended, or is not an access token for ${audience}.`;
    return new Problem("unauthenticated", message, { reason: "invalid_token" });
  }
  if (reason === "unavailable")
    return new Problem("unavailable", "The token cannot be checked now. Try again shortly.");
  return new Problem(isGone(reason) ? "unauthenticated" : "forbidden", `The token's user is refused: ${reason}.`, {
    reason,
  });
}

export function bearerTokenOf(ctx: Context): string | undefined {
  return /^Bearer +(\S+)$/i.exec(ctx.get("Authorization"))?.[1];
}

/** Reads the token, the verdict and the roles afresh. Throws unless they make an administrator. */
export async function administratorAt(ctx: Context, findCaller: FindCaller, audience: string): Promise<Administrator> {
  const token = bearerTokenOf(ctx);
  if (!token) throw new Problem("unauthenticated", "Send an access token, as Authorization: Bearer TOKEN.");
  const caller = await findCaller(token, audience);
  if (!caller.active) throw refusal(caller.reason, audience);
  if (!caller.scopes.includes(ADMIN_SCOPE)) {
    throw new Problem("forbidden", `The token lacks the scope ${ADMIN_SCOPE}.`, { reason: "insufficient_scope" });
  }
  const actor = { type: caller.type, id: caller.id, address: ctx.ip };
  const administrator = administratorOf(actor, caller.roles, caller.admitted?.user);
  if (!administrator) throw new Problem("forbidden", "This needs an administrative role.", { reason: "role_required" });
  return administrator;
}

/** RFC 6750 §3: a request that sent no token is told of no error. */
function challenge(status: number, reason: string): string {
  const bare = `Bearer realm="doorward", scope="${ADMIN_SCOPE}"`;
  if (reason === "unauthenticated") return bare;
  return `${bare}, error="${status === 401 ? "invalid_token" : "insufficient_scope"}"`;
}

export function answerWithChallenge(ctx: Context, failure: Failure): void {
  const { status, reason } = failure;
  if (status === 401 || status === 403) ctx.set("WWW-Authenticate", challenge(status, reason));
  answerProblem(ctx, failure);
}
