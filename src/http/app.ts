import type Router from "@koa/router";
import Koa, { type Context, type Middleware, type Request } from "koa";
import type { Log } from "../log.ts";
import { Problem } from "../problem.ts";
import type { Proxies } from "./address.ts";
import { answerFailures } from "./failures.ts";
import type { Pages } from "./pages.ts";
import { requestIdOf, requestLog } from "./request-log.ts";
import { securityHeaders } from "./security-headers.ts";
import { ON_HOST, type Site } from "./site.ts";

type Needs = {
  site: Site;
  proxies: Proxies;
  pages: Pages;
  log: Log;
  cookieKeys: string[];
  limitAnonymous: Middleware;
  /** Answers what proxies ask about every request to an app, ahead of all that only pages need. */
  gatewayChecks: Middleware;
  routers: Router[];
};

/** Whatever asks a request for its host or scheme, the engine included, is told the issuer's. */
function pinToIssuer(app: Koa, site: Site, proxies: Proxies): void {
  const { host, protocol } = new URL(site.origin);
  Object.defineProperties(app.request, {
    host: { value: host },
    protocol: { value: protocol.slice(0, -1) },
    href: {
      get(this: Request): string {
        return `${site.origin}${this.originalUrl}`;
      },
    },
    ip: {
      get(this: Request): string {
        return proxies.visitorAddress(this.socket.remoteAddress ?? "", this.get("X-Forwarded-For"));
      },
    },
  });
}

/** Takes the issuer's path off the request, so that routes need not know it. */
function belowIssuer({ basePath }: Site): Middleware {
  // Probes do not know the issuer's path, and RFC 8414 §3.1 puts it last.
  const atRoot = new Map([
    ["/healthz", "/healthz"],
    ["/readyz", "/readyz"],
    ["/metrics", "/metrics"],
    [`/.well-known/oauth-authorization-server${basePath}`, "/.well-known/oauth-authorization-server"],
  ]);
  return (ctx, next) => {
    if (!/^\/[\x21-\x7E]*$/.test(ctx.url) || ctx.url.includes("#")) {
      throw new Problem("malformed", "The address of this request cannot be read.", {
        phrase: { key: "problem:unreadable_address" },
      });
    }
    if (ctx.path.startsWith(`${ON_HOST}/`)) return next();
    const isBelow = `${ctx.path}/`.startsWith(`${basePath}/`);
    const path = atRoot.get(ctx.path) ?? (isBelow ? ctx.path.slice(basePath.length) || "/" : undefined);
    if (path === undefined) return notFound();
    if (path !== ctx.path) ctx.path = path;
    ctx.mountPath = basePath;
    return next();
  };
}

function notFound(): never {
  throw new Problem("not_found", "There is no page at this address.", { phrase: { key: "problem:no_page" } });
}

function wrongMethodOrNotFound(routers: Router[]): Middleware {
  return (ctx: Context) => {
    const allowed = routers.flatMap((router) =>
      router.match(ctx.path, ctx.method).path.flatMap((route) => route.methods),
    );
    if (allowed.length === 0 || allowed.includes(ctx.method)) notFound();
    ctx.set("Allow", [...new Set(allowed)].join(", "));
    ctx.status = 405;
  };
}

export function createApp({
  site,
  proxies,
  pages,
  log,
  cookieKeys,
  limitAnonymous,
  gatewayChecks,
  routers,
}: Needs): Koa {
  const app = new Koa({ keys: cookieKeys });
  pinToIssuer(app, site, proxies);
  app.on("error", (err: unknown) => log.debug({ err }, "a connection failed"));

  app.use(requestLog(log));
  app.use(gatewayChecks);
  app.use(securityHeaders(site));
  app.use(
    answerFailures(log, (ctx, failure) => {
      const { status } = failure;
      const message = pages.translatorOf(ctx).explain(failure);
      pages.render(ctx, "error", { status, message, requestId: requestIdOf(ctx) }, status);
    }),
  );
  app.use(belowIssuer(site));
  app.use(limitAnonymous);
  for (const router of routers) app.use(router.routes());
  app.use(wrongMethodOrNotFound(routers));
  return app;
}
