import type { Context } from "koa";
import type { Owner } from "../../account/owner.ts";
import { OWN_PAGES } from "../../clients/client.ts";
import type { Pages } from "../../http/pages.ts";
import { actorIn } from "../../sessions/session.ts";
import type { Visitors } from "../../sign-in/visitors.ts";

export type OwnerNeeds = { visitors: Pick<Visitors, "at">; pages: Pages };

/** Undefined for a stranger, and for someone whom the verdict refuses. */
export async function ownerAt(ctx: Context, { visitors, pages }: OwnerNeeds): Promise<Owner | undefined> {
  const visitor = await visitors.at(ctx, OWN_PAGES);
  if (!visitor?.allowed) return undefined;
  const { user, session } = visitor;
  return { user, session, actor: actorIn(session, ctx.ip), language: pages.languages.of(ctx) };
}
