import Router, { type RouterContext } from "@koa/router";
import type { Context } from "koa";
import { z } from "zod";
import type { Administration } from "../../administration/administration.ts";
import { requireLevel } from "../../administration/administrator.ts";
import { requireMatch, tagOf } from "../../administration/tags.ts";
import { parseRecord } from "../../config/issues.ts";
import { answerFailures, answerProblem } from "../../http/failures.ts";
import { readJson } from "../../http/json.ts";
import type { Site } from "../../http/site.ts";
import type { Log } from "../../log.ts";
import type { FindCaller } from "../../oidc/callers.ts";
import { Problem } from "../../problem.ts";
import { administratorAt, answerWithChallenge } from "./bearer.ts";
import { describeApi } from "./openapi.ts";
import { API_PATH, type Call, type Operation } from "./operation.ts";
import { listOperations } from "./operations.ts";
import { conditionOf, withoutEcho } from "./request.ts";

type Needs = { site: Site; log: Log; administration: Administration; findCaller: FindCaller };

const NO_QUERY = z.strictObject({});

async function bodyOf(ctx: Context, { body: schema, current }: Operation, call: Call): Promise<unknown> {
  if (!schema) return undefined;
  let body = await readJson(ctx);
  if (current) {
    const record = await current(call);
    // A record that has changed is the cause of read-only fields that differ, so it is named first.
    requireMatch(call.condition, record);
    body = withoutEcho(body, schema, record);
  }
  parseRecord(schema, body);
  return body;
}

export function adminApiRoutes({ site, log, administration, findCaller }: Needs): Router {
  const audience = site.url(API_PATH);
  const operations = listOperations(administration);
  const router = new Router({ strict: true, sensitive: true }).use(answerFailures(log, answerWithChallenge));
  let description: object | undefined;

  function answer(ctx: Context, { path, tagged, creates }: Operation, result: object): void {
    // A secret that is shown this once is no part of the record.
    const record = Object.fromEntries(Object.entries(result).filter(([field]) => field !== "client_secret"));
    if (tagged) ctx.etag = tagOf(record);
    if (creates) ctx.set("Location", `${audience}${path}/${encodeURIComponent(record[creates])}`);
    ctx.status = creates ? 201 : 200;
    ctx.body = result;
  }

  async function serve(ctx: RouterContext, operation: Operation): Promise<void> {
    const by = await administratorAt(ctx, findCaller, audience);
    requireLevel(by, operation.level);
    parseRecord(operation.query ?? NO_QUERY, ctx.query);
    const param = (name: string): string => ctx.params[name] ?? "";
    const call = { by, param, query: ctx.query, body: undefined, condition: conditionOf(ctx) };
    const result = await operation.run({ ...call, body: await bodyOf(ctx, operation, call) });
    if (result) answer(ctx, operation, result);
    else ctx.status = 204;
  }

  function unknown(ctx: Context): void {
    const routes = router.match(ctx.path, ctx.method).path.filter(({ name }) => name !== "unknown");
    const allowed = routes.flatMap(({ methods }) => methods).join(", ");
    if (!allowed) throw new Problem("not_found", "The admin API has nothing at this address.");
    ctx.set("Allow", allowed);
    answerProblem(ctx, { status: 405, reason: "wrong_method", message: `This address takes ${allowed}.` });
  }

  for (const operation of operations)
    router[operation.method](`${API_PATH}${operation.path}`, (ctx) => serve(ctx, operation));
  router.get(`${API_PATH}/openapi.json`, (ctx) => {
    description ??= describeApi(operations, site);
    ctx.body = description;
  });
  return router.all("unknown", `${API_PATH}{/*rest}`, unknown);
}
