import Router from "@koa/router";
import type { Context } from "koa";
import type { KoaContextWithOIDC } from "oidc-provider";
import { answerFailures, type Failure } from "../http/failures.ts";
import type { CurrentKeys } from "../keys/ring.ts";
import type { Log } from "../log.ts";
import { POLL_INTERVAL } from "../sessions/device-requests.ts";
import type { Sessions } from "../sessions/sessions.ts";
import { tokensIssued } from "../signals.ts";
import { SECOND } from "../time/duration.ts";
import { currentDiscovery, type DiscoveryNeeds } from "./discovery.ts";
import { exchangeOf } from "./exchange.ts";
import { answerIn, runForProgram } from "./program-requests.ts";
import { REGISTRATION_PATH, registrationRoute } from "./registration-route.ts";
import { type TokenQuestionNeeds, tokenQuestions } from "./token-questions.ts";

type Needs = DiscoveryNeeds & TokenQuestionNeeds & { keys: CurrentKeys; sessions: Pick<Sessions, "touch">; log: Log };

const DISCOVERY = ["/.well-known/openid-configuration", "/.well-known/oauth-authorization-server"];

function asOAuthError(ctx: Context, { status, message }: Failure): void {
  if (status === 503)
    ctx.body = { error: "temporarily_unavailable", error_description: message, reason: "unavailable" };
  else ctx.body = { error: status >= 500 ? "server_error" : "invalid_request", error_description: message };
}

/** The endpoints that programs call. */
export function programRoutes(needs: Needs): Router {
  const { sessions, log } = needs;
  const run = (ctx: Context): Promise<KoaContextWithOIDC> => runForProgram(ctx, needs.engine);
  const { introspect, revoke } = tokenQuestions(needs);

  /** The engine also holds retired keys, for the hints that they signed, and would publish those too. */
  async function publishKeys(ctx: Context): Promise<void> {
    await run(ctx);
    ctx.body = { keys: (await needs.keys()).published };
  }

  async function discover(ctx: Context): Promise<void> {
    ctx.body = await currentDiscovery(needs, answerIn(await run(ctx)));
  }

  async function authorizeDevice(ctx: Context): Promise<void> {
    const answer = answerIn(await run(ctx));
    if (ctx.status === 200) ctx.body = { ...answer, interval: POLL_INTERVAL / SECOND };
  }

  async function runWithReason(ctx: Context): Promise<void> {
    const answered = await run(ctx);
    const { admission, grant } = exchangeOf(ctx);
    if (admission && !admission.allowed) {
      const { reason, message = `the user is refused: ${reason}` } = admission;
      // RFC 6749 §5.2 allows only plain ASCII in a description.
      ctx.body = { error: answerIn(answered).error, error_description: message.replace(/[^ !#-[\]-~]/g, "?"), reason };
    }
    const grantType = answered.oidc.params?.grant_type;
    if (ctx.status !== 200 || typeof grantType !== "string") return;
    if (grantType === "refresh_token" && grant?.session) await sessions.touch(grant.session, new Date());
    tokensIssued.announce({ grant: grantType });
  }

  return new Router({ strict: true, sensitive: true })
    .use(answerFailures(log, asOAuthError))
    .get(DISCOVERY, discover)
    .get("/jwks", publishKeys)
    .post(REGISTRATION_PATH, registrationRoute(needs.registration))
    .post("/device/authorize", authorizeDevice)
    .post("/par", run)
    .post("/token", runWithReason)
    .get("/userinfo", runWithReason)
    .post("/userinfo", runWithReason)
    .post("/introspect", introspect)
    .post("/revoke", revoke)
    .options(
      [...DISCOVERY, "/jwks", "/device/authorize", "/par", "/token", "/userinfo", "/introspect", "/revoke"],
      run,
    );
}
