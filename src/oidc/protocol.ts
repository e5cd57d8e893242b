import type Router from "@koa/router";
import type { Context } from "koa";
import type { Admissions } from "../authentication/admission.ts";
import type { DirectSignIns } from "../authentication/direct-sign-ins.ts";
import type { FindDeviceVisit, SignOutRequest } from "../authentication/journey.ts";
import type { CurrentApis } from "../clients/apis.ts";
import type { Clients } from "../clients/clients.ts";
import type { Registration } from "../clients/registration.ts";
import type { TokenSettings } from "../config/tokens.ts";
import type { Database } from "../db/database.ts";
import type { Pages } from "../http/pages.ts";
import type { Site } from "../http/site.ts";
import type { CurrentKeys } from "../keys/ring.ts";
import type { Log } from "../log.ts";
import type { RoleBook } from "../roles/held.ts";
import type { Vault } from "../secrets/vault.ts";
import type { Consents } from "../sessions/consents.ts";
import type { DeviceRequests } from "../sessions/device-requests.ts";
import type { LogoutNotice } from "../sessions/endings.ts";
import type { Grants } from "../sessions/grants.ts";
import type { Sessions } from "../sessions/sessions.ts";
import { createFindAccount } from "./accounts.ts";
import { createAdapters } from "./adapter.ts";
import { createBearerTokens } from "./bearer-tokens.ts";
import { browserRoutes, readSignOutRequest } from "./browser-routes.ts";
import { createFindCaller, type FindCaller } from "./callers.ts";
import { rebuildForKeys } from "./current-engine.ts";
import { addDeviceGrant } from "./device-grant.ts";
import { createFindDeviceVisit } from "./device-journeys.ts";
import { createEngine, type Hooks } from "./engine.ts";
import { createAdmitGrant } from "./grant-admission.ts";
import { createInspect } from "./inspection.ts";
import { lifetimes } from "./lifetimes.ts";
import { createOutbound } from "./outbound.ts";
import { addPasswordGrant } from "./password-grant.ts";
import { createFindJourney, type FindJourney, pageUrl } from "./pending.ts";
import { createPolicy } from "./policy.ts";
import { programRoutes } from "./program-routes.ts";
import { createRecords } from "./records.ts";
import { accessTokenFormats, firstPartyScopes, resourceIndicators } from "./resources.ts";

type Needs = {
  site: Site;
  pages: Pages;
  db: Database;
  vault: Vault;
  log: Log;
  keys: CurrentKeys;
  cookieKeys: string[];
  tokens: TokenSettings;
  clients: Pick<Clients, "find" | "all">;
  registration: Registration;
  apis: CurrentApis;
  roleBook(): Promise<RoleBook>;
  admissions: Admissions;
  sessions: Sessions;
  grants: Grants;
  consents: Consents;
  deviceRequests: DeviceRequests;
  directSignIns: DirectSignIns;
  /** Whether people can register, as `prompt=create` needs. */
  offersSignUp: boolean;
};

/** OAuth 2 and OpenID Connect, and what the other doors need of them. Nothing outside this folder sees the engine. */
export type Protocol = {
  routers: Router[];
  findJourney: FindJourney;
  findDeviceVisit: FindDeviceVisit;
  findCaller: FindCaller;
  readSignOutRequest(ctx: Context): Promise<SignOutRequest>;
  /** Throws unless the app confirms. */
  sendLogout(notice: LogoutNotice): Promise<void>;
  sweep(now: Date): Promise<boolean>;
};

export async function createProtocol(needs: Needs): Promise<Protocol> {
  const { site, clients, grants, tokens } = needs;
  const records = createRecords(needs.db, needs.vault);
  const bearerTokens = createBearerTokens({ ...needs, issuer: site.issuer, records });
  const admitGrant = createAdmitGrant(needs.admissions, grants);
  const inspect = createInspect({ ...needs, admitGrant });
  const { prompts, loadExistingGrant } = createPolicy(needs);
  const outbound = createOutbound(clients);

  const hooks: Hooks = {
    adapter: createAdapters({ ...needs, records, bearerTokens, refreshGrace: tokens.refresh_grace }),
    findAccount: createFindAccount({ ...needs, admitGrant }),
    loadExistingGrant,
    interactions: { policy: prompts, url: (ctx, interaction) => pageUrl(site, ctx, interaction) },
    ttl: lifetimes(tokens, needs.sessions),
    resourceIndicators: resourceIndicators(needs),
    formats: accessTokenFormats(needs),
    extraParams: { scope: firstPartyScopes(clients), upstream: null },
    fetch: outbound.fetch,
  };
  const { languages } = needs.pages;
  const engine = rebuildForKeys(needs.keys, (keys) => {
    const built = createEngine({ ...needs, keys, hooks, languages: languages.supported });
    addDeviceGrant({ ...needs, engine: built });
    addPasswordGrant({ ...needs, engine: built });
    return built;
  });
  // A damaged key stops the start, and not the first request.
  await engine();

  return {
    routers: [programRoutes({ ...needs, engine, bearerTokens, inspect }), browserRoutes({ ...needs, engine })],
    findJourney: createFindJourney({ ...needs, engine, languages }),
    findDeviceVisit: createFindDeviceVisit(needs),
    readSignOutRequest: (ctx) => readSignOutRequest(ctx, { ...needs, engine }),
    findCaller: createFindCaller(bearerTokens, inspect, needs.roleBook),
    sweep: records.sweep,

    async sendLogout({ clientId, userId, sessionId }): Promise<void> {
      const client = await (await engine()).provider.Client.find(clientId);
      if (!client?.backchannelLogoutUri) return;
      // The engine's typings leave this method out.
      const send = client.backchannelLogout;
      if (typeof send !== "function") throw new Error("The engine cannot send logout tokens.");
      await outbound.toClient(clientId, () => send.call(client, userId, sessionId));
    },
  };
}
