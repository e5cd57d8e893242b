import Router from "@koa/router";
import type { Context } from "koa";
import type { Ownership } from "../../account/owner.ts";
import type { Journey } from "../../authentication/journey.ts";
import { OWN_PAGES } from "../../clients/client.ts";
import { readForm } from "../../http/forms.ts";
import { queryValue, type Site } from "../../http/site.ts";
import { journeyTo } from "../../sign-in/routes.ts";
import type { Steps } from "../../sign-in/steps.ts";
import { type OwnerNeeds, ownerAt } from "./owner-at.ts";
import { ACCOUNT_PATH } from "./section.ts";

const PATH = `${ACCOUNT_PATH}/confirm`;

type Needs = OwnerNeeds & { site: Site; steps: Steps; ownership: Ownership };

export const freshSignInUrl = (site: Site, next: string): string => site.url(PATH, { next });

/** The sign-in before a sensitive change. It has the steps of any other, and asks only for what is missing. */
export function freshSignInRoutes(needs: Needs): Router {
  const { site, steps, ownership } = needs;

  async function journeyOf(ctx: Context): Promise<Journey> {
    const next = queryValue(ctx, "next")?.slice(0, 2000) ?? ACCOUNT_PATH;
    const journey = { ...journeyTo(site, next), url: freshSignInUrl(site, next) };
    const owner = await ownerAt(ctx, needs);
    if (!owner || owner.session.impersonator) return journey;

    const missing = await ownership.missingProof(owner);
    return {
      ...journey,
      needs: missing === "credentials" ? "credentials" : "session",
      rules: { ...OWN_PAGES, requireSecondFactor: missing === "second_factor" },
      loginHint: owner.user.username,
      renews: owner.session,
    };
  }

  return new Router()
    .get(PATH, async (ctx) => steps.show(ctx, await journeyOf(ctx)))
    .post(PATH, async (ctx) => steps.submit(ctx, await journeyOf(ctx), await readForm(ctx)));
}
