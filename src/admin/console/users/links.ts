import type { Administration } from "../../../administration/administration.ts";
import { isMailable } from "../../../config/mail.ts";
import type { Site } from "../../../http/site.ts";
import type { Mailer } from "../../../mail/mailer.ts";
import { Problem } from "../../../problem.ts";
import { passwordLinkUrl } from "../../../sign-in/set-password.ts";
import { DAY } from "../../../time/duration.ts";
import { pathTo } from "../paths.ts";
import type { Onward, View, Visit } from "../route.ts";

// A one-time link invites a user who has no password, and resets that of one who has.

export type LinkNeeds = { administration: Administration; site: Site; mailer: Mailer | undefined };

export function canMail({ mailer }: LinkNeeds, { email }: { email: string | null }): boolean {
  return mailer !== undefined && email !== null && isMailable(email);
}

/** The page that shows a new link, this once. */
export async function showLink({ administration, site }: LinkNeeds, { by, key }: Visit): Promise<View> {
  const { users, access, standing } = administration;
  const { token, expiresAt } = await access.passwordLink(by, key);
  const { hasPassword } = await standing(by, key);
  const values = { user: await users.get(by, key), address: passwordLinkUrl(site, token), expiresAt, hasPassword };
  return { view: "users/link", values };
}

/** A mailed link is shown to nobody. */
export async function mailLink({ administration, site, mailer }: LinkNeeds, { by, key }: Visit): Promise<Onward> {
  const { users, access, standing } = administration;
  const { hasPassword } = await standing(by, key);
  await access.passwordLink(by, key, async (trx, { email, username }, { token, expiresAt }) => {
    if (!mailer) throw new Problem("conflict", "The settings name no mail server.");
    if (!email || !isMailable(email)) throw new Problem("conflict", "This user has no address that can be mailed.");
    await mailer.send(trx, {
      to: email,
      language: undefined,
      words: hasPassword ? "password-link:reset." : "password-link:invitation.",
      values: { username, count: Math.round((expiresAt.getTime() - Date.now()) / DAY) },
      link: passwordLinkUrl(site, token),
    });
  });
  const { email } = await users.get(by, key);
  return { to: pathTo("users", key), notice: `The ${hasPassword ? "link" : "invitation"} is on its way to ${email}.` };
}
