import { randomUUID } from "node:crypto";
import { type Actor, announce, eventRow, type NewEvent, record, recording } from "../audit/trail.ts";
import type { Policy } from "../config/policy.ts";
import type { Database, Transaction } from "../db/database.ts";
import { statement } from "../db/statements.ts";
import { digestOf, randomSecret } from "../secrets/random.ts";
import { MAX_USER_AGENT } from "./device.ts";
import type { Endings } from "./endings.ts";
import { expiryAfterActivity } from "./life.ts";
import { liveSessionsOf, type Session, type SessionRow, toSession } from "./session.ts";

export type SignIn = {
  user: { id: string; epoch: number };
  methods: string[];
  remember: boolean;
  /** When they gave their credentials, if that was at an upstream. */
  authenticatedAt?: Date;
  /** The session that this browser already has. */
  current: Session | undefined;
  clientId: string | undefined;
  address: string;
  userAgent: string;
  /** Ends the oldest session where the policy would refuse this one. */
  makeRoom?: boolean;
};

export type Opening =
  | { outcome: "opened"; session: Session; secret: string }
  | { outcome: "full" }
  /** The user was locked, deleted or given a new password after their credentials were read. */
  | { outcome: "overtaken" };

export type SessionOpener = {
  /** Whether a further session would be refused. */
  isFull(userId: string, current: Session | undefined, now: Date): Promise<boolean>;
  open(signIn: SignIn, now: Date): Promise<Opening>;
};

/** What each sign-in sets. The cookie's secret is new every time. */
type Fresh = Omit<SessionRow, "id" | "user_id" | "created_at" | keyof typeof ORDINARY>;

const ORDINARY = { shut_out: false, impersonator_id: null, parent_id: null, has_impersonated: false };

/** The user's row makes parallel sign-ins, and a lock, take turns. */
const HOLD_USER = "select from users where id = $1 and epoch = $2 for no key update";

const COLUMNS = `id, user_id, created_at, remembered, methods, address, user_agent,
  authenticated_at, signed_in_at, last_seen_at, expires_at`;

const holdUser = statement(HOLD_USER);
const insertSession = statement(
  `with held as (${HOLD_USER}),
    added as (
      insert into sessions (secret_digest, ${COLUMNS})
      select $3, ${COLUMNS} from held, json_populate_record(null::sessions, $4)),
    recorded as (${recording("select $5::json from held")})
    select from held`,
);

/** The session that the browser's cookie belongs to. */
function ownOf(current: Session | undefined): { id: string; userId: string } | undefined {
  return current?.impersonator ? { id: current.impersonator.sessionId, userId: current.impersonator.userId } : current;
}

const actorOf = ({ user, address }: SignIn): Actor => ({ type: "user", id: user.id, address });

function eventOf(signIn: SignIn, sessionId: string): NewEvent {
  const { user, clientId, methods } = signIn;
  return {
    type: "sign_in",
    actor: actorOf(signIn),
    userId: user.id,
    clientId,
    details: { session: sessionId, methods },
  };
}

/** Undefined when the user's epoch has moved on. */
async function add(db: Database, signIn: SignIn, fresh: Fresh): Promise<SessionRow | undefined> {
  const { user } = signIn;
  const row = { ...fresh, ...ORDINARY, id: randomUUID(), user_id: user.id, created_at: fresh.last_seen_at };
  const { secret_digest: digest, ...rest } = row;
  const event = eventOf(signIn, row.id);
  if ((await insertSession(db, user.id, user.epoch, digest, rest, eventRow(event))).length === 0) return undefined;
  announce(event);
  return row;
}

/** Signing in again as the same user keeps the session, and so its apps. */
async function renew(trx: Transaction, signIn: SignIn, fresh: Fresh): Promise<SessionRow | undefined> {
  const own = ownOf(signIn.current);
  if (own?.userId !== signIn.user.id) return undefined;
  const [row] = await trx<SessionRow>("sessions").where({ id: own.id, shut_out: false }).update(fresh).returning("*");
  if (row) await record(trx, eventOf(signIn, row.id));
  return row;
}

/** The sessions of this browser that cannot go on: an impersonation, and another user's. */
function replacedBy({ current, user }: SignIn): string[] {
  const own = ownOf(current);
  return [current?.impersonator && current.id, own?.userId !== user.id && own?.id].filter(
    (id) => typeof id === "string",
  );
}

export function createSessionOpener(db: Database, endings: Endings, policy: Policy["sessions"]): SessionOpener {
  /** The sessions that would have to end to leave room for one more. */
  async function surplus(from: Database, userId: string, current: Session | undefined, now: Date): Promise<string[]> {
    if (policy.max_per_user === null) return [];
    const others = (await liveSessionsOf(from, userId, now)).filter(
      ({ id, impersonator }) => id !== ownOf(current)?.id && !impersonator,
    );
    return others.slice(0, Math.max(0, others.length + 1 - policy.max_per_user)).map(({ id }) => id);
  }

  function freshFor(signIn: SignIn, secret: string, now: Date): Fresh {
    return {
      secret_digest: digestOf(secret),
      remembered: signIn.remember,
      methods: signIn.methods,
      address: signIn.address,
      user_agent: signIn.userAgent.slice(0, MAX_USER_AGENT),
      authenticated_at: signIn.authenticatedAt ?? now,
      signed_in_at: now,
      last_seen_at: now,
      expires_at: expiryAfterActivity({ remembered: signIn.remember, signedInAt: now }, policy, now),
    };
  }

  return {
    async isFull(userId, current, now): Promise<boolean> {
      return policy.when_full === "refuse" && (await surplus(db, userId, current, now)).length > 0;
    },

    async open(signIn, now): Promise<Opening> {
      const { user, current } = signIn;
      const secret = randomSecret();
      const fresh = freshFor(signIn, secret, now);
      const opening = (row: SessionRow | undefined): Opening =>
        row ? { outcome: "opened", session: toSession(row), secret } : { outcome: "overtaken" };

      const concernsOtherSessions = current !== undefined || policy.max_per_user !== null;
      if (!concernsOtherSessions) return opening(await add(db, signIn, fresh));

      return db.transaction(async (trx): Promise<Opening> => {
        if ((await holdUser(trx, user.id, user.epoch)).length === 0) return { outcome: "overtaken" };
        const tooMany = await surplus(trx, user.id, current, now);
        if (tooMany.length > 0 && policy.when_full === "refuse" && !signIn.makeRoom) return { outcome: "full" };

        const actor = actorOf(signIn);
        await endings.end(trx, tooMany, { cause: "session_limit", actor });
        await endings.end(trx, replacedBy(signIn), { cause: "replaced", actor });
        return opening((await renew(trx, signIn, fresh)) ?? (await add(trx, signIn, fresh)));
      });
    },
  };
}
