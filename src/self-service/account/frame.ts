import Router, { type RouterContext } from "@koa/router";
import { type Owner, type Ownership, refuseImpersonator } from "../../account/owner.ts";
import { formStatus } from "../../http/failures.ts";
import { type Csrf, readForm, staleForm } from "../../http/forms.ts";
import { queryValue, type Site, seeOther } from "../../http/site.ts";
import { Problem } from "../../problem.ts";
import { journeyTo } from "../../sign-in/routes.ts";
import { freshSignInUrl } from "./fresh-sign-in.ts";
import { type OwnerNeeds, ownerAt } from "./owner-at.ts";
import type { AccountPage, Section, Visit } from "./section.ts";

type Needs = OwnerNeeds & { site: Site; csrf: Csrf; ownership: Ownership };

/** What all pages of the account share: the verdict, the fresh sign-in, the check of forms, and the menu. */
export function framedRoutes(needs: Needs, sections: Section[]): Router {
  const { site, pages, csrf, ownership } = needs;

  function visitOf(ctx: RouterContext, owner: Owner, section: Section): Visit {
    const home = section.pages[0].path;
    const shared = {
      user: owner.user,
      isImpersonated: owner.session.impersonator !== undefined,
      menu: sections.map((one) => ({ label: one.label, path: one.pages[0].path, isCurrent: one === section })),
      action: site.url(ctx.url),
      backUrl: site.url(home),
      done: queryValue(ctx, "done")?.match(/^\w{1,40}$/)?.[0],
      errors: {},
    };
    return {
      ctx,
      owner,
      render: (template, values, status) => pages.render(ctx, template, { ...shared, ...values }, status),
      done: (outcome) => seeOther(ctx, site.url(home, { done: outcome })),
    };
  }

  async function show(page: AccountPage, visit: Visit): Promise<void> {
    const { ctx, owner } = visit;
    if (page.isSensitive && (await ownership.missingProof(owner))) return seeOther(ctx, freshSignInUrl(site, ctx.url));
    return visit.render(page.template, await page.load(visit));
  }

  async function submit(page: AccountPage, visit: Visit): Promise<void> {
    const { ctx, owner } = visit;
    const form = await readForm(ctx);
    // Another tab may have signed someone else in since the page was shown.
    const isGenuine = csrf.isGenuine(ctx, form) && form.get("user") === owner.user.id;
    try {
      await ownership.require(owner, page.isSensitive ? "sensitive" : "ordinary");
      if (!isGenuine) throw staleForm();
      await page.submit?.(visit, form);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      if (error.kind === "unauthenticated") return seeOther(ctx, freshSignInUrl(site, ctx.url));
      const values = await page.load(visit, isGenuine ? form : undefined);
      const errors = pages.errorsOf(ctx, error);
      visit.render(page.template, { ...values, done: undefined, errors }, formStatus(ctx, error));
    }
  }

  async function enter(ctx: RouterContext, section: Section, page: AccountPage): Promise<void> {
    const owner = await ownerAt(ctx, needs);
    // The sign-in page says why, to someone who is refused.
    if (!owner) return seeOther(ctx, journeyTo(site, ctx.url).url);
    if (page.isSensitive) refuseImpersonator(owner);
    const visit = visitOf(ctx, owner, section);
    return ctx.method === "POST" ? submit(page, visit) : show(page, visit);
  }

  const router = new Router();
  for (const section of sections) {
    for (const page of section.pages) {
      router.get(page.path, (ctx) => enter(ctx, section, page));
      if (page.submit) router.post(page.path, (ctx) => enter(ctx, section, page));
    }
  }
  return router;
}
