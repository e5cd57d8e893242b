import type { OutsideStoreSettings } from "../config/stores/outside.ts";
import { label } from "../config/values.ts";
import { isReserved } from "../roles/administrative.ts";

export type RoleMapping = Pick<OutsideStoreSettings, "role_map" | "strip_role_prefix">;

function rolesFor(sent: string, { role_map: map, strip_role_prefix: prefix = "" }: RoleMapping): string[] {
  const stripped = sent.startsWith(prefix) ? sent.slice(prefix.length) : sent;
  const key = [sent, stripped].find((name) => Object.hasOwn(map, name));
  if (key !== undefined) return map[key] ?? [];
  const role = label.safeParse(stripped).data;
  return role === undefined || isReserved(role) ? [] : [role];
}

/**
 * The roles here for the names that a store sent, sorted. A name is looked up in `role_map` as sent, then without its
 * prefix. Any other passes through, unless it is reserved or could not be a role's name.
 */
export function mapRoles(sent: string[], mapping: RoleMapping): string[] {
  return [...new Set(sent.flatMap((name) => rolesFor(name.trim(), mapping)))].sort();
}

/** Without those whose names could not be a group's here. */
export function usableGroups(sent: string[]): string[] {
  return sent.flatMap((name) => label.safeParse(name).data ?? []);
}
