import { type Actor, record } from "../audit/trail.ts";
import { type Database, sweep } from "../db/database.ts";
import { lookup } from "../db/lookups.ts";
import { statement } from "../db/statements.ts";
import { type NewGrant, openGrant } from "./grant-opening.ts";
import { isLive, type Session, type SessionRow, toSession } from "./session.ts";
import type { Terms } from "./terms.ts";

/** One authorization: a code, and the family of tokens that descends from it. */
export type Grant = {
  id: string;
  userId: string;
  clientId: string;
  terms: Terms;
  offline: boolean;
  /** Its session was opened for it alone, and no browser holds that. */
  ownsSession: boolean;
  /** How and when the user had proved who they are. Their session may have moved on since. */
  methods: string[];
  authenticatedAt: Date;
  /** Its session, while that lasts. */
  session: Session | undefined;
  /** False once it was revoked or, unless it is offline, its session has ended. */
  stands: boolean;
  /** The user's epoch when this was read. */
  epoch: number;
  expiresAt: Date;
};

export type Grants = {
  /** False when the session has ended in the meantime. */
  open(grant: NewGrant, now: Date): Promise<boolean>;
  find(id: string, now: Date): Promise<Grant | undefined>;
  /** Keeps the grant for as long as a token that descends from it. */
  extend(id: string, expiresAt: Date): Promise<void>;
  end(id: string): Promise<void>;
  /** Ends a grant whose code or refresh token came back after it was spent: it may be stolen (RFC 9700 §4.14.2). */
  endAsReused(id: string, actor: Actor): Promise<void>;
  sweep(now: Date): Promise<boolean>;
};

type GrantColumns = Omit<Grant, "id" | "session" | "stands" | "methods"> & { ended: boolean; grantMethods: string[] };
type JoinedRow = GrantColumns & (SessionRow | { id: null });

const findGrant = lookup<JoinedRow, "uuid">(
  "uuid",
  `select sessions.*, terms, offline, ended, epoch, users.id as "userId", client_id as "clientId", owns_session as "ownsSession",
      grants.expires_at as "expiresAt", grants.methods as "grantMethods", grants.authenticated_at as "authenticatedAt"
    from grants join users on users.id = grants.user_id left join sessions on sessions.id = grants.session_id
    where grants.id = wanted`,
);
const extendGrant = statement("update grants set expires_at = $2 where id = $1 and expires_at < $2");

export function createGrants(db: Database): Grants {
  return {
    open: (grant, now) => openGrant(db, grant, now),

    async find(id, now): Promise<Grant | undefined> {
      const row = await findGrant(db, id);
      if (!row) return undefined;
      const { userId, clientId, terms, offline, ended, epoch, expiresAt, grantMethods: methods, authenticatedAt } = row;
      const session = row.id !== null && isLive(row, now) ? toSession(row) : undefined;
      const stands = !ended && (offline || session !== undefined);
      const ofSession = { methods, authenticatedAt, session, ownsSession: row.ownsSession };
      return { id, userId, clientId, terms, offline, ...ofSession, stands, epoch, expiresAt };
    },

    async extend(id, expiresAt): Promise<void> {
      await extendGrant(db, id, expiresAt);
    },

    async end(id): Promise<void> {
      await db("grants").where({ id }).update({ ended: true });
    },

    endAsReused(id, actor): Promise<void> {
      return db.transaction(async (trx) => {
        const [row] = await trx("grants").where({ id, ended: false }).update({ ended: true }).returning("*");
        if (row) await record(trx, { type: "token.reused", actor, userId: row.user_id, clientId: row.client_id });
      });
    },

    sweep: (now) => sweep(db, "grants", "expires_at", now),
  };
}
