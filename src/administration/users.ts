import type { z } from "zod";
import { parseRecord } from "../config/issues.ts";
import { duration, label, storeName } from "../config/values.ts";
import type { Database } from "../db/database.ts";
import { Problem } from "../problem.ts";
import { type RoleBook, waysTo } from "../roles/held.ts";
import type { Roles } from "../roles/roles.ts";
import type { Directory } from "../stores/directory.ts";
import { after } from "../time/moment.ts";
import { usernamesOf } from "../users/names.ts";
import type { UserRecord } from "../users/record.ts";
import { placeOf, searchUsers, userState, usersByName } from "../users/search.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import { type Administrator, hasLevel, requireLevel } from "./administrator.ts";
import type { CatalogAdministration } from "./catalog.ts";
import { listQuery, type Page, pageOf } from "./lists.ts";
import { recordWithRoles } from "./user-record.ts";
import type { UserRules } from "./user-rules.ts";

export const userQuery = listQuery.extend({
  state: userState.optional(),
  role: label.optional().describe("Those who have this role now, in whatever way."),
  group: label.optional(),
  store: storeName.optional(),
  trial_ends_within: duration()
    .optional()
    .describe("Those with no plan whose trial ends within this time, such as 7d."),
});

export type UserAdministration = CatalogAdministration<UserRecord> & {
  /** The id of a user with this id, name or address. Support also finds one whom only a store knows so far. */
  find(by: Administrator, idOrName: string): Promise<string>;
  /** By id. A deleted user has none. */
  usernames(by: Administrator, ids: string[]): Promise<Map<string, string>>;
};

type Needs = { db: Database; users: Users; roles: Pick<Roles, "book">; directory: Pick<Directory, "resolve"> };

/** Starts the cursor of a list that is paged by id. No name starts so. */
const BY_ID = " ";

function sortedByName({ items, next }: Page<User>): Page<User> {
  return { items: items.toSorted((one, other) => one.username.localeCompare(other.username, "en")), next };
}

export function administerUsers({ db, users, roles, directory }: Needs, rules: UserRules): UserAdministration {
  const shown = async (user: User): Promise<UserRecord> => recordWithRoles(user, await roles.book());

  async function search(query: z.infer<typeof userQuery>, book: RoleBook, now: Date): Promise<Page<User>> {
    const { limit, cursor = "", q, state, role, group, store, trial_ends_within: within } = query;
    const holding = role === undefined ? undefined : waysTo(role, book);
    const trialEndsBy = within === undefined ? undefined : after(now, within);
    const filter = { text: q, state, holding, group, store, trialEndsBy, limit: limit + 1 };

    const byName = cursor.startsWith(BY_ID) ? undefined : await usersByName(db, filter, cursor, now);
    if (byName) return pageOf(byName, limit, placeOf);
    const byId = await searchUsers(db, { ...filter, afterId: cursor.slice(BY_ID.length) }, now);
    return sortedByName(pageOf(byId, limit, ({ id }) => `${BY_ID}${id}`));
  }

  return {
    async list(_by, input) {
      const [query, book] = [parseRecord(userQuery, input), await roles.book()];
      const { items, next } = await search(query, book, new Date());
      return { items: items.map((user) => recordWithRoles(user, book)), next };
    },

    get: async (_by, id) => shown(await users.get(id)),
    usernames: (_by, ids) => usernamesOf(db, ids),

    async find(by, idOrName) {
      const known = (await users.byId(idOrName)) ?? (await users.byName(idOrName));
      if (known) return known.id;
      // Finding a user in a store gives them a row here.
      if (!hasLevel(by, "support")) throw new Problem("not_found", `There is no user named ${idOrName}.`);
      return (await directory.resolve(idOrName)).id;
    },

    async create(by, input) {
      requireLevel(by, "support");
      return shown(await users.create(input, by.actor, rules.forNew(by)));
    },

    async update(by, id, patch, condition) {
      return shown(await users.update(id, patch, by.actor, await rules.forChange(by, id, condition)));
    },

    delete: async (by, id, condition) => users.delete(id, by.actor, await rules.forChange(by, id, condition)),
  };
}
