import { type Database, sweep } from "../db/database.ts";
import { signInDecided } from "../signals.ts";
import { formatMoment } from "../time/moment.ts";

/** Who did something, and from where. */
export type Actor = {
  type: "user" | "client" | "command" | "system" | "anonymous";
  id?: string;
  address?: string;
};

export const SYSTEM: Actor = { type: "system" };

export const EVENT_TYPES = [
  "sign_in",
  "single_sign_on",
  "refusal",
  "sign_out",
  "session.ended",
  "session.app_signed_out",
  "consent.given",
  "consent.withdrawn",
  "token.reused",
  "throttle.cleared",
  "password_link.created",
  "password_link.used",
  "factor.added",
  "factor.removed",
  "factor.recovery_codes_made",
  "factor.recovery_code_used",
  "upstream.linked",
  "upstream.unlinked",
  "browser.trusted",
  "browser.forgotten",
  "email_change.requested",
  "data.downloaded",
  "impersonation.started",
  "impersonation.ended",
  "trial.ending",
  "user.created",
  "user.updated",
  "user.deleted",
  "export.started",
  "backup.started",
  "backup.restored",
  "key.rotated",
  "key.withdrawn",
  "master_secret.changed",
  "role.created",
  "role.updated",
  "role.deleted",
  "group.created",
  "group.updated",
  "group.deleted",
  "client.created",
  "client.updated",
  "client.deleted",
  "registration_token.created",
  "registration_token.used",
  "registration_token.deleted",
  "api.created",
  "api.updated",
  "api.deleted",
  "gateway_rule.created",
  "gateway_rule.updated",
  "gateway_rule.deleted",
] as const;

export type EventType = (typeof EVENT_TYPES)[number];

/** `details` holds no secret, and nothing personal that `forgetUser` would leave behind. */
export type NewEvent = {
  type: EventType;
  actor: Actor;
  userId?: string;
  clientId?: string;
  reason?: string;
  details?: Record<string, unknown>;
};

type EventRow = {
  id: string;
  at: Date;
  type: EventType;
  actor_type: Actor["type"];
  actor_id: string | null;
  address: string | null;
  user_id: string | null;
  client_id: string | null;
  reason: string | null;
  details: Record<string, unknown>;
};

export type EventRecord = Omit<EventRow, "at"> & { at: string };

export type EventFilter = {
  userId?: string;
  clientId?: string;
  type?: string;
  actorId?: string;
  reason?: string;
  /** Part of a type, or the whole of an id, a reason or an address. */
  mentions?: string;
  since?: Date;
  until?: Date;
  before?: string;
  limit: number;
};

/** For the metrics, once the event is written. */
export function announce({ type, actor, reason = "" }: NewEvent): void {
  if (type === "sign_in") signInDecided.announce({ outcome: "success" });
  else if (type === "single_sign_on") signInDecided.announce({ outcome: type });
  // A client is the actor when a refresh or a code is refused, and nobody is signing in then.
  else if (type === "refusal" && actor.type !== "client") signInDecided.announce({ outcome: reason });
}

export function eventRow(event: NewEvent): Omit<EventRow, "id"> {
  return {
    at: new Date(),
    type: event.type,
    actor_type: event.actor.type,
    actor_id: event.actor.id ?? null,
    address: event.actor.address ?? null,
    user_id: event.userId ?? null,
    client_id: event.clientId ?? null,
    reason: event.reason ?? null,
    details: event.details ?? {},
  };
}

/** Pass the transaction that makes the change, so that neither exists without the other. */
export async function record(db: Database, ...events: NewEvent[]): Promise<void> {
  if (events.length === 0) return;
  await db("events").insert(events.map(eventRow));
  events.forEach(announce);
}

/** SQL for a statement that makes a change and records it. `query` gives an `eventRow` as JSON for each. */
export function recording(query: string): string {
  const columns = "at, type, actor_type, actor_id, address, user_id, client_id, reason, details";
  return `insert into events (${columns})
    select ${columns} from (${query}) as given (event), json_populate_record(null::events, event)`;
}

const toRecord = (row: EventRow): EventRecord => ({ ...row, at: formatMoment(row.at) });

/** Newest first. */
export async function listEvents(db: Database, filter: EventFilter): Promise<EventRecord[]> {
  const query = db<EventRow>("events").orderBy("id", "desc").limit(filter.limit);
  if (filter.userId) query.where("user_id", filter.userId);
  if (filter.clientId) query.where("client_id", filter.clientId);
  if (filter.type) query.where("type", filter.type);
  if (filter.actorId) query.where("actor_id", filter.actorId);
  if (filter.reason) query.where("reason", filter.reason);
  if (filter.since) query.where("at", ">=", filter.since);
  if (filter.until) query.where("at", "<", filter.until);
  const { mentions } = filter;
  if (mentions) {
    const types = EVENT_TYPES.filter((type) => type.includes(mentions));
    query.whereRaw("(type = any(?) or ? in (user_id, client_id, actor_id, reason, address))", [types, mentions]);
  }
  if (filter.before) query.where("id", "<", filter.before);
  return (await query).map(toRecord);
}

export async function findEvent(db: Database, id: string): Promise<EventRecord | undefined> {
  const row = await db<EventRow>("events").where({ id }).first();
  return row && toRecord(row);
}

/** Those of these ids that belonged to a user who was deleted, as far back as the trail reaches. */
export async function deletedAmong(db: Database, userIds: string[]): Promise<Set<string>> {
  if (userIds.length === 0) return new Set();
  return new Set(
    await db("events").whereRaw("user_id = any(?)", [userIds]).where({ type: "user.deleted" }).pluck("user_id"),
  );
}

/** The personal things in the trail are the addresses that a user came from, and free text about them. */
export async function forgetUser(db: Database, userId: string): Promise<void> {
  // The last condition is spelt as the index of 018-acts-on-others.sql spells it.
  await db.raw(
    `update events set address = null
     where user_id = :userId and (actor_type = 'anonymous' or actor_type = 'user' and actor_id = :userId)
       or actor_id = :userId and actor_type = 'user' and actor_id is distinct from user_id`,
    { userId },
  );
  await db.raw(
    `update events set details = details - case type when 'refusal' then 'cause' else 'why' end
     where user_id = :userId and (type = 'impersonation.started' or type = 'refusal' and details -> 'cause' is not null)`,
    { userId },
  );
}

/**
 * For a restored database. The events since its backup are lost, but their ids have been sent to webhooks, which take
 * a repeated id for a repeated event. The clock's milliseconds are ahead of any count of events.
 */
export async function skipUsedEventIds(db: Database, now: Date): Promise<void> {
  await db.raw("select setval('events_id_seq', greatest(nextval('events_id_seq'), ?))", [now.getTime()]);
}

export function sweepEvents(db: Database, olderThan: Date): Promise<boolean> {
  return sweep(db, "events", "at", olderThan);
}
