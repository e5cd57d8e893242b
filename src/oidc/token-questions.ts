import type { Context, Middleware } from "koa";
import type { Client } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { Site } from "../http/site.ts";
import { unavailableProblem } from "./accounts.ts";
import type { BearerToken, BearerTokens } from "./bearer-tokens.ts";
import { clientOf } from "./calling-client.ts";
import { signInClaims } from "./claims.ts";
import type { CurrentEngine } from "./current-engine.ts";
import type { Inspect } from "./inspection.ts";
import { plainIntrospection } from "./plain-introspection.ts";
import { answerIn, runForProgram } from "./program-requests.ts";

export type TokenQuestionNeeds = {
  site: Site;
  engine: CurrentEngine;
  clients: Pick<Clients, "find">;
  bearerTokens: BearerTokens;
  inspect: Inspect;
};

function typeOf({ kind, keyThumbprint }: BearerToken): string | undefined {
  if (kind === "RefreshToken") return undefined;
  return keyThumbprint ? "DPoP" : "Bearer";
}

/** A client may look at its own tokens, and an API's client at the access tokens for that API. */
function maySee(caller: Client, { clientId, audience }: BearerToken): boolean {
  return clientId === caller.id || (audience !== undefined && caller.fields.introspects.includes(audience));
}

/** Introspection (RFC 7662) and revocation (RFC 7009). */
export function tokenQuestions(needs: TokenQuestionNeeds): { introspect: Middleware; revoke: Middleware } {
  const { site, engine, clients, bearerTokens, inspect } = needs;

  /** The engine authenticates the caller and checks the request. After that it refuses a JWT, and only then. */
  async function askEngine(ctx: Context): Promise<{ caller: Client; value: string } | undefined> {
    const answered = await runForProgram(ctx, engine);
    if (ctx.status !== 200 && answerIn(answered).error !== "unsupported_token_type") return undefined;
    ctx.status = 200;
    return { caller: await clientOf(answered, clients), value: String(answered.oidc.params?.token) };
  }

  async function describe(token: BearerToken): Promise<object> {
    const inspection = await inspect(token, new Date());
    if (!inspection.active) {
      if (inspection.reason === "unavailable") throw unavailableProblem();
      return { active: false };
    }
    return {
      ...inspection.claims,
      active: true,
      iss: site.issuer,
      sub: token.userId ?? token.clientId,
      username: inspection.claims.preferred_username,
      client_id: token.clientId,
      aud: token.audience,
      scope: token.scopes.join(" ") || undefined,
      token_type: typeOf(token),
      cnf: token.keyThumbprint && { jkt: token.keyThumbprint },
      jti: token.jwtId,
      sid: inspection.grant?.session?.id,
      ...(inspection.grant && signInClaims(inspection.grant)),
      iat: token.issuedAt,
      exp: token.expiresAt,
    };
  }

  return {
    async introspect(ctx): Promise<void> {
      const question = (await plainIntrospection(ctx.req, clients)) ?? (await askEngine(ctx));
      if (!question) return;
      const token = await bearerTokens.read(question.value, new Date());
      ctx.body = token && maySee(question.caller, token) ? await describe(token) : { active: false };
    },

    /** Another client's token is answered like an unknown one, and left alone. */
    async revoke(ctx): Promise<void> {
      const question = await askEngine(ctx);
      if (!question) return;
      const token = await bearerTokens.read(question.value, new Date());
      if (token?.clientId === question.caller.id) await bearerTokens.revoke(question.value, token);
      ctx.type = "text";
      ctx.body = "";
    },
  };
}
