import type { LastAdministrator } from "../administration/last-administrator.ts";
import type { Policy } from "../config/policy.ts";
import { nameKey } from "../config/user-fields.ts";
import { Problem } from "../problem.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Announce } from "./notices.ts";
import type { Owner, Ownership } from "./owner.ts";

export type Deletion = {
  /** Never for a user of an outside store, who would come back at the next sign-in without the limits set here. */
  isOpenTo(user: User): boolean;
  /** `typedName` must be the username, so that it cannot happen by a slip. */
  carryOut(owner: Owner, typedName: string): Promise<void>;
};

type Needs = {
  policy: Pick<Policy, "account">;
  users: Pick<Users, "delete">;
  lastAdministrator: Pick<LastAdministrator, "protecting">;
  ownership: Ownership;
  announce: Announce;
};

export function createDeletion({ policy, users, lastAdministrator, ownership, announce }: Needs): Deletion {
  const isOpenTo = (user: User): boolean => policy.account.allow_deletion && !user.link;

  return {
    isOpenTo,

    async carryOut(owner, typedName): Promise<void> {
      const { user } = owner;
      if (!isOpenTo(user)) {
        const phrase = { key: "account:deletion.closed" };
        throw new Problem("forbidden", "This user cannot delete themselves.", { phrase });
      }
      if (nameKey(typedName) !== nameKey(user.username)) {
        const phrase = { key: "account:deletion.wrong_name" };
        throw new Problem("invalid", "That is not the username.", { field: "confirmation", phrase });
      }
      const options = lastAdministrator.protecting({
        ...ownership.guard(owner, "sensitive"),
        confirm: (trx) => announce(trx, owner, "account-mail:deleted."),
      });
      await users.delete(user.id, owner.actor, options);
    },
  };
}
