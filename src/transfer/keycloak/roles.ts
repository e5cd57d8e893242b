import { z } from "zod";
import { isReserved } from "../../roles/administrative.ts";
import { type Entry, note, type Place } from "../entry.ts";

/** Keycloak's own clients. */
export const BUILT_IN_CLIENTS = new Set([
  "account",
  "account-console",
  "admin-cli",
  "admin-permissions",
  "broker",
  "master-realm",
  "realm-management",
  "security-admin-console",
]);

const names = z.array(z.string()).nullish();
const byClient = z.record(z.string(), z.array(z.string())).nullish();

/** The roles of a user or a group. */
export const roleMappings = z.object({ realmRoles: names, clientRoles: byClient });

const role = z.object({
  name: z.string(),
  description: z.string().nullish(),
  composites: z.object({ realm: names, client: byClient }).nullish(),
});

export const realmRoles = z.object({
  realm: z.array(role).nullish(),
  client: z.record(z.string(), z.array(role)).nullish(),
});

export const group = roleMappings.extend({
  name: z.string(),
  description: z.string().nullish(),
  attributes: z.record(z.string(), z.unknown()).nullish(),
  get subGroups() {
    return z.array(group).nullish();
  },
});

/** Lists of roles and groups travel comma-separated. Keycloak allows commas, as in the names of LDAP groups. */
const asLabel = (name: string): string => name.replaceAll(",", ";");

/** `/staff/berlin` becomes `staff/berlin`. */
export const groupName = (path: string): string => asLabel(path.replace(/^\//, ""));

/** Realm roles by their names, and a client's as `client:role`. What is left out is added to `notes`. */
export function rolesIn({ realmRoles, clientRoles }: z.infer<typeof roleMappings>, notes: Entry[]): string[] {
  const roles = [...(realmRoles ?? [])];
  for (const [client, own] of Object.entries(clientRoles ?? {})) {
    if (!BUILT_IN_CLIENTS.has(client)) roles.push(...own.map((name) => `${client}:${name}`));
    else if (own.length > 0) notes.push(note("The roles of Keycloak's own clients mean nothing here", client));
  }
  for (const name of roles) {
    if (isReserved(name)) notes.push(note("Roles that would open Doorward's own console were left out", name));
    if (name.includes(",")) notes.push(note("A comma in a role's name became a semicolon", name));
  }
  return roles.filter((name) => !isReserved(name)).map(asLabel);
}

/** Keycloak's own descriptions are keys into its translations. */
function descriptionOf(text: string | null | undefined): string | null {
  return text?.startsWith("${") ? null : text?.replace(/\s+/g, " ").trim().slice(0, 500) || null;
}

export function roleEntries({ realm, client }: z.infer<typeof realmRoles>, place: Place): Entry[] {
  const entries: Entry[] = [];
  const define = (mapping: z.infer<typeof roleMappings>, { description, composites }: z.infer<typeof role>): void => {
    const [name] = rolesIn(mapping, entries);
    if (name === undefined) return;
    const includes = rolesIn({ realmRoles: composites?.realm, clientRoles: composites?.client }, entries);
    const fields = { name, description: descriptionOf(description), includes };
    entries.push({ type: "definition", definition: { kind: "role", name, fields, place } });
  };
  for (const one of realm ?? []) define({ realmRoles: [one.name] }, one);
  for (const [clientId, own] of Object.entries(client ?? {})) {
    for (const one of own) define({ clientRoles: { [clientId]: [one.name] } }, one);
  }
  return entries;
}

/** Groups do not nest here, so a subgroup is given the roles of the groups above it. */
export function groupEntries(
  groups: z.infer<typeof group>[],
  place: Place,
  parent = { path: "", roles: [] as string[] },
): Entry[] {
  return groups.flatMap((one) => {
    const entries: Entry[] = [];
    const path = `${parent.path}/${one.name}`;
    const name = groupName(path);
    const roles = [...new Set([...parent.roles, ...rolesIn(one, entries)])];
    const fields = { name, description: descriptionOf(one.description), roles };
    entries.push({ type: "definition", definition: { kind: "group", name, fields, place } });
    if (Object.keys(one.attributes ?? {}).length > 0)
      entries.push(note("The attributes of groups were left out", name));
    return [...entries, ...groupEntries(one.subGroups ?? [], place, { path, roles })];
  });
}
