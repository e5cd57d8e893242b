import type { Actor } from "../audit/trail.ts";
import type { Database } from "../db/database.ts";

/** One browser's sign-in, which every app shares. */
export type Session = {
  /** The `sid` claim. The cookie holds a secret instead. */
  id: string;
  userId: string;
  remembered: boolean;
  /** How the person proved who they are: the `amr` claim (RFC 8176). */
  methods: string[];
  address: string | null;
  userAgent: string | null;
  createdAt: Date;
  /** When they last gave credentials, here or at an upstream: the `auth_time` claim. */
  authenticatedAt: Date;
  /** When they last signed in here, from which the lifetime counts. */
  signedInAt: Date;
  lastSeenAt: Date;
  expiresAt: Date;
  /** The administrator who is acting as the user, and their own session. */
  impersonator?: { userId: string; sessionId: string };
};

/** What decides how long a session lasts. */
export type SessionClock = Pick<
  Session,
  "id" | "remembered" | "signedInAt" | "authenticatedAt" | "lastSeenAt" | "expiresAt" | "impersonator"
>;

export type SessionRow = {
  id: string;
  secret_digest: Buffer;
  user_id: string;
  remembered: boolean;
  methods: string[];
  address: string | null;
  user_agent: string | null;
  created_at: Date;
  authenticated_at: Date;
  signed_in_at?: Date | null;
  last_seen_at: Date;
  expires_at: Date;
  shut_out: boolean;
  impersonator_id: string | null;
  parent_id: string | null;
  has_impersonated: boolean;
};

export function isLive(row: Pick<SessionRow, "shut_out" | "expires_at">, now: Date): boolean {
  return !row.shut_out && now < row.expires_at;
}

export function toSession(row: SessionRow): Session {
  const { impersonator_id: userId, parent_id: sessionId } = row;
  return {
    id: row.id,
    userId: row.user_id,
    remembered: row.remembered,
    methods: row.methods,
    address: row.address,
    userAgent: row.user_agent,
    createdAt: row.created_at,
    authenticatedAt: row.authenticated_at,
    signedInAt: row.signed_in_at ?? row.authenticated_at,
    lastSeenAt: row.last_seen_at,
    expiresAt: row.expires_at,
    impersonator: userId && sessionId ? { userId, sessionId } : undefined,
  };
}

/** Oldest first. */
export async function liveSessionsOf(db: Database, userId: string, now: Date): Promise<Session[]> {
  const rows = await db<SessionRow>("sessions").where({ user_id: userId }).orderBy("created_at");
  return rows.filter((row) => isLive(row, now)).map(toSession);
}

/** Whoever is really at the browser. */
export function actorIn(session: Session, address: string): Actor {
  return { type: "user", id: session.impersonator?.userId ?? session.userId, address };
}
