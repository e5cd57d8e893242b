import type { PasswordLinks } from "../authentication/password-links.ts";
import type { Database } from "../db/database.ts";
import { rowById } from "../users/rows.ts";
import { fieldsOfStore, type Users } from "../users/users.ts";
import type { Administrator } from "./administrator.ts";
import type { UserRules } from "./user-rules.ts";

/** What a user's record does not say. */
type Standing = {
  mayChange: boolean;
  isLocal: boolean;
  /** The fields that only the user's store can change. */
  storeFields: string[];
  storeGroups: string[];
  /** Their store locks or disables them, whatever is set here. */
  isLockedThere: boolean;
  isDisabledThere: boolean;
  /** Here, as opposed to in a store. */
  hasPassword: boolean;
  passwordChangedAt: Date | null;
  linkWorksUntil: Date | undefined;
};

export type StandingOf = (by: Administrator, userId: string) => Promise<Standing>;

type Needs = { db: Database; users: Pick<Users, "get">; passwordLinks: Pick<PasswordLinks, "pendingUntil"> };

export function createStanding({ db, users, passwordLinks }: Needs, rules: UserRules): StandingOf {
  return async (by, userId) => {
    const user = await users.get(userId);
    const row = await rowById(db, userId);
    return {
      mayChange: await rules.mayChange(by, user),
      isLocal: !user.link,
      storeFields: user.link ? fieldsOfStore(user.link.owns) : [],
      storeGroups: user.link?.groups ?? [],
      isLockedThere: row?.store_state?.locked === true,
      isDisabledThere: row?.store_state?.enabled === false,
      hasPassword: Boolean(row?.password_hash),
      passwordChangedAt: user.passwordChangedAt,
      linkWorksUntil: await passwordLinks.pendingUntil(user),
    };
  };
}
