import type { Api, ApiRegister } from "../clients/api-register.ts";
import type { Clients } from "../clients/clients.ts";
import type { Database } from "../db/database.ts";
import type { GatewayRules } from "../gateway-rules/rules.ts";
import type { Group, Role } from "../roles/held.ts";
import type { Roles } from "../roles/roles.ts";
import type { Directory } from "../stores/directory.ts";
import type { Upstreams } from "../upstreams/register.ts";
import { type AccessAdministration, type AccessNeeds, administerAccess } from "./access.ts";
import type { Administrator } from "./administrator.ts";
import { administerCatalog, type CatalogAdministration } from "./catalog.ts";
import { administerClients, type ClientAdministration } from "./clients.ts";
import { administerEvents, type EventAdministration } from "./events.ts";
import { administerGatewayRules, type GatewayRuleAdministration } from "./gateway-rules.ts";
import { createImport, type Import, type ImportNeeds } from "./imports.ts";
import { createLastAdministrator } from "./last-administrator.ts";
import { createOverview, type Overview, type OverviewNeeds } from "./overview.ts";
import { powerOfRoles } from "./power.ts";
import { createStanding, type StandingOf } from "./standing.ts";
import { createUserRules, type UserRules } from "./user-rules.ts";
import { administerUsers, type UserAdministration } from "./users.ts";

/**
 * What the console and the admin API do, with the rules of who may do it. Every operation takes the administrator
 * first; any of them may read. Inputs and queries are records in the admin API's field names.
 * The holders of a role or a group are `users.list` with that filter.
 */
export type Administration = {
  users: UserAdministration;
  userRules: UserRules;
  access: AccessAdministration;
  roles: CatalogAdministration<Role>;
  groups: CatalogAdministration<Group>;
  clients: ClientAdministration;
  apis: CatalogAdministration<Api>;
  gatewayRules: GatewayRuleAdministration;
  events: EventAdministration;
  standing: StandingOf;
  /** With the upstreams, which may keep users too. */
  storeNames(by: Administrator): string[];
  upstreamNames(by: Administrator): string[];
  overview(by: Administrator): Promise<Overview>;
  importFile: Import;
};

type Needs = AccessNeeds &
  OverviewNeeds &
  ImportNeeds & {
    db: Database;
    roles: Roles;
    clients: Clients;
    apis: ApiRegister;
    gatewayRules: GatewayRules;
    directory: Directory;
    upstreams: Upstreams;
  };

const BY_NAME = {
  recordOf: <Entry>(entry: Entry): Entry => entry,
  keyOf: ({ name }: Role | Group): string => name,
  textOf: ({ description }: Role | Group): string | null => description,
};

export function createAdministration(needs: Needs): Administration {
  const { db, users, roles, clients, apis, directory, linking, upstreams } = needs;
  const lastAdministrator = createLastAdministrator({ readBook: roles.read, directory, linking });
  const rules = createUserRules({ users, roles, directory, lastAdministrator });
  const catalog = { readBook: roles.read, lastAdministrator };

  return {
    users: administerUsers(needs, rules),
    userRules: rules,
    access: administerAccess(needs, rules),
    roles: administerCatalog<Role, Role>(catalog, {
      ...BY_NAME,
      editor: roles.roles,
      all: async () => (await roles.book()).roles.values(),
      powerOf: (role, book) => powerOfRoles([role.name], book),
    }),
    groups: administerCatalog<Group, Group>(catalog, {
      ...BY_NAME,
      editor: roles.groups,
      all: async () => (await roles.book()).groups.values(),
      powerOf: (group, book) => powerOfRoles(group.roles, book),
    }),
    clients: administerClients(catalog, clients),
    apis: administerCatalog<Api, Api>(catalog, {
      editor: apis,
      all: async () => (await apis.all()).values(),
      recordOf: (api) => api,
      keyOf: (api) => api.audience,
      textOf: (api) => api.name,
      powerOf: () => undefined,
    }),
    gatewayRules: administerGatewayRules(catalog, needs.gatewayRules),
    events: administerEvents(db, users),
    standing: createStanding(needs, rules),
    storeNames: () => [...directory.health.keys(), ...upstreams.keys()],
    upstreamNames: () => [...upstreams.keys()],
    overview: createOverview(needs),
    importFile: createImport(needs),
  };
}
