import type { Policy } from "../config/policy.ts";
import type { Database } from "../db/database.ts";
import { lookup } from "../db/lookups.ts";
import { digestOf } from "../secrets/random.ts";
import { MINUTE } from "../time/duration.ts";
import { after } from "../time/moment.ts";
import type { Ending, Endings } from "./endings.ts";
import { endOfLife, expiryAfterActivity } from "./life.ts";
import { isLive, liveSessionsOf, type Session, type SessionClock, type SessionRow, toSession } from "./session.ts";
import { createSessionOpener, type SessionOpener } from "./session-opening.ts";

/** What a cookie stands for. A browser that was shut out may still be told why. */
export type Recognition = { session: Session } | { shutOutUserId: string } | undefined;

export type Sessions = SessionOpener & {
  recognise(secret: string | undefined, now: Date): Promise<Recognition>;
  /** The live ones, oldest first. */
  listOf(userId: string, now: Date): Promise<Session[]>;
  /** Counts as activity. */
  touch(session: SessionClock, now: Date): Promise<void>;
  end(sessionId: string, ending: Ending): Promise<void>;
  /** When the session ends however busy it is. */
  endOfLife(session: Session): Date;
};

const findBySecret = lookup<SessionRow, "bytea">("bytea", "select * from sessions where secret_digest = wanted");

export function createSessions(db: Database, endings: Endings, policy: Policy["sessions"]): Sessions {
  return {
    ...createSessionOpener(db, endings, policy),
    endOfLife: (session) => (session.impersonator ? session.expiresAt : endOfLife(session, policy)),
    listOf: (userId, now) => liveSessionsOf(db, userId, now),
    end: (sessionId, ending) => db.transaction((trx) => endings.end(trx, [sessionId], ending)),

    async recognise(secret, now): Promise<Recognition> {
      if (!secret) return undefined;
      const row = await findBySecret(db, digestOf(secret));
      if (!row || row.expires_at <= now) return undefined;
      if (row.shut_out) return { shutOutUserId: row.user_id };
      const standIn = row.has_impersonated && (await db<SessionRow>("sessions").where({ parent_id: row.id }).first());
      return { session: toSession(standIn && isLive(standIn, now) ? standIn : row) };
    },

    async touch(session, now): Promise<void> {
      if (session.impersonator) return;
      // A write for every request would cost more than a minute's precision is worth.
      if (now < after(session.lastSeenAt, Math.min(MINUTE, policy.idle / 100))) return;
      await db("sessions")
        .where({ id: session.id, authenticated_at: session.authenticatedAt })
        .where("expires_at", ">", now)
        .update({ last_seen_at: now, expires_at: expiryAfterActivity(session, policy, now) });
    },
  };
}
