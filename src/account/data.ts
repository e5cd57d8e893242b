import { recordWithRoles } from "../administration/user-record.ts";
import { type EventRecord, listEvents, record } from "../audit/trail.ts";
import type { Database } from "../db/database.ts";
import { listFactors } from "../factors/factors.ts";
import type { Roles } from "../roles/roles.ts";
import { formatMoment } from "../time/moment.ts";
import type { Linking } from "../upstreams/linking.ts";
import type { OwnConsents } from "./consents.ts";
import type { EmailChanges } from "./email.ts";
import type { OwnFactors } from "./factors.ts";
import type { Owner, Ownership } from "./owner.ts";
import type { OwnSessions } from "./sessions.ts";

const MAX_EVENTS = 10_000;

/** What is kept about the owner, ready for JSON. It holds no secret, and nothing about anyone else. */
export type CollectData = (owner: Owner) => Promise<object>;

type Needs = {
  db: Database;
  roles: Pick<Roles, "book">;
  ownSessions: Pick<OwnSessions, "list">;
  ownConsents: Pick<OwnConsents, "listOf">;
  ownFactors: Pick<OwnFactors, "standingOf">;
  emailChanges: Pick<EmailChanges, "pendingOf"> | undefined;
  linking: Pick<Linking, "accountsOf">;
  ownership: Ownership;
};

/** Who else acted, from where, and what they noted, is not the user's data. */
function shownEvent({ at, type, client_id, reason, ...event }: EventRecord): object {
  const isOwn = event.actor_type === "user" && event.actor_id === event.user_id;
  return { at, type, client_id, reason, by_you: isOwn, address: isOwn ? event.address : null };
}

export function createCollectData(needs: Needs): CollectData {
  const { db, roles, ownSessions, ownConsents, ownFactors, emailChanges, linking, ownership } = needs;

  return async (owner) => {
    const { user, actor } = owner;
    await ownership.require(owner, "sensitive");
    await record(db, { type: "data.downloaded", actor, userId: user.id });
    const { recoveryCodesLeft, trustedBrowsers } = await ownFactors.standingOf(user);
    const events = await listEvents(db, { userId: user.id, limit: MAX_EVENTS + 1 });
    return {
      made_at: formatMoment(new Date()),
      user: recordWithRoles(user, await roles.book()),
      pending_email: (await emailChanges?.pendingOf(user)) ?? null,
      upstreams: linking.accountsOf(user),
      factors: await listFactors(db, user.id),
      recovery_codes_left: recoveryCodesLeft,
      trusted_browsers: trustedBrowsers.map(({ userAgent, createdAt, expiresAt }) => ({
        user_agent: userAgent,
        created_at: formatMoment(createdAt),
        expires_at: formatMoment(expiresAt),
      })),
      sessions: (await ownSessions.list(owner)).map(({ address, userAgent, createdAt, lastSeenAt, apps }) => ({
        address,
        user_agent: userAgent,
        created_at: formatMoment(createdAt),
        last_seen_at: formatMoment(lastSeenAt),
        apps,
      })),
      consents: (await ownConsents.listOf(user)).map(({ clientId, scopes, claims, givenAt }) => ({
        client_id: clientId,
        scopes,
        claims,
        given_at: formatMoment(givenAt),
      })),
      events: events.slice(0, MAX_EVENTS).map(shownEvent),
      has_older_events: events.length > MAX_EVENTS,
    };
  };
}
