import { type Actor, announce, eventRow, type NewEvent, recording } from "../audit/trail.ts";
import type { Database } from "../db/database.ts";
import { mayOverwrite, sharedWrite } from "../db/shared-writes.ts";
import type { Session } from "./session.ts";
import type { Terms } from "./terms.ts";

export type NewGrant = {
  id: string;
  /** The user as the verdict saw them. */
  user: { id: string; version: number };
  sessionId: string;
  proof: Pick<Session, "methods" | "authenticatedAt">;
  client: { id: string; wantsLogout: boolean };
  terms: Terms;
  /** How long that verdict holds. */
  until: Date | undefined;
  expiresAt: Date;
  /** Absent when the person has just signed in, which the trail has already. */
  singleSignOnBy?: Actor;
  ownsSession?: boolean;
};

const TYPES = {
  id: "uuid",
  user_id: "text",
  seen_version: "int",
  session_id: "uuid",
  client_id: "text",
  wants_logout: "boolean",
  offline: "boolean",
  owns_session: "boolean",
  terms: "json",
  methods: "json",
  authenticated_at: "timestamptz",
  until: "timestamptz",
  expires_at: "timestamptz",
  asked_at: "timestamptz",
  event: "json",
};

type Asked = Record<keyof typeof TYPES, unknown> & { user_id: string; session_id: string };

// The user and the session are held to the end, so a lock or a sign-out comes wholly before this grant or wholly after it.
// If the user has changed since the verdict, the app is reviewed at once.
const insertGrant = sharedWrite<Asked, { is_first: boolean }>({
  types: TYPES,
  sql: `held as (
      select distinct on (session_id, client_id) asked.*, version
      from asked,
        lateral (select id, version from users where id = asked.user_id for share skip locked) as holder,
        lateral (select from sessions
          where id = session_id and user_id = holder.id and not shut_out and expires_at > asked_at
          for share skip locked) as live
      where ${mayOverwrite("session_clients", "session_id = asked.session_id and client_id = asked.client_id")}
      order by session_id, client_id),
    joined as (
      insert into session_clients (session_id, client_id, wants_logout, review_at)
      select session_id, client_id, wants_logout, case when version = seen_version then until else asked_at end from held
      on conflict (session_id, client_id) do update
        set wants_logout = excluded.wants_logout, review_at = excluded.review_at, revision = session_clients.revision + 1
      returning session_id, client_id, revision = 1 as is_first),
    opened as (select * from held join joined using (session_id, client_id)),
    granted as (
      insert into grants (id, session_id, client_id, user_id, offline, owns_session, terms, methods, authenticated_at, expires_at)
      select id, session_id, client_id, user_id, offline, owns_session, terms,
        array(select json_array_elements_text(methods)), authenticated_at, expires_at
      from opened),
    recorded as (${recording("select event from opened where is_first and event is not null")})
    select place::int, is_first from opened`,
  async hold(trx, { user_id, session_id }): Promise<void> {
    await trx.raw("select from users where id = ? for share", [user_id]);
    await trx.raw("select from sessions where id = ? for share", [session_id]);
  },
});

function singleSignOn({ singleSignOnBy: actor, user, client, sessionId }: NewGrant): NewEvent | undefined {
  const details = { session: sessionId };
  return actor && { type: "single_sign_on", actor, userId: user.id, clientId: client.id, details };
}

/** Stores the grant, and joins its app to the session. False when the session has ended in the meantime. */
export async function openGrant(db: Database, grant: NewGrant, now: Date): Promise<boolean> {
  const { user, client, terms, proof } = grant;
  const event = singleSignOn(grant);
  const opened = await insertGrant(db, {
    id: grant.id,
    user_id: user.id,
    seen_version: user.version,
    session_id: grant.sessionId,
    client_id: client.id,
    wants_logout: client.wantsLogout,
    offline: terms.scopes.includes("offline_access"),
    owns_session: grant.ownsSession ?? false,
    terms,
    methods: JSON.stringify(proof.methods),
    authenticated_at: proof.authenticatedAt,
    until: grant.until,
    expires_at: grant.expiresAt,
    asked_at: now,
    event: event && eventRow(event),
  });
  if (event && opened?.is_first) announce(event);
  return opened !== undefined;
}
