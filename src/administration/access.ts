import type { Explain, Explanation } from "../authentication/explanation.ts";
import type { Deliver, PasswordLink, PasswordLinks } from "../authentication/password-links.ts";
import type { Throttle } from "../authentication/throttle.ts";
import type { Clients } from "../clients/clients.ts";
import type { Database, Transaction } from "../db/database.ts";
import { type Factor, listFactors, removeFactors } from "../factors/factors.ts";
import { Problem } from "../problem.ts";
import type { Consents, GivenConsent } from "../sessions/consents.ts";
import type { Endings } from "../sessions/endings.ts";
import type { Session } from "../sessions/session.ts";
import type { Sessions } from "../sessions/sessions.ts";
import { DAY } from "../time/duration.ts";
import type { Linking, UpstreamAccount } from "../upstreams/linking.ts";
import { rowById } from "../users/rows.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Administrator } from "./administrator.ts";
import type { UserRules } from "./user-rules.ts";

const INVITATION_LIFE = 7 * DAY;
const RESET_LIFE = DAY;

/** A user's ways in: their password, sessions and factors, what they have allowed apps, and what stands in the way. */
export type AccessAdministration = {
  /** Invites a user who has no password, and resets that of one who has. */
  passwordLink(by: Administrator, userId: string, deliver?: Deliver): Promise<PasswordLink>;
  sessions(by: Administrator, userId: string): Promise<Session[]>;
  endSession(by: Administrator, userId: string, sessionId: string): Promise<void>;
  /** Ends offline tokens too. */
  endSessions(by: Administrator, userId: string): Promise<void>;
  factors(by: Administrator, userId: string): Promise<Factor[]>;
  /** One, or all without an id. No session ends. */
  removeFactors(by: Administrator, userId: string, factorId?: string): Promise<void>;
  upstreams(by: Administrator, userId: string): Promise<UpstreamAccount[]>;
  /** Ends the sessions that came through it. */
  unlink(by: Administrator, userId: string, upstream: string): Promise<void>;
  consents(by: Administrator, userId: string): Promise<GivenConsent[]>;
  withdrawConsent(by: Administrator, userId: string, clientId: string): Promise<void>;
  explain(by: Administrator, userId: string, clientId?: string): Promise<Explanation>;
  clearThrottle(by: Administrator, userId: string): Promise<void>;
};

export type AccessNeeds = {
  db: Database;
  users: Users;
  clients: Pick<Clients, "get">;
  sessions: Pick<Sessions, "listOf">;
  endings: Pick<Endings, "end">;
  consents: Consents;
  throttle: Pick<Throttle, "clear">;
  linking: Linking;
  passwordLinks: PasswordLinks;
  explain: Explain;
};

export function administerAccess(needs: AccessNeeds, rules: UserRules): AccessAdministration {
  const { db, users, clients, sessions, endings, consents, throttle, linking, passwordLinks, explain } = needs;

  /** Does `work` with the user's row held, if the rules let this administrator change them. */
  async function changing<Result>(
    by: Administrator,
    userId: string,
    work: (trx: Transaction, user: User) => Promise<Result>,
  ): Promise<Result> {
    return users.holding(userId, await rules.forChange(by, userId), work);
  }

  return {
    async passwordLink(by, userId, deliver) {
      const options = await rules.forChange(by, userId);
      const row = await rowById(db, (await users.get(userId)).id);
      const life = row?.password_hash ? RESET_LIFE : INVITATION_LIFE;
      return passwordLinks.issue(userId, life, by.actor, { ...options, deliver });
    },

    sessions: async (_by, userId) => sessions.listOf((await users.get(userId)).id, new Date()),
    endSessions: async (by, userId) => users.signOut(userId, by.actor, await rules.forChange(by, userId)),

    async endSession(by, userId, sessionId) {
      const live = await sessions.listOf((await users.get(userId)).id, new Date());
      await changing(by, userId, async (trx) => {
        if (!live.some(({ id }) => id === sessionId)) throw new Problem("not_found", "This user has no such session.");
        await endings.end(trx, [sessionId], { cause: "ended_by_administrator", actor: by.actor });
      });
    },

    factors: async (_by, userId) => listFactors(db, (await users.get(userId)).id),
    removeFactors: (by, userId, factorId) =>
      changing(by, userId, (trx) => removeFactors(trx, userId, factorId, by.actor)),

    upstreams: async (_by, userId) => linking.accountsOf(await users.get(userId)),
    unlink: (by, userId, upstream) =>
      changing(by, userId, (trx) => linking.unlink(trx, userId, upstream, { actor: by.actor })),

    consents: async (_by, userId) => consents.listOf((await users.get(userId)).id),
    withdrawConsent: (by, userId, clientId) =>
      changing(by, userId, (trx) => consents.withdraw(trx, userId, clientId, by.actor)),

    async explain(_by, userId, clientId) {
      return explain(await users.get(userId), clientId === undefined ? undefined : await clients.get(clientId));
    },

    async clearThrottle(by, userId) {
      // The counters lie outside any transaction, so the rules are applied just before.
      const user = await changing(by, userId, async (_trx, held) => held);
      await throttle.clear({ user }, by.actor);
    },
  };
}
