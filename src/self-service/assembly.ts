import type Router from "@koa/router";
import { SIGN_UP } from "../authentication/journey.ts";
import { openPasswordRecovery } from "../authentication/password-recovery.ts";
import { openSignUps } from "../authentication/sign-ups.ts";
import type { Clients } from "../clients/clients.ts";
import type { Policy } from "../config/policy.ts";
import type { Csrf } from "../http/forms.ts";
import type { Pages } from "../http/pages.ts";
import type { Site } from "../http/site.ts";
import type { Log } from "../log.ts";
import type { Mailer } from "../mail/mailer.ts";
import { createBookmark } from "../sign-in/bookmark.ts";
import { type Detour, type Detours, FORGOT_PASSWORD } from "../sign-in/detours.ts";
import { passwordLinkUrl } from "../sign-in/set-password.ts";
import type { Steps } from "../sign-in/steps.ts";
import { CONFIRM_PATH, confirmSignUpRoutes } from "./confirm-sign-up.ts";
import { forgotPasswordForm } from "./forgot-password.ts";
import { signUpForm } from "./sign-up.ts";

type CoreNeeds = Parameters<typeof openSignUps>[0] & Parameters<typeof openPasswordRecovery>[0];

type Needs = Omit<CoreNeeds, "mailer" | "policy" | "links" | "linkTo"> & {
  site: Site;
  pages: Pages;
  csrf: Csrf;
  log: Log;
  policy: Policy;
  clients: Pick<Clients, "find">;
  mailer: Mailer | undefined;
};

type MailedFlows = { detours: Detours; routers(steps: Steps): Router[] };

/** Registration and the forgotten password, as far as the settings allow them. Both need mail. */
export async function openMailedFlows({ mailer, ...needs }: Needs): Promise<MailedFlows> {
  const { site, policy, log } = needs;
  const detours = new Map<string, Detour>();

  if (mailer && policy.password.reset !== "off") {
    const linkTo = (token: string, language: string): string => passwordLinkUrl(site, token, language);
    const requestReset = await openPasswordRecovery({ ...needs, mailer, linkTo });
    detours.set(FORGOT_PASSWORD, forgotPasswordForm({ ...needs, bookmark: createBookmark(site), requestReset }));
  }

  if (policy.registration === "open" && !mailer) log.warn("policy.registration is open, but stays closed without mail");
  if (policy.registration === "closed" || !mailer) return { detours, routers: () => [] };

  const signUps = await openSignUps({
    ...needs,
    mailer,
    links: {
      confirm: (token, language) => site.url(CONFIRM_PATH, { token, ui_locales: language }),
      signIn: (language) => site.url("/sign-in", { ui_locales: language }),
    },
  });
  const shared = { ...needs, signUps, minPasswordLength: policy.password.min_length };
  detours.set(SIGN_UP, signUpForm(shared));
  return { detours, routers: (steps) => [confirmSignUpRoutes({ ...shared, steps })] };
}
