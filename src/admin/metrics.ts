import Router from "@koa/router";
import type { Context } from "koa";
import { answerFailures } from "../http/failures.ts";
import type { Site } from "../http/site.ts";
import type { Log } from "../log.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { FindCaller } from "../oidc/callers.ts";
import { isSameSecret } from "../secrets/random.ts";
import { administratorAt, answerWithChallenge, bearerTokenOf } from "./api/bearer.ts";
import { API_PATH } from "./api/operation.ts";

type Needs = { site: Site; log: Log; metrics: Metrics; findCaller: FindCaller; token: string | undefined };

/** For whoever may read the admin API, or has `token`. That needs no database, and so works during an outage. */
export function metricsRoutes({ site, log, metrics, findCaller, token }: Needs): Router {
  const hasToken = (ctx: Context): boolean => token !== undefined && isSameSecret(bearerTokenOf(ctx) ?? "", token);

  const router = new Router({ strict: true, sensitive: true });
  return router.get("/metrics", answerFailures(log, answerWithChallenge), async (ctx) => {
    if (!hasToken(ctx)) await administratorAt(ctx, findCaller, site.url(API_PATH));
    ctx.set("Content-Type", metrics.contentType);
    ctx.body = await metrics.read();
  });
}
