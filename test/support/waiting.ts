import { expect } from "vitest";
import { eventually } from "./clock.ts";
import { query } from "./scratch.ts";

// Background work, such as the review of a changed user's apps, may wait too. Its SQL begins otherwise.
const WAITING = `select from pg_stat_activity
  where datname = current_database() and wait_event_type = 'Lock' and query ~ '^(select from|with asked|with held) '`;

/** Returns once so many writes of sessions, grants or records wait for a lock in this database. */
export function untilWaiting(url, count = 1) {
  return eventually(async () => expect(await query(url, WAITING)).toHaveLength(count));
}

/** Starts both in one turn, sees `free` through while `held` waits, and calls `release`. Gives the outcome of `held`. */
export async function overtaken(url, { held, free, release }) {
  const requests = [held(), free()];
  const settled = Promise.allSettled(requests);
  const isDone = () => Promise.race([requests[1].then(() => true), new Promise((resolve) => setImmediate(resolve))]);
  try {
    await untilWaiting(url);
    await eventually(async () => expect(await isDone(), "the free request is done").toBe(true), 5000);
  } finally {
    await release();
    await settled;
  }
  return requests[0];
}
