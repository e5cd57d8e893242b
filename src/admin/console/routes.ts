import Router from "@koa/router";
import { catalogRoutes } from "./catalog.ts";
import { chartOf } from "./chart.ts";
import { type ClientNeeds, clientRoutes } from "./clients/routes.ts";
import { eventRoutes } from "./events.ts";
import { gatewayRoutes } from "./gateway.ts";
import { createGuard, type GuardNeeds } from "./guard.ts";
import { pathTo } from "./paths.ts";
import { page, type Route } from "./route.ts";
import { userRoutes } from "./users/buttons.ts";
import { importRoutes } from "./users/import.ts";
import { listRoutes } from "./users/list.ts";
import type { UserNeeds } from "./users/page.ts";
import { profileRoutes } from "./users/profile.ts";

type Needs = GuardNeeds & UserNeeds & ClientNeeds;

/** The console at /admin. */
export function consoleRoutes(needs: Needs): Router {
  const { administration, vault } = needs;
  const routes: Route[] = [
    page("", "viewer", async ({ by }) => {
      const overview = await administration.overview(by);
      return { view: "overview", values: { ...overview, chart: chartOf(overview.days) } };
    }),
    ...listRoutes(administration),
    ...importRoutes(administration, vault),
    ...profileRoutes(needs),
    ...userRoutes(needs),
    ...catalogRoutes(administration),
    ...clientRoutes(needs),
    ...gatewayRoutes(administration),
    ...eventRoutes(administration),
  ];

  const guard = createGuard(needs);
  const router = new Router();
  for (const route of routes) router.register(`${pathTo("")}${route.path}`, [route.method], (ctx) => guard(ctx, route));
  return router;
}
