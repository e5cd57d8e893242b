import type { Transaction } from "../db/database.ts";
import type { Roles } from "../roles/roles.ts";
import type { Directory } from "../stores/directory.ts";
import type { User } from "../users/user.ts";
import type { Users, WriteOptions } from "../users/users.ts";
import { type Administrator, hasLevel, requireLevel } from "./administrator.ts";
import type { LastAdministrator } from "./last-administrator.ts";
import { mayReach, powerOfUser, requireReach } from "./power.ts";
import { type Condition, requireMatch } from "./tags.ts";
import { recordWithRoles } from "./user-record.ts";

/** Who may change which user, as options that apply the rules inside a write's transaction. */
export type UserRules = {
  forNew(by: Administrator): WriteOptions;
  forChange(by: Administrator, id: string, condition?: Condition): Promise<WriteOptions>;
  /** For a page that shows only the buttons which would work. */
  mayChange(by: Administrator, user: User): Promise<boolean>;
};

type Needs = {
  users: Pick<Users, "get">;
  roles: Pick<Roles, "book" | "read">;
  directory: Pick<Directory, "current">;
  lastAdministrator: LastAdministrator;
};

export function createUserRules({ users, roles, directory, lastAdministrator }: Needs): UserRules {
  async function guard(trx: Transaction, by: Administrator, user: User, condition: Condition = {}): Promise<void> {
    const book = await roles.read(trx);
    requireReach(by, powerOfUser(user, book));
    requireMatch(condition, recordWithRoles(user, book));
  }

  return {
    forNew: (by) => ({ guard: (trx, user) => guard(trx, by, user) }),

    async forChange(by, id, condition) {
      requireLevel(by, "support");
      // The user's store may have made them an administrator since it was last asked.
      if (!mayReach(by, Number.POSITIVE_INFINITY)) await directory.current(await users.get(id), new Date());
      return lastAdministrator.protecting({
        guard: (trx, user) => guard(trx, by, user, condition),
        confirm: async (trx, _before, after) => after && guard(trx, by, after),
      });
    },

    mayChange: async (by, user) => hasLevel(by, "support") && mayReach(by, powerOfUser(user, await roles.book())),
  };
}
