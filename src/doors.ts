import type Koa from "koa";
import { API_PATH } from "./admin/api/operation.ts";
import { adminApiRoutes } from "./admin/api/routes.ts";
import { consoleRoutes } from "./admin/console/routes.ts";
import { metricsRoutes } from "./admin/metrics.ts";
import { createCredentials } from "./authentication/credentials.ts";
import { createDirectSignIns } from "./authentication/direct-sign-ins.ts";
import type { FirstAdministrator } from "./authentication/first-administrator.ts";
import { SIGN_UP } from "./authentication/journey.ts";
import { createKnownBrowsers } from "./authentication/known-browsers.ts";
import { createTrustedBrowsers } from "./authentication/trusted-browsers.ts";
import { assembleUpstreamSignIns } from "./authentication/upstreams/assembly.ts";
import type { Branding } from "./branding/branding.ts";
import { type Apis, createApis } from "./clients/apis.ts";
import type { Settings } from "./config/settings.ts";
import { createEnrolment } from "./factors/enrolment.ts";
import { createPasskeys } from "./factors/passkeys.ts";
import { assembleGateway } from "./gateway/assembly.ts";
import { createProxies } from "./http/address.ts";
import { anonymousRate } from "./http/anonymous-rate.ts";
import { createApp } from "./http/app.ts";
import { createAssets } from "./http/assets.ts";
import { createCsrf } from "./http/forms.ts";
import { healthRoutes } from "./http/health.ts";
import { createPages } from "./http/pages.ts";
import type { Site } from "./http/site.ts";
import type { Log } from "./log.ts";
import type { Mailer } from "./mail/mailer.ts";
import type { Metrics } from "./metrics/metrics.ts";
import { createClaimsPreview } from "./oidc/claims-preview.ts";
import { createProtocol, type Protocol } from "./oidc/protocol.ts";
import type { Parts } from "./parts.ts";
import { assembleAccount } from "./self-service/account/assembly.ts";
import { openMailedFlows } from "./self-service/assembly.ts";
import { assembleSteps } from "./sign-in/assembly.ts";
import { deviceRoutes } from "./sign-in/device.ts";
import { homeRoutes } from "./sign-in/home.ts";
import { passkeyChallengeRoutes } from "./sign-in/passkey-challenge.ts";
import { signInRoutes } from "./sign-in/routes.ts";
import { setPasswordRoutes } from "./sign-in/set-password.ts";
import { setupRoutes } from "./sign-in/setup.ts";
import { signOutRoutes } from "./sign-in/sign-out.ts";
import { upstreamRoutes } from "./sign-in/upstreams/routes.ts";
import { createVisitors } from "./sign-in/visitors.ts";

type Needs = {
  settings: Settings;
  branding: Branding;
  site: Site;
  log: Log;
  mailer: Mailer | undefined;
  metrics: Metrics;
  firstAdministrator: FirstAdministrator;
};

/** Builds the doors that answer HTTP. */
export async function openDoors(needs: Needs, parts: Parts): Promise<{ app: Koa; protocol: Protocol }> {
  const { settings, branding, site, log, mailer, metrics, firstAdministrator } = needs;
  const { db, vault, users, clients, directory, admissions, sessions, grants, consents, passwords, throttle } = parts;
  const cookieKeys = [vault.sign("cookies", "key")];
  const minPasswordLength = passwords.minLength;

  const assets = createAssets(site, branding.assets);
  const csrf = createCsrf(site, vault);
  const pages = createPages({ site, branding, assets, csrf, supportContact: settings.support_contact });
  const adminAudience = site.url(API_PATH);
  const apis = async (): Promise<Apis> => createApis(await parts.apis.all(), adminAudience);
  const knownBrowsers = createKnownBrowsers(vault);
  const credentials = createCredentials({
    db,
    users,
    directory,
    migrateUser: parts.migrateUser,
    passwords,
    throttle,
    knownBrowsers,
    admissions,
    log,
  });
  const directSignIns = createDirectSignIns({ db, credentials, admissions, sessions });
  const { detours, routers: mailedRouters } = await openMailedFlows({
    ...parts,
    ...{ site, pages, csrf, log, mailer },
    policy: settings.policy,
    roleBook: parts.roles.book,
  });
  const protocol = await createProtocol({
    ...{ site, pages, db, vault, log, cookieKeys, clients, apis, admissions, sessions, grants, consents },
    keys: parts.signingKeys.current,
    directSignIns,
    offersSignUp: detours.has(SIGN_UP),
    deviceRequests: parts.deviceRequests,
    registration: parts.registration,
    tokens: settings.tokens,
    roleBook: parts.roles.book,
  });

  const trustedBrowsers = createTrustedBrowsers(db, vault, settings.policy.second_factor.trust_browser);
  const visitors = createVisitors({ site, sessions, admissions, knownBrowsers, trustedBrowsers });
  const siteName = settings.branding.name;
  const passkeys = createPasskeys({ db, vault, origin: site.origin, siteName });
  const enrolment = createEnrolment({ db, vault, passkeys, siteName });
  const upstreamSignIns = assembleUpstreamSignIns({
    ...parts,
    ...{ site, log, mailer },
    policy: settings.policy,
    roleBook: parts.roles.book,
  });
  const { trips } = upstreamSignIns;
  const steps = assembleSteps({
    ...parts,
    ...upstreamSignIns,
    policy: settings.policy,
    pages,
    csrf,
    apis,
    credentials,
    passkeys,
    enrolment,
    visitors,
    detours,
    mailer,
  });

  const proxies = createProxies(settings.trusted_proxies);
  const gateway = assembleGateway({
    ...parts,
    ...{ log, site, pages, assets, proxies, directSignIns, visitors, steps },
    findCaller: protocol.findCaller,
  });

  const routers = [
    ...protocol.routers,
    signInRoutes({ site, steps, findJourney: protocol.findJourney }),
    upstreamRoutes({ site, pages, proxies, trips, upstreams: parts.upstreams }),
    passkeyChallengeRoutes(csrf, passkeys),
    deviceRoutes({ site, pages, csrf, vault, throttle, visitors, steps, findDeviceVisit: protocol.findDeviceVisit }),
    signOutRoutes({ site, pages, csrf, visitors, sessions, readSignOutRequest: protocol.readSignOutRequest }),
    setupRoutes({ site, pages, csrf, steps, firstAdministrator, minPasswordLength }),
    setPasswordRoutes({ site, pages, csrf, visitors, detours, passwordLinks: parts.passwordLinks, minPasswordLength }),
    ...mailedRouters(steps),
    ...(await assembleAccount({
      ...parts,
      ...{ site, pages, csrf, visitors, steps, mailer, apis, credentials, passkeys, enrolment, trustedBrowsers, trips },
      policy: settings.policy,
    })),
    homeRoutes({ site, pages, visitors, clients, admissions, firstAdministrator }),
    adminApiRoutes({ site, log, administration: parts.administration, findCaller: protocol.findCaller }),
    consoleRoutes({
      ...{ site, pages, csrf, vault, visitors, steps, mailer },
      administration: parts.administration,
      impersonations: parts.impersonations,
      previewClaims: createClaimsPreview(clients, admissions),
    }),
    ...gateway.routers,
    assets.router,
    healthRoutes(db),
    metricsRoutes({ site, log, metrics, findCaller: protocol.findCaller, token: settings.metrics.token }),
  ];
  const isSignedIn = async (secret: string): Promise<boolean> =>
    "session" in ((await sessions.recognise(secret, new Date())) ?? {});
  const limitAnonymous = anonymousRate({ site, pages, limits: settings.limits, isSignedIn });
  return {
    app: createApp({ site, proxies, pages, log, cookieKeys, limitAnonymous, gatewayChecks: gateway.checks, routers }),
    protocol,
  };
}
