import type { Context } from "koa";
import type { Refused } from "../authentication/admission.ts";
import type { Journey } from "../authentication/journey.ts";
import type { CurrentApis } from "../clients/apis.ts";
import { MAX_NAME_LENGTH } from "../config/user-fields.ts";
import type { Passkeys } from "../factors/passkeys.ts";
import { RETRY_AFTER_SECONDS } from "../http/failures.ts";
import type { Pages } from "../http/pages.ts";
import { allowFormsTo } from "../http/security-headers.ts";
import { seeOther, withQuery } from "../http/site.ts";
import type { Problem } from "../problem.ts";
import type { Terms } from "../sessions/terms.ts";
import type { Directory } from "../stores/directory.ts";
import type { Upstreams } from "../upstreams/register.ts";
import type { User } from "../users/user.ts";
import { abilitiesOf } from "./abilities.ts";
import { type Detours, detourUrls } from "./detours.ts";
import { choicesOn } from "./upstreams/choices.ts";

/** Why the sign-in form is shown again. `stale_form` is no refusal of a user, and so not one of the reasons. */
export type FormNotice = { reason: string; retryAfter?: number; upstream?: string };

export type Typed = { username?: string; remember?: boolean; wasPasskey?: boolean; isSwitching?: boolean };

export function typedIn(form: URLSearchParams): Typed {
  return {
    username: form.get("username") ?? undefined,
    remember: Boolean(form.get("remember")),
    isSwitching: form.has("switch"),
  };
}

/** The pages of a journey. */
export type Screens = {
  /** Any form of the journey, with the status and headers that its notice calls for. */
  form(ctx: Context, journey: Journey, page: string, values: object, notice?: FormNotice): void;
  signIn(ctx: Context, journey: Journey, typed?: Typed, notice?: FormNotice): void;
  consent(ctx: Context, journey: Journey, user: User, terms: Terms): Promise<void>;
  newPassword(
    ctx: Context,
    journey: Journey,
    form: { user: User; ticket: string; recoveryCodes?: string[]; problem?: Problem },
  ): void;
  /** `ticket` offers to end another session. */
  refusal(ctx: Context, journey: Journey, refused: Refused, ticket?: string): void;
  /** The sign-in form again where another try can help, and otherwise the refusal. */
  turnAway(ctx: Context, journey: Journey, refused: Refused & FormNotice, typed: Typed): void;
};

type Needs = {
  pages: Pages;
  apis: CurrentApis;
  directory: Pick<Directory, "storeOf">;
  passkeys: Pick<Passkeys, "areUsable" | "optionsForAnyone">;
  detours: Detours;
  upstreams: Upstreams;
  minPasswordLength: number;
  trialEndedUrl: string | undefined;
};

const STAY_ON_FORM = ["bad_credentials", "throttled", "unavailable"];

const NOTICE_STATUSES: Record<string, number> = { throttled: 429, unavailable: 503, stale_form: 403 };

export function createScreens(needs: Needs): Screens {
  const { pages, apis, directory, passkeys, detours, upstreams, minPasswordLength, trialEndedUrl } = needs;

  function show(ctx: Context, journey: Journey, page: string, values: object, status = 200): void {
    const { url, client, rules, returnAddress } = journey;
    const app = client?.name ?? rules.host;
    allowFormsTo(ctx, [
      returnAddress,
      app && trialEndedUrl,
      client?.fields.client_uri,
      upstreams.size > 0 ? url : undefined,
    ]);
    const switchUrl = withQuery(url, { switch: "1" });
    pages.render(ctx, page, { action: url, switchUrl, app, ...values }, status);
  }

  const form: Screens["form"] = (ctx, journey, page, values, notice) => {
    const retryAfter = notice?.reason === "unavailable" ? RETRY_AFTER_SECONDS : notice?.retryAfter;
    if (retryAfter) ctx.set("Retry-After", String(retryAfter));
    const shown = { ...values, reason: notice?.reason, minutes: Math.ceil((retryAfter ?? 0) / 60) };
    show(ctx, journey, page, shown, notice ? (NOTICE_STATUSES[notice.reason] ?? 400) : 200);
  };

  const signIn: Screens["signIn"] = (ctx, journey, typed = {}, notice = undefined) => {
    const values = {
      ...typed,
      ...choicesOn(journey, upstreams, notice?.upstream),
      username: (typed.username ?? journey.loginHint ?? "").slice(0, MAX_NAME_LENGTH),
      remember: typed.remember ?? journey.renews?.remembered,
      isRenewal: journey.renews !== undefined,
      detours: detourUrls(journey, detours),
      isPasswordSet: ctx.query.password === "set",
      passkeyOptions: passkeys.areUsable ? passkeys.optionsForAnyone : undefined,
    };
    form(ctx, journey, "sign-in", values, notice);
  };

  const refusal: Screens["refusal"] = (ctx, journey, refused, ticket) => {
    const { reason, message, user } = refused;
    journey.onRefusal?.(refused);
    if (reason === "trial_ended" && trialEndedUrl) {
      seeOther(ctx, trialEndedUrl);
      return;
    }
    if (reason === "unavailable") ctx.set("Retry-After", String(RETRY_AFTER_SECONDS));
    const passwordChangeUrl = user && directory.storeOf(user)?.passwordChangeUrl;
    const values = { reason, message, user, ticket, passwordChangeUrl, canReturn: journey.terms !== undefined };
    show(ctx, journey, "refusal", values, reason === "unavailable" ? 503 : 403);
  };

  return {
    form,
    signIn,
    refusal,

    turnAway(ctx, journey, refused, typed): void {
      if (STAY_ON_FORM.includes(refused.reason)) signIn(ctx, journey, typed, refused);
      else refusal(ctx, journey, refused);
    },

    async consent(ctx, journey, user, terms): Promise<void> {
      const { nameOf } = await apis();
      const { fields } = journey.client ?? {};
      show(ctx, journey, "consent", {
        user,
        abilities: abilitiesOf(terms, journey.client, nameOf),
        returnHost: journey.returnAddress && new URL(journey.returnAddress).host,
        userCode: journey.userCode,
        isSelfRegistered: fields?.self_registered,
        policyUrl: fields?.policy_uri,
        termsUrl: fields?.tos_uri,
      });
    },

    newPassword(ctx, journey, { problem, ...shown }): void {
      const values = { ...shown, errors: pages.errorsOf(ctx, problem), minLength: minPasswordLength };
      show(ctx, journey, "new-password", values, problem ? 422 : 403);
    },
  };
}
