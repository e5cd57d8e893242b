import type { Context } from "koa";
import { type Administrator, hasLevel, type Level } from "../../administration/administrator.ts";
import { formStatus } from "../../http/failures.ts";
import type { Pages } from "../../http/pages.ts";
import { type Site, seeOther } from "../../http/site.ts";
import type { Vault } from "../../secrets/vault.ts";
import { MINUTE } from "../../time/duration.ts";
import { after } from "../../time/moment.ts";
import type { User } from "../../users/user.ts";
import { type Form, stateOf } from "./form.ts";
import { pathTo } from "./paths.ts";
import type { Answer, View } from "./route.ts";
import { words } from "./words.ts";

const PURPOSE = "console notice";
const MAX_NOTICE_LENGTH = 500;

const TITLES: Record<Level, string> = { admin: "Administrator", support: "Support", viewer: "Viewer" };

type Reader = { by: Administrator; user: User; form: Form };

/** Writes a route's answer, and puts the console's frame around a page. */
type Frame = (ctx: Context, reader: Reader, answer: Answer) => void;

export type FrameNeeds = { site: Site; pages: Pages; vault: Vault };

export function createFrame({ site, pages, vault }: FrameNeeds): Frame {
  /** Tells the page after a redirect what was done. It is sealed, so that nobody else can put words in the console. */
  const noticeCookie = site.cookie("notice");

  function takeNotice(ctx: Context): string | undefined {
    const sealed = noticeCookie.get(ctx);
    if (sealed) noticeCookie.clear(ctx);
    return sealed && vault.open(PURPOSE, sealed);
  }

  function show(ctx: Context, { by, user, form }: Reader, { view, values, problem }: View): void {
    const frame = {
      words,
      link: (...path: Parameters<typeof pathTo>) => site.url(pathTo(...path)),
      here: site.url(`${ctx.path}${ctx.search}`),
      section: ctx.path.split("/")[2] ?? "",
      me: { id: user.id, username: user.username, title: TITLES[by.level] },
      may: { manage: hasLevel(by, "support"), configure: hasLevel(by, "admin") },
      notice: takeNotice(ctx),
      form: stateOf(form, ctx.method === "POST", problem),
      carried: [...form.fields].filter(([name]) => !["csrf", "confirmed"].includes(name)),
    };
    pages.render(ctx, `admin/${view}`, { ...frame, ...values }, formStatus(ctx, problem));
  }

  return (ctx, reader, answer) => {
    if ("view" in answer) {
      show(ctx, reader, answer);
    } else if ("to" in answer) {
      const notice = answer.notice?.slice(0, MAX_NOTICE_LENGTH);
      if (notice) noticeCookie.set(ctx, vault.seal(PURPOSE, notice), after(new Date(), MINUTE));
      seeOther(ctx, site.url(answer.to));
    } else {
      ctx.attachment(answer.filename);
      ctx.body = answer.body;
    }
  };
}
