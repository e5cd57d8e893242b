import { type Actor, record } from "../audit/trail.ts";
import type { Policy } from "../config/policy.ts";
import { nameKey } from "../config/user-fields.ts";
import type { Database } from "../db/database.ts";
import { networkOf } from "../http/address.ts";
import type { Vault } from "../secrets/vault.ts";
import { SECOND } from "../time/duration.ts";
import type { User } from "../users/user.ts";
import {
  addToCounts,
  type Count,
  type Counter,
  deleteCounts,
  highestCount,
  sweepCounts,
  takeFromCounts,
} from "./guess-counts.ts";

/** One guess, counted before it is tried, so that parallel guesses cannot outrun the count. */
export type Guess = {
  /** Counts it on these too, which must differ. Returns the seconds to wait when one is spent, and then counts it on none at all. */
  countOn(...counters: Counter[]): Promise<number | undefined>;
  /** It could not be tried, so it does not count. */
  withdraw(): Promise<void>;
  /** It was right, so the counts of the account start again. That of the address only loses this one. */
  succeed(): Promise<void>;
};

export type ThrottleState = { failures: number; limit: number; blockedUntil: Date | undefined };

export type Throttle = {
  byName(typed: string): Counter;
  /** `key` is what identifies the user within the store. */
  byUser(store: string, key: string): Counter;
  byBrowser(userId: string, browserId: string): Counter;
  byAddress(address: string): Counter;
  /** Guesses at a second factor, which only someone who has the first can make. */
  byFactor(userId: string): Counter;
  /** Requests of one kind that end in a mail, for one name or address. */
  byMail(kind: string, name: string): Counter;
  /** Requests of any kind that end in a mail, from one network. They use up no guesses at a password. */
  byMailFrom(address: string): Counter;
  begin(): Guess;
  /** True once in each throttle period, so that a flood of uncounted attempts leaves one entry in the trail. */
  isNews(reason: string, counter: Counter): Promise<boolean>;
  stateOf(user: User): Promise<ThrottleState>;
  clear(target: { user: User } | { address: string }, actor: Actor): Promise<void>;
  sweep(now: Date): Promise<boolean>;
};

const keysOf = (counters: { key: string }[]): string[] => counters.map(({ key }) => key);

export function createThrottle(db: Database, vault: Vault, policy: Policy["throttle"]): Throttle {
  // What was typed as a name is often a password, so keys hold only a MAC of it.
  const keyFor = (kind: string, value: string): string => `${kind}:${vault.sign("throttle", value)}`;
  const ofAccount = (key: string): Counter => ({ key, limit: policy.attempts });
  const byName = (typed: string): Counter => ofAccount(keyFor("name", nameKey(typed)));
  const byUser = (store: string, key: string): Counter => ofAccount(keyFor("user", `${store} ${key}`));
  const byFactor = (userId: string): Counter => ofAccount(keyFor("factor", userId));
  const byAddress = (address: string): Counter => ({
    key: keyFor("address", networkOf(address)),
    limit: policy.attempts_per_address,
  });

  const byMailFrom = (address: string): Counter => ({
    ...byAddress(address),
    key: keyFor("mail-from", networkOf(address)),
  });

  function countersOf(user: User): Counter[] {
    const names = user.email ? [user.username, user.email] : [user.username];
    return [...names.map(byName), byFactor(user.id), byUser(user.store, user.link?.key ?? `id:${user.id}`)];
  }

  function begin(): Guess {
    const counted: Count[] = [];
    const withdraw = (): Promise<void> => takeFromCounts(db, counted.splice(0));

    return {
      withdraw,

      async countOn(...wanted): Promise<number | undefined> {
        const counters = wanted.filter(({ key }) => !keysOf(counted).includes(key));
        if (counters.length === 0) return undefined;
        const counts = await addToCounts(db, counters, policy.duration);
        counted.push(...counts);
        const spent = counts.find(({ isWithin }) => !isWithin);
        if (!spent) return undefined;
        await withdraw();
        return Math.max(1, Math.ceil((spent.expire - Date.now()) / SECOND));
      },

      succeed(): Promise<void> {
        const ofAccount = keysOf(counted).filter((key) => !key.startsWith("address:"));
        return takeFromCounts(db, counted.splice(0), ofAccount);
      },
    };
  }

  return {
    byName,
    byUser,
    byAddress,
    byFactor,
    byMail: (kind, name) => ofAccount(keyFor("mail", `${kind} ${nameKey(name)}`)),
    byMailFrom,
    byBrowser: (userId, browserId) => ofAccount(`${keyFor("browser", userId)}:${browserId}`),
    begin,
    sweep: (now) => sweepCounts(db, now),

    async isNews(reason, { key }): Promise<boolean> {
      const [count] = await addToCounts(db, [{ key: `${reason}:${key}`, limit: 1 }], policy.duration);
      return count?.isWithin === true;
    },

    async stateOf(user): Promise<ThrottleState> {
      const { points = 0, expire = 0 } = (await highestCount(db, keysOf(countersOf(user)))) ?? {};
      const blockedUntil = points >= policy.attempts ? new Date(expire) : undefined;
      return { failures: Math.max(0, points), limit: policy.attempts, blockedUntil };
    },

    clear(target, actor): Promise<void> {
      const userId = "user" in target ? target.user.id : undefined;
      const counters =
        "user" in target ? countersOf(target.user) : [byAddress(target.address), byMailFrom(target.address)];
      const keys = keysOf(counters).flatMap((key) => [key, `throttled:${key}`]);
      return db.transaction(async (trx) => {
        await deleteCounts(trx, keys, userId && keyFor("browser", userId));
        await record(trx, { type: "throttle.cleared", actor, userId });
      });
    },
  };
}
