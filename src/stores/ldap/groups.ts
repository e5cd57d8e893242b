import type { Client, Filter } from "ldapts";
import type { LdapStoreSettings } from "../../config/stores/ldap.ts";
import { mapRoles, usableGroups } from "../role-mapping.ts";
import type { Dialect } from "./dialect.ts";
import { type Entry, EntryFault } from "./entry.ts";
import { allOf, anyOf } from "./filters.ts";
import { search } from "./search.ts";

const MAX_GROUPS = 1000;
const TERMS_PER_SEARCH = 100;

export type Memberships = { roles: string[]; groups: string[] };

/** Reads the groups that a user is in, and the roles that those stand for. `filter` says which groups count. */
export function createMemberships(
  settings: LdapStoreSettings,
  dialect: Dialect,
  filter: Filter,
): (client: Client, user: Entry) => Promise<Memberships> {
  const { group_base: base, group_name: nameAttribute } = settings;
  const mapKeys = new Map(Object.keys(settings.role_map).map((key) => [key.toLowerCase(), key]));

  /** Each group is asked about once, so a circle ends. */
  async function groupsOf(client: Client, user: Entry): Promise<Entry[]> {
    if (base === undefined) return [];
    const found = new Map<string, Entry>();
    const terms = dialect.groupsWithUser(user);
    while (terms.length > 0) {
      const groups = await search(client, {
        base,
        setting: "group_base",
        filter: allOf(filter, anyOf(...terms.splice(0, TERMS_PER_SEARCH))),
        attributes: [nameAttribute],
        enough: MAX_GROUPS + 1,
      });
      for (const group of groups.filter(({ dn }) => !found.has(dn))) {
        found.set(group.dn, group);
        if (settings.nested_groups) terms.push(...dialect.groupsWithGroup(group));
      }
      if (found.size > MAX_GROUPS) {
        throw new EntryFault(`${user.dn} is in more than ${MAX_GROUPS} groups. Narrow group_base or group_filter`);
      }
    }
    return [...found.values()];
  }

  const nameOf = (group: Entry): string => group.name(nameAttribute) ?? group.missing(nameAttribute);

  return async (client, user) => {
    const groups = await groupsOf(client, user);
    // Names repeat from branch to branch, so role_map may know a group by its DN.
    const sent = groups.map((group) => mapKeys.get(group.dn.toLowerCase()) ?? nameOf(group));
    const names = usableGroups(groups.map(nameOf));
    return { roles: mapRoles(sent, settings), groups: [...new Set(names)].sort() };
  };
}
