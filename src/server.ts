import { SYSTEM } from "./audit/trail.ts";
import { createFirstAdministrator, type FirstAdministrator } from "./authentication/first-administrator.ts";
import { reviewForSettings } from "./authentication/settings-review.ts";
import { loadBranding } from "./branding/branding.ts";
import { startChores } from "./chores.ts";
import { issuerOf, type Settings } from "./config/settings.ts";
import { openDoors } from "./doors.ts";
import { type Listener, listen } from "./http/listener.ts";
import { createSite } from "./http/site.ts";
import { createLifetime, type Lifetime } from "./lifetime.ts";
import type { Log } from "./log.ts";
import { openMailer } from "./mail/mailer.ts";
import { openMetrics } from "./metrics/metrics.ts";
import { openParts, type Parts } from "./parts.ts";
import { Problem } from "./problem.ts";
import { startWebhooks } from "./webhooks/webhooks.ts";

export type Server = {
  issuer: string;
  port: number;
  /** Present while there is no administrator. */
  setupUrl: string | undefined;
  parts: Parts;
  /** Finishes the requests and jobs under way, then lets go of the database. */
  close(): Promise<void>;
};

async function createFromEnvironment(settings: Settings, firstAdministrator: FirstAdministrator): Promise<void> {
  if (!settings.firstAdministrator || !(await firstAdministrator.isWanted())) return;
  try {
    await firstAdministrator.create(settings.firstAdministrator, SYSTEM);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    // Another node that started at the same moment may have been first.
    if (await firstAdministrator.isWanted()) {
      throw new Problem(error.kind, `DOORWARD_ADMIN_${error.field?.toUpperCase() ?? "USERNAME"}: ${error.message}`);
    }
  }
}

async function serve(
  settings: Settings,
  log: Log,
  listener: Listener,
  lifetime: Lifetime,
): Promise<Omit<Server, "close">> {
  const site = createSite(issuerOf(settings, listener.port));
  const branding = loadBranding(settings);
  const parts = await openParts(settings, log, lifetime, "server");
  const { db, vault, users } = parts;
  await parts.catalog.listen();
  await parts.signingKeys.keepUp();
  await reviewForSettings(parts, settings);

  const firstAdministrator = createFirstAdministrator({
    db,
    vault,
    users,
    roleBook: parts.roles.book,
    stores: settings.stores,
  });
  await createFromEnvironment(settings, firstAdministrator);
  const needsSetup = await firstAdministrator.isWanted();

  const metrics = openMetrics(parts, lifetime);
  const mailer = await openMailer({ settings, site, branding, jobs: parts.jobs, vault, log, lifetime });
  const surroundings = { settings, branding, site, log, mailer, metrics, firstAdministrator };
  const { app, protocol } = await openDoors(surroundings, parts);
  const { webhooks, policy } = settings;
  const chores = [
    ...(await startWebhooks({ db, jobs: parts.jobs, log, webhooks, trialNotice: policy.trial.notice })),
    ...startChores(settings, parts, protocol, log),
  ];
  lifetime.defer(() => Promise.all(chores.map((chore) => chore.stop())));
  listener.serve(app.callback());

  const setupUrl = needsSetup ? site.url("/setup", { token: firstAdministrator.newToken() }) : undefined;
  return { issuer: site.issuer, port: listener.port, setupUrl, parts };
}

export async function startServer(settings: Settings, log: Log): Promise<Server> {
  const { host, port } = settings.listen;
  const listener = await listen(host, port, settings.limits.connections, settings.locate(["listen", "port"]));
  const lifetime = createLifetime();
  const close = (): Promise<void> => listener.close().finally(lifetime.end);
  try {
    return { ...(await serve(settings, log, listener, lifetime)), close };
  } catch (error) {
    await close();
    throw error;
  }
}
