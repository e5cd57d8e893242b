import type { Credentials } from "../authentication/credentials.ts";
import { unchangedPassword } from "../authentication/password-renewal.ts";
import { OWN_PAGES } from "../clients/client.ts";
import type { Database } from "../db/database.ts";
import { Problem, tooManyAttempts } from "../problem.ts";
import type { Directory } from "../stores/directory.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Announce } from "./notices.ts";
import type { Owner, Ownership } from "./owner.ts";
import { hasOwnPassword } from "./ways-in.ts";

type PasswordStanding =
  { kept: "here"; changedAt: Date | null } | { kept: "elsewhere"; changeUrl: string | undefined } | { kept: "nowhere" };

/** `address` and `marks` are the browser's, for the throttle. */
type PasswordChange = { old: string; password: string; address: string; marks: string | undefined };

export type OwnPassword = {
  standingOf(user: User): Promise<PasswordStanding>;
  /** Ends every session but the owner's present one. A wrong old password counts as a guess at the sign-in form does. */
  change(owner: Owner, change: PasswordChange): Promise<void>;
};

type Needs = {
  db: Database;
  users: Pick<Users, "update">;
  directory: Pick<Directory, "storeOf">;
  credentials: Credentials;
  ownership: Ownership;
  announce: Announce;
};

export function createOwnPassword({ db, users, directory, credentials, ownership, announce }: Needs): OwnPassword {
  async function requireOld({ user }: Owner, { old, address, marks }: PasswordChange): Promise<void> {
    const proof = await credentials.prove({ name: user.username, password: old, client: OWN_PAGES, address, marks });
    if (proof.allowed && proof.user.id === user.id) return;
    if (!proof.allowed && proof.retryAfter) throw tooManyAttempts(proof.retryAfter);
    if (!proof.allowed && proof.reason === "unavailable")
      throw new Problem("unavailable", "The password cannot be checked right now. Try again shortly.");
    throw new Problem("invalid", "The old password is wrong.", {
      field: "old",
      phrase: { key: "account:password.wrong" },
    });
  }

  return {
    async standingOf(user): Promise<PasswordStanding> {
      if (user.link) return { kept: "elsewhere", changeUrl: directory.storeOf(user)?.passwordChangeUrl };
      if (!(await hasOwnPassword(db, user.id))) return { kept: "nowhere" };
      return { kept: "here", changedAt: user.passwordChangedAt };
    },

    async change(owner, change): Promise<void> {
      const { user, actor, session } = owner;
      if (!(await hasOwnPassword(db, user.id))) throw new Problem("forbidden", "You have no password here to change.");
      await requireOld(owner, change);
      if (change.password === change.old) throw unchangedPassword();
      await users.update(user.id, { password: change.password }, actor, {
        ...ownership.guard(owner, "sensitive"),
        confirm: (trx) => announce(trx, owner, "account-mail:password_changed."),
        keepSession: session.id,
      });
    },
  };
}
