import type Router from "@koa/router";
import { createOwnConsents } from "../../account/consents.ts";
import { createCollectData } from "../../account/data.ts";
import { createDeletion } from "../../account/deletion.ts";
import { openEmailChanges } from "../../account/email.ts";
import { createOwnFactors } from "../../account/factors.ts";
import { createAnnounce } from "../../account/notices.ts";
import { createOwnership } from "../../account/owner.ts";
import { createOwnPassword } from "../../account/password.ts";
import { createRename } from "../../account/profile.ts";
import { createOwnSessions } from "../../account/sessions.ts";
import { createOwnUpstreams } from "../../account/upstreams.ts";
import { createLastAdministrator } from "../../administration/last-administrator.ts";
import type { Credentials } from "../../authentication/credentials.ts";
import type { Throttle } from "../../authentication/throttle.ts";
import type { TrustedBrowsers } from "../../authentication/trusted-browsers.ts";
import type { Trips } from "../../authentication/upstreams/trips.ts";
import type { CurrentApis } from "../../clients/apis.ts";
import type { Clients } from "../../clients/clients.ts";
import type { Policy } from "../../config/policy.ts";
import type { Database } from "../../db/database.ts";
import type { Enrolment } from "../../factors/enrolment.ts";
import type { Passkeys } from "../../factors/passkeys.ts";
import type { Csrf } from "../../http/forms.ts";
import type { Pages } from "../../http/pages.ts";
import type { Site } from "../../http/site.ts";
import type { Mailer } from "../../mail/mailer.ts";
import type { Roles } from "../../roles/roles.ts";
import type { Vault } from "../../secrets/vault.ts";
import type { Consents } from "../../sessions/consents.ts";
import type { Endings } from "../../sessions/endings.ts";
import type { Sessions } from "../../sessions/sessions.ts";
import type { Steps } from "../../sign-in/steps.ts";
import type { Visitors } from "../../sign-in/visitors.ts";
import type { Directory } from "../../stores/directory.ts";
import type { Linking } from "../../upstreams/linking.ts";
import type { Upstreams } from "../../upstreams/register.ts";
import type { Users } from "../../users/users.ts";
import { appsPage } from "./apps.ts";
import { dataPages } from "./data.ts";
import { emailLinkUrl, emailPages } from "./email.ts";
import { factorPages } from "./factors.ts";
import { framedRoutes } from "./frame.ts";
import { freshSignInRoutes } from "./fresh-sign-in.ts";
import { profilePage } from "./profile.ts";
import type { Section } from "./section.ts";
import { securityPages } from "./security.ts";
import { sessionsPage } from "./sessions.ts";
import { RETURN_PATH, upstreamReturnRoutes, upstreamsSection } from "./upstreams.ts";

type Needs = {
  db: Database;
  vault: Vault;
  policy: Policy;
  site: Site;
  pages: Pages;
  csrf: Csrf;
  visitors: Visitors;
  steps: Steps;
  mailer: Mailer | undefined;
  users: Users;
  roles: Roles;
  clients: Clients;
  apis: CurrentApis;
  directory: Directory;
  sessions: Sessions;
  endings: Endings;
  consents: Consents;
  throttle: Throttle;
  credentials: Credentials;
  passkeys: Passkeys;
  enrolment: Enrolment;
  trustedBrowsers: TrustedBrowsers;
  upstreams: Upstreams;
  linking: Linking;
  trips: Trips;
};

/** Puts `/account` together. */
export async function assembleAccount(given: Needs): Promise<Router[]> {
  const { db, policy, site, mailer, users, roles, directory, apis } = given;
  const ownership = createOwnership(db, users, policy.account.fresh_sign_in);
  const lastAdministrator = createLastAdministrator({ readBook: roles.read, directory, linking: given.linking });
  const base = { ...given, ownership, lastAdministrator, announce: createAnnounce(mailer) };
  const linkTo = (token: string): string => emailLinkUrl(site, token);
  const needs = {
    ...base,
    rename: createRename(users, ownership),
    emailChanges: mailer && (await openEmailChanges({ ...base, mailer, linkTo })),
    ownPassword: createOwnPassword(base),
    ownFactors: createOwnFactors(base),
    ownSessions: createOwnSessions(base),
    ownConsents: createOwnConsents(base),
    ownUpstreams: createOwnUpstreams({ ...base, returnTo: site.url(RETURN_PATH) }),
    deletion: createDeletion(base),
  };

  const profile = profilePage({ ...needs, pricingUrl: policy.trial.ended_url });
  const sections: Section[] = [
    {
      label: "account:profile.heading",
      pages: [profile, ...(needs.emailChanges ? emailPages(needs.emailChanges) : [])],
    },
    { label: "account:security.heading", pages: [...securityPages(needs), ...factorPages(needs)] },
    ...(given.upstreams.size > 0 ? [upstreamsSection(needs)] : []),
    { label: "account:sessions.heading", pages: [sessionsPage(needs.ownSessions)] },
    { label: "account:apps.heading", pages: [appsPage(needs.ownConsents, apis)] },
    { label: "account:data.heading", pages: dataPages({ ...needs, collectData: createCollectData(needs) }) },
  ];
  return [freshSignInRoutes(needs), upstreamReturnRoutes(needs), framedRoutes(needs, sections)];
}
