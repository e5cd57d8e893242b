import { type Administration, createAdministration } from "./administration/administration.ts";
import { SYSTEM } from "./audit/trail.ts";
import { type Admissions, createAdmissions } from "./authentication/admission.ts";
import { createExplain, type Explain } from "./authentication/explanation.ts";
import { createImpersonations, type Impersonations } from "./authentication/impersonation.ts";
import { createPasswordLinks, type PasswordLinks } from "./authentication/password-links.ts";
import { createThrottle, type Throttle } from "./authentication/throttle.ts";
import { loadTeamChecks } from "./checks/team-checks.ts";
import { listChecks, type NamedCheck } from "./checks/verdict.ts";
import { type ApiRegister, createApiRegister } from "./clients/api-register.ts";
import { dependsOnRoles } from "./clients/client.ts";
import { type Clients, createClients } from "./clients/clients.ts";
import { createRegistration, type Registration } from "./clients/registration.ts";
import type { Settings } from "./config/settings.ts";
import { type Catalog, createCatalog } from "./db/catalog.ts";
import type { Database } from "./db/database.ts";
import { openDatabase } from "./db/open.ts";
import { createGatewayRules, type GatewayRules } from "./gateway-rules/rules.ts";
import { type Jobs, openJobs, type Queue } from "./jobs/jobs.ts";
import { createSigningKeys, type SigningKeys } from "./keys/signing-keys.ts";
import type { Lifetime } from "./lifetime.ts";
import type { Log } from "./log.ts";
import { createPasswords, type Passwords } from "./passwords/passwords.ts";
import { createRoles, type Roles } from "./roles/roles.ts";
import { openVault } from "./secrets/master-secret.ts";
import type { Vault } from "./secrets/vault.ts";
import { reviewSoon } from "./sessions/apps.ts";
import { type Consents, createConsents } from "./sessions/consents.ts";
import { createDeviceRequests, type DeviceRequests } from "./sessions/device-requests.ts";
import { createEndings, type Endings, type LogoutNotice } from "./sessions/endings.ts";
import { createGrants, type Grants } from "./sessions/grants.ts";
import { createSessions, type Sessions } from "./sessions/sessions.ts";
import { createDirectory, type Directory, isKnownTo } from "./stores/directory.ts";
import { createDeclaredStores } from "./stores/index.ts";
import { createLinks } from "./stores/links.ts";
import { createLocalStore } from "./stores/local.ts";
import { createMigration, type Migrate } from "./stores/migration.ts";
import { createMovedUsers, withoutMoved } from "./stores/moved.ts";
import type { Store } from "./stores/store.ts";
import type { ExportUsers } from "./transfer/export.ts";
import type { ImportFiles } from "./transfer/import.ts";
import { createLinking, type Linking } from "./upstreams/linking.ts";
import { loadUpstreams, storesOf, type Upstreams } from "./upstreams/register.ts";
import { createUsers, type Users } from "./users/users.ts";
import { checkSubscriptions } from "./webhooks/subscriptions.ts";

/** What the server and the commands both work with. Only they see it whole; each part is handed the few it needs. */
export type Parts = {
  db: Database;
  vault: Vault;
  catalog: Catalog;
  signingKeys: SigningKeys;
  jobs: Jobs;
  logoutNotices: Queue<LogoutNotice>;
  passwords: Passwords;
  endings: Endings;
  sessions: Sessions;
  grants: Grants;
  consents: Consents;
  deviceRequests: DeviceRequests;
  registration: Registration;
  users: Users;
  roles: Roles;
  clients: Clients;
  apis: ApiRegister;
  gatewayRules: GatewayRules;
  administration: Administration;
  directory: Directory;
  migrateUser: Migrate;
  admissions: Admissions;
  throttle: Throttle;
  passwordLinks: PasswordLinks;
  explain: Explain;
  importFiles: ImportFiles;
  exportUsers: ExportUsers;
  impersonations: Impersonations;
  upstreams: Upstreams;
  linking: Linking;
};

type Declared = { passwords: Passwords; checks: NamedCheck[]; stores: Store[]; upstreams: Upstreams };

/** What the settings alone give. It finds the last of their mistakes, and needs no database. */
export async function loadDeclared(settings: Settings, log: Log): Promise<Declared> {
  checkSubscriptions(settings);
  const { password } = settings.policy;
  const passwords = createPasswords({
    ...password,
    blocked_words: [...password.blocked_words, settings.branding.name],
  });
  const checks = listChecks(settings.policy, await loadTeamChecks(settings, log));
  const upstreams = await loadUpstreams(settings, log);
  return { passwords, checks, upstreams, stores: await createDeclaredStores(settings, passwords) };
}

/** Opens and migrates the database, and builds the parts on it. They close when `lifetime` ends. */
export async function openParts(
  settings: Settings,
  log: Log,
  lifetime: Lifetime,
  role: "server" | "command",
): Promise<Parts> {
  const { policy } = settings;
  const { passwords, checks, upstreams, stores: declaredStores } = await loadDeclared(settings, log);
  lifetime.defer(() => Promise.all(declaredStores.map((store) => store.close?.())));

  const { db, direct } = await openDatabase(settings, log, lifetime, role);
  const vault = await openVault(db, settings);
  const catalog = createCatalog(db, direct, log);
  lifetime.defer(catalog.close);
  const jobs = await openJobs(db, log, role === "server");
  lifetime.defer(jobs.close);

  const logoutNotices = await jobs.queue<LogoutNotice>("logout");
  const endings = createEndings(db, logoutNotices);
  const sessions = createSessions(db, endings, policy.sessions);
  const moved = createMovedUsers(db, vault);
  const outside = declaredStores.map((store) => withoutMoved(store, moved));
  const stores = [createLocalStore(db, passwords), ...outside];
  const storeNames = [...stores.map(({ name }) => name), ...upstreams.keys()];
  const isKnownOutside = (name: string, from?: Database): Promise<boolean> =>
    isKnownTo(
      declaredStores.map((store) => withoutMoved(store, moved, from)),
      name,
    );
  const users = createUsers({ db, passwords, endings, isKnownOutside });
  const links = createLinks(db, endings, vault, moved);
  const directory = createDirectory({ stores, upstreams: storesOf(upstreams), users, links, log });
  const clients = createClients({
    db,
    catalog,
    declared: settings.clients,
    storeNames,
    upstreamNames: [...upstreams.keys()],
  });
  const roles = createRoles({
    db,
    catalog,
    declared: settings,
    async onChange(trx): Promise<void> {
      const demanding = [...(await clients.all()).values()].filter(dependsOnRoles);
      await endings.endImpersonations(trx, SYSTEM);
      await reviewSoon(trx, { clientIds: demanding.map(({ id }) => id) });
    },
  });

  const roleBook = roles.book;
  const admissions = createAdmissions({ users, directory, roleBook, checks });
  const throttle = createThrottle(db, vault, policy.throttle);
  const explain = createExplain({
    db,
    directory,
    roleBook,
    checks,
    sessions,
    throttle,
    passwordMaxAge: policy.password.max_age,
  });
  const consents = createConsents(db, endings);
  const apis = createApiRegister(db, catalog, settings.apis);
  const passwordLinks = createPasswordLinks({ db, users, roleBook });
  const importFiles: ImportFiles = async (sources, options) => {
    const transfer = await import("./transfer/import.ts");
    const needs = { db, vault, moved, passwords, endings, roles, clients, storeNames, isKnownOutside };
    return transfer.importFiles(needs, sources, options);
  };
  const gatewayRules = createGatewayRules(db, catalog, settings.gateway.rules);
  const linking = createLinking({ db, endings, upstreams, directory });
  const administration = createAdministration({
    ...{ db, users, roles, clients, apis, gatewayRules, directory },
    ...{ sessions, endings, consents, throttle, explain },
    ...{ passwords, passwordLinks, importFiles, linking, upstreams },
  });
  return {
    db,
    vault,
    catalog,
    signingKeys: createSigningKeys({ db, vault, catalog, settings }),
    jobs,
    logoutNotices,
    passwords,
    endings,
    sessions,
    grants: createGrants(db),
    deviceRequests: createDeviceRequests(db, vault),
    registration: createRegistration(db, catalog, clients),
    consents,
    apis,
    gatewayRules,
    administration,
    users,
    roles,
    clients,
    directory,
    migrateUser: createMigration({ db, outside, passwords, endings, moved }),
    admissions,
    throttle,
    passwordLinks,
    explain,
    impersonations: createImpersonations({ db, endings, admissions, policy: policy.impersonation }),
    upstreams,
    linking,
    importFiles,
    async exportUsers(options, write) {
      return (await import("./transfer/export.ts")).exportUsers({ db, vault, moved }, options, write);
    },
  };
}
