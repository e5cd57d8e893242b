import type { UserRecord } from "../../../users/record.ts";
import { pathTo } from "../paths.ts";
import { action, ask, page, type Route, type Visit } from "../route.ts";
import { CHANGES, type Change, DELETE, SIGN_OUT } from "./changes.ts";
import { mailLink, showLink } from "./links.ts";
import { type UserNeeds, userPage } from "./page.ts";

const END_SESSION = {
  label: "End session",
  done: "Ended a session of",
  warning: "That browser is signed out of every app.",
};

const WITHDRAW = {
  label: "Withdraw consent",
  done: "Withdrew a consent of",
  warning: "The app's tokens for them end, and it has to ask them again.",
};

const REMOVE_FACTOR = {
  label: "Remove factor",
  done: "Removed a factor of",
  warning:
    "Be sure that it is they who ask. Once the last is gone, so are their recovery codes, and their password is " +
    "enough to sign in or to set up a new one. No session ends.",
};

const UNLINK = {
  label: "Unlink",
  done: "Unlinked an account of",
  warning:
    "They lose this way in, even if it is their last, with the roles that it gave and the sessions that came through it.",
};

const EXPIRE_PASSWORD: Change = {
  label: "Require a new password",
  done: "At their next sign-in, a new password is required of",
  patch: () => ({ password_expires_at: new Date().toISOString() }),
};

/** A user's page, and all that its buttons do. */
export function userRoutes(needs: UserNeeds): Route[] {
  const { administration, impersonations } = needs;
  const { users, access } = administration;
  const again = userPage(needs);

  function button(
    name: string,
    { label, done, warning }: Omit<Change, "patch">,
    act: (visit: Visit, user: UserRecord) => Promise<unknown>,
  ): Route {
    return action(`/users/:id/${name}`, "support", again, async (visit) => {
      const user = await users.get(visit.by, visit.key);
      const back = pathTo("users", user.id);
      if (warning && !visit.form.isConfirmed) {
        const subjects = visit.form.fields.getAll("subject");
        return ask({ title: `${label}: ${user.username}`, text: warning, button: label, subjects, back });
      }
      await act(visit, user);
      return { to: name === "delete" ? pathTo("users") : back, notice: `${done} ${user.username}.` };
    });
  }

  const changes = Object.entries<Change>({ ...CHANGES, "expire-password": EXPIRE_PASSWORD });
  return [
    page("/users/:id", "viewer", again),
    ...changes.map(([name, change]) =>
      button(name, change, ({ by, form }, user) => users.update(by, user.id, change.patch(user, form), form.condition)),
    ),
    button("sign-out", SIGN_OUT, ({ by, key }) => access.endSessions(by, key)),
    button("end-session", END_SESSION, ({ by, key, form }) => access.endSession(by, key, form.text("session"))),
    button("remove-factor", REMOVE_FACTOR, ({ by, key, form }) => access.removeFactors(by, key, form.text("factor"))),
    button("unlink", UNLINK, ({ by, key, form }) => access.unlink(by, key, form.text("subject"))),
    button("withdraw-consent", WITHDRAW, ({ by, key, form }) => access.withdrawConsent(by, key, form.text("subject"))),
    button("clear-attempts", { label: "Clear attempts", done: "Cleared the failed attempts of" }, ({ by, key }) =>
      access.clearThrottle(by, key),
    ),
    button("delete", DELETE, ({ by, key, form }) => users.delete(by, key, form.condition)),
    action("/users/:id/password-link", "support", again, (visit) => showLink(needs, visit)),
    action("/users/:id/mail-link", "support", again, (visit) => mailLink(needs, visit)),
    action("/users/:id/impersonate", "support", again, async ({ by, key, form, session }) => {
      const { id: userId } = await users.get(by, key);
      await impersonations.begin({ session, userId, reason: form.text("reason"), address: by.actor.address ?? "" });
      return { to: "/" };
    }),
  ];
}
