import type { OutsideStoreSettings } from "../config/stores/outside.ts";
import { messageOf } from "../problem.ts";
import { mapRoles, type RoleMapping, usableGroups } from "./role-mapping.ts";
import { type Store, type StoreUser, type Unavailable, unavailable } from "./store.ts";

/** The part of a store that comes straight from its settings. */
export function traitsOf(settings: OutsideStoreSettings): Omit<Store, "find"> {
  const { name, recheck, migrate, password_change_url: passwordChangeUrl } = settings;
  return { name, recheck, migrate, passwordChangeUrl };
}

/** Whatever goes wrong in asking a store is an outage, never a missing user or a wrong password. */
export function failing<Answer>(ask: () => Promise<Answer>): Promise<Answer | Unavailable> {
  return ask().catch((error: unknown) => unavailable(messageOf(error)));
}

export function withMappedNames(user: StoreUser, mapping: RoleMapping): StoreUser {
  return { ...user, roles: mapRoles(user.roles ?? [], mapping), groups: usableGroups(user.groups ?? []) };
}
