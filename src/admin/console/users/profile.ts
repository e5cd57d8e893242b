import { tagOf } from "../../../administration/tags.ts";
import { Problem } from "../../../problem.ts";
import type { UserRecord } from "../../../users/record.ts";
import type { Form } from "../form.ts";
import { knownNames } from "../known-names.ts";
import { pairLines, pairsPatch } from "../pairs.ts";
import { pathTo } from "../paths.ts";
import { action, type Page, page, type Route } from "../route.ts";
import { canMail, type LinkNeeds, mailLink, showLink } from "./links.ts";

function newUserOf(form: Form): object {
  const password = form.text("password");
  return {
    username: form.text("username"),
    email: form.optional("email"),
    name: form.optional("name"),
    roles: form.names("roles"),
    groups: form.names("groups"),
    ...(password && { password, password_expires_at: form.flag("must_change") ? new Date().toISOString() : null }),
  };
}

/** Only what differs, so that a new address counts as unverified, and nothing of a store's is copied here. */
function profilePatch(user: UserRecord, form: Form, storeFields: string[]): object {
  const typed: [keyof UserRecord, unknown][] = [
    ["username", form.text("username")],
    ["email", form.optional("email")],
    ["email_verified", form.flag("email_verified")],
    ["name", form.optional("name")],
  ];
  const changed = typed.filter(([field, value]) => !storeFields.includes(field) && value !== user[field]);
  return { ...Object.fromEntries(changed), attributes: pairsPatch(form, "attributes", user.attributes) };
}

export function profileRoutes(needs: LinkNeeds): Route[] {
  const { administration, mailer } = needs;
  const { users } = administration;

  const newPage: Page = async ({ by }) => ({
    view: "users/new",
    values: { known: await knownNames(administration, by), hasMail: mailer !== undefined },
  });

  const editPage: Page = async ({ by, key }) => {
    const [user, standing] = [await users.get(by, key), await administration.standing(by, key)];
    if (!standing.mayChange) throw new Problem("forbidden", "This user has more power than you may change.");
    const values = { user, standing, version: tagOf(user), attributes: pairLines(user.attributes) };
    return { view: "users/edit", values: { ...values, reloadPath: `${pathTo("users", key)}/edit` } };
  };

  return [
    page("/users/new", "support", newPage),
    action("/users/new", "support", newPage, async (visit) => {
      const { by, form } = visit;
      const user = await users.create(by, newUserOf(form));
      if (form.text("password")) return { to: pathTo("users", user.id), notice: `Created ${user.username}.` };
      const invite = form.flag("mail") && canMail(needs, user) ? mailLink : showLink;
      return invite(needs, { ...visit, key: user.id });
    }),

    page("/users/:id/edit", "support", editPage),
    action("/users/:id/edit", "support", editPage, async ({ by, key, form }) => {
      const { storeFields } = await administration.standing(by, key);
      const patch = profilePatch(await users.get(by, key), form, storeFields);
      await users.update(by, key, patch, form.condition);
      return { to: pathTo("users", key), notice: "The profile is saved." };
    }),
  ];
}
