import type { RouterContext } from "@koa/router";
import { administratorOf, requireLevel } from "../../administration/administrator.ts";
import { refuse } from "../../checks/check.ts";
import { OWN_PAGES } from "../../clients/client.ts";
import { type Csrf, readForm } from "../../http/forms.ts";
import { queryValue, seeOther } from "../../http/site.ts";
import { Problem } from "../../problem.ts";
import { actorIn } from "../../sessions/session.ts";
import { journeyTo } from "../../sign-in/routes.ts";
import type { Steps } from "../../sign-in/steps.ts";
import type { Visitors } from "../../sign-in/visitors.ts";
import { createForm, type Form } from "./form.ts";
import { createFrame, type FrameNeeds } from "./frame.ts";
import { pathTo } from "./paths.ts";
import type { Answer, Route, Visit } from "./route.ts";
import { readUpload } from "./upload.ts";

export type GuardNeeds = FrameNeeds & { csrf: Csrf; visitors: Visitors; steps: Pick<Steps, "refusal"> };

const CONSOLE = { ...OWN_PAGES, administrative: true };

/** A refused form comes back on its page, if that page is still there. */
async function answerOf({ answer, again }: Route, visit: Visit): Promise<Answer> {
  try {
    return await answer(visit);
  } catch (problem) {
    if (!(problem instanceof Problem) || !again) throw problem;
    return { ...(await again(visit)), problem };
  }
}

/** Every route of the console is reached through this: the verdict, the route's level, and whether a form is genuine. */
export function createGuard(needs: GuardNeeds): (ctx: RouterContext, route: Route) => Promise<void> {
  const { site, csrf, visitors, steps } = needs;
  const frame = createFrame(needs);

  async function postedTo(ctx: RouterContext, { takesFile }: Route): Promise<Form> {
    const form = takesFile ? await readUpload(ctx) : createForm(await readForm(ctx));
    if (csrf.isGenuine(ctx, form.fields)) return form;
    throw new Problem("forbidden", "The page had expired, and nothing was changed. Load it again.");
  }

  return async (ctx, route) => {
    const journey = journeyTo(site, route.method === "GET" ? `${ctx.path}${ctx.search}` : pathTo(""));
    const visitor = await visitors.at(ctx, CONSOLE);
    if (!visitor) return seeOther(ctx, journey.url);
    if (!visitor.allowed) {
      // The sign-in pages ask for the factor that is missing, and lead back here.
      const canMend = visitor.reason === "second_factor_required";
      return canMend ? seeOther(ctx, journey.url) : steps.refusal(ctx, journey, visitor);
    }
    const { user, session, roles } = visitor;
    const by = administratorOf(actorIn(session, ctx.ip), roles, user);
    if (!by) return steps.refusal(ctx, journey, { ...refuse("role_required"), user });

    const query = new URLSearchParams(ctx.querystring);
    const key = ctx.params.id ?? queryValue(ctx, "name") ?? "";
    // Only a post fills a form: a link must not put values of its own into one that is about to be saved.
    let form = createForm(new URLSearchParams());
    try {
      requireLevel(by, route.level);
      if (route.method === "POST") form = await postedTo(ctx, route);
      const visit = { by, session, form, query, key };
      return frame(ctx, { by, user, form }, await answerOf(route, visit));
    } catch (problem) {
      if (!(problem instanceof Problem)) throw problem;
      return frame(ctx, { by, user, form }, { view: "failure", problem });
    }
  };
}
