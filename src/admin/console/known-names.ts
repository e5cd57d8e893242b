import type { Administration } from "../../administration/administration.ts";
import { type Administrator, hasLevel } from "../../administration/administrator.ts";
import { ADMINISTRATIVE_ROLES, isReserved } from "../../roles/administrative.ts";
import { ALL } from "./lists.ts";

export type KnownNames = { roles: string[]; groups: string[]; stores: string[]; upstreams: string[] };

/** What the forms suggest. Any other name can be typed. */
export async function knownNames(administration: Administration, by: Administrator): Promise<KnownNames> {
  const { roles, groups, storeNames, upstreamNames } = administration;
  const own = (await roles.list(by, ALL)).items.map(({ name }) => name).filter((name) => !isReserved(name));
  return {
    roles: hasLevel(by, "admin") ? [...own, ...ADMINISTRATIVE_ROLES] : own,
    groups: (await groups.list(by, ALL)).items.map(({ name }) => name),
    stores: storeNames(by),
    upstreams: upstreamNames(by),
  };
}
