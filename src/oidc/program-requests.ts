import type { Context } from "koa";
import type { KoaContextWithOIDC } from "oidc-provider";
import { Problem } from "../problem.ts";
import type { CurrentEngine } from "./current-engine.ts";

/** The engine's own limit. It would only say that it cannot parse the body. */
const MAX_BODY = 56 * 1024;

/** Has the engine answer in JSON, whatever the caller says it accepts. */
export async function runForProgram(ctx: Context, engine: CurrentEngine): Promise<KoaContextWithOIDC> {
  if (ctx.request.length > MAX_BODY) throw new Problem("too_large", "The body can be at most 56 KiB.");
  if (ctx.req.readableAborted) throw new Problem("malformed", "The request was cut off.");
  ctx.req.headers.accept = "application/json";
  return (await engine()).run(ctx);
}

export function answerIn({ body }: KoaContextWithOIDC): Record<string, unknown> {
  return typeof body === "object" ? { ...body } : {};
}
