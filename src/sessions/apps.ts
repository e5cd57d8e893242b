import type { Database, Transaction } from "../db/database.ts";

// The apps that each session has signed in to, and when each one's verdict is next due.

export type AppRow = {
  session_id: string;
  client_id: string;
  wants_logout: boolean;
  review_at: Date | null;
  /** Counts changes, so that the outcome of a review which has been overtaken is dropped. */
  revision: number;
};

/** `grantedApis` are the different sets of API scopes, by audience, that its grants in this session hold. */
export type DueApp = AppRow & { userId: string; methods: string[]; grantedApis: Record<string, string[]>[] };

const GRANTED_APIS = `array(select distinct (terms -> 'apis')::jsonb from grants
  where grants.session_id = sessions.id and grants.client_id = session_clients.client_id and not ended) as "grantedApis"`;

/**
 * A change to a client's rows crosses many sessions, and would meet the changes to single users in no fixed order.
 * It is rare, so it has the table to itself.
 */
async function excludeOtherWriters(trx: Transaction): Promise<void> {
  await trx.raw("lock table session_clients in share row exclusive mode");
}

/** Has the verdict run again for the apps that a change may concern. */
export async function reviewSoon(
  trx: Transaction,
  concerning: { userId: string } | { clientIds: string[] },
): Promise<void> {
  const apps = trx("session_clients");
  if ("clientIds" in concerning) {
    if (concerning.clientIds.length === 0) return;
    await excludeOtherWriters(trx);
    apps.whereIn("client_id", concerning.clientIds);
  } else {
    // Sessions before their apps, as a sign-out takes them.
    const sessions = trx("sessions").where({ user_id: concerning.userId }).orderBy("id").forKeyShare();
    apps.whereIn("session_id", await sessions.pluck("id"));
  }
  await apps.update({ review_at: new Date(), revision: trx.raw("revision + 1") });
}

export function appsOf(db: Database, userId: string): Promise<Pick<AppRow, "session_id" | "client_id">[]> {
  const sessionIds = db("sessions").select("id").where({ user_id: userId });
  return db<AppRow>("session_clients")
    .whereIn("session_id", sessionIds)
    .orderBy("client_id")
    .select("session_id", "client_id");
}

export function dueApps(db: Database, now: Date, limit: number): Promise<DueApp[]> {
  return db("session_clients")
    .join("sessions", "sessions.id", "session_id")
    .where("review_at", "<=", now)
    .orderBy("review_at")
    .limit(limit)
    .select("session_clients.*", "user_id as userId", "methods", db.raw(GRANTED_APIS));
}

export async function reviewAgainAt(db: Database, app: DueApp, moment: Date | undefined): Promise<void> {
  const { session_id, client_id, revision } = app;
  await db("session_clients")
    .where({ session_id, client_id, revision })
    .update({ review_at: moment ?? null });
}

/** Removes all that users have given to a client. */
export async function forgetClient(trx: Transaction, clientId: string): Promise<void> {
  await excludeOtherWriters(trx);
  for (const table of ["session_clients", "device_requests", "grants", "consents"])
    await trx(table).where({ client_id: clientId }).delete();
}
