import { type Database, sweep, type Transaction } from "../db/database.ts";
import { type Statement, statement } from "../db/statements.ts";

// The throttle's counts in the database. Each starts again when its period is over.
// Whatever changes several takes an address first, then a name, then a user, so that none waits in a circle.

/** One count of guesses. */
export type Counter = { key: string; limit: number };

/** `expire` is when its period ends, in milliseconds. */
export type Count = { key: string; expire: number; isWithin: boolean };

/** `$1` is now and `$2` the end of a new period; `$3` holds the keys and `$4` their limits. */
function addInOrder(howMany: number): Statement<Count> {
  const places = Array.from({ length: howMany }, (_, index) => index + 1);
  const steps = places.map(
    (place) => `count${place} as (
      insert into throttles select ($3::text[])[${place}], 1, $2::bigint from count${place - 1} where is_within
      on conflict (key) do update set
        points = case when throttles.expire <= $1 then 1 else throttles.points + 1 end,
        expire = case when throttles.expire <= $1 then $2 else throttles.expire end
      returning *, points <= ($4::int[])[${place}] as is_within)`,
  );
  const counts = places.map((place) => `select key, expire::float8, is_within as "isWithin" from count${place}`);
  return statement(`with count0 as (select true as is_within), ${steps.join(", ")} ${counts.join(" union all ")}`);
}

const additions: Statement<Count>[] = [];

/** Adds one to each in turn, and stops at the first that is over its limit. Gives the counts that it has changed. */
export function addToCounts(db: Database, counters: Counter[], period: number): Promise<Count[]> {
  const add = additions[counters.length] ?? addInOrder(counters.length);
  additions[counters.length] = add;
  const now = Date.now();
  const [keys, limits] = [counters.map(({ key }) => key), counters.map(({ limit }) => limit)];
  return add(db, now, now + period, keys, limits);
}

const takeBack = statement(
  `with held as (
      select key, key = any($3) or points <= 1 as ends
      from unnest((select $1::text[]), (select $2::bigint[])) as counted (wanted, period_end),
        lateral (select * from throttles where key = wanted and (expire = period_end or key = any($3)) for update) as found),
    lessened as (update throttles set points = points - 1 where key = any(array(select key from held where not ends)))
    delete from throttles where key = any(array(select key from held where ends))`,
);

/**
 * Takes one from each, unless it has started again since: a flood of refused guesses at the end of one period would
 * otherwise cancel as many in the next. Those whose keys are in `restarted` lose all.
 */
export async function takeFromCounts(db: Database, counts: Count[], restarted: string[] = []): Promise<void> {
  const [keys, periodEnds] = [counts.map(({ key }) => key), counts.map(({ expire }) => expire)];
  if (counts.length > 0) await takeBack(db, keys, periodEnds, restarted);
}

export function highestCount(db: Database, keys: string[]): Promise<{ points: number; expire: number } | undefined> {
  const running = db("throttles").whereIn("key", keys).where("expire", ">", Date.now());
  return running.orderBy("points", "desc").first("points", db.raw("expire::float8"));
}

export async function deleteCounts(trx: Transaction, keys: string[], prefix?: string): Promise<void> {
  const held = trx("throttles").select("key").whereIn("key", keys).orderBy("key").forUpdate();
  if (prefix) held.orWhereRaw("starts_with(key, ?)", [prefix]);
  await trx("throttles").whereIn("key", held).delete();
}

export const sweepCounts = (db: Database, now: Date): Promise<boolean> =>
  sweep(db, "throttles", "expire", now.getTime());
