import Router from "@koa/router";
import type { Context } from "koa";
import type { LinkResult, OwnUpstreams } from "../../account/upstreams.ts";
import { allowFormsTo } from "../../http/security-headers.ts";
import { queryValue, type Site, seeOther } from "../../http/site.ts";
import { type OwnerNeeds, ownerAt } from "./owner-at.ts";
import { ACCOUNT_PATH, type AccountPage, type Section, type Visit } from "./section.ts";

const PATH = `${ACCOUNT_PATH}/upstreams`;

export const RETURN_PATH = `${PATH}/return`;

type Needs = OwnerNeeds & { site: Site; ownUpstreams: OwnUpstreams };

const nameIn = (ctx: Context): string => queryValue(ctx, "upstream") ?? "";

function tell(ctx: Context, site: Site, { outcome, upstream = "" }: LinkResult): void {
  seeOther(ctx, site.url(PATH, { outcome, upstream }));
}

export function upstreamsSection({ site, ownUpstreams }: Needs): Section {
  const chosenIn = ({ ctx, owner }: Visit): object | undefined =>
    ownUpstreams.listOf(owner.user).find(({ name }) => name === nameIn(ctx));

  const list: AccountPage = {
    path: PATH,
    template: "account/upstreams",
    load: (visit) => ({
      upstreams: ownUpstreams.listOf(visit.owner.user),
      chosen: chosenIn(visit),
      outcome: queryValue(visit.ctx, "outcome")?.match(/^\w{1,40}$/)?.[0],
    }),
  };

  const link: AccountPage = {
    path: `${PATH}/link`,
    template: "account/link-upstream",
    isSensitive: true,
    load(visit) {
      allowFormsTo(visit.ctx, [site.issuer]);
      return { chosen: chosenIn(visit) };
    },
    async submit({ ctx, owner }): Promise<void> {
      const departure = await ownUpstreams.beginLink(owner, nameIn(ctx));
      return "url" in departure ? seeOther(ctx, departure.url) : tell(ctx, site, departure);
    },
  };

  const unlink: AccountPage = {
    path: `${PATH}/unlink`,
    template: "account/unlink-upstream",
    isSensitive: true,
    load: (visit) => ({ chosen: chosenIn(visit) }),
    async submit({ ctx, owner }): Promise<void> {
      await ownUpstreams.unlink(owner, nameIn(ctx));
      tell(ctx, site, { outcome: "unlinked" });
    },
  };

  return { label: "upstream:account.heading", pages: [list, link, unlink] };
}

/** Where the browser comes back to from the upstream. It shows no page, so that reloading repeats nothing. */
export function upstreamReturnRoutes(needs: Needs): Router {
  const { site, ownUpstreams } = needs;
  return new Router().get(RETURN_PATH, async (ctx) => {
    const owner = await ownerAt(ctx, needs);
    if (!owner) return seeOther(ctx, site.url(PATH));
    return tell(ctx, site, await ownUpstreams.finishLink(owner, queryValue(ctx, "answer") ?? ""));
  });
}
