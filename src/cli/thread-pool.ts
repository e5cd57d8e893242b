import { readdir, readFile } from "node:fs/promises";
import { availableParallelism, constants, getPriority, setPriority } from "node:os";

// Node's pool of threads, which hashes passwords and signs tokens.

/** Each hash that is under way holds its memory, so their number has a bound on any machine. */
const MAX_HASHING_CORES = 16;
const SIGNING_THREADS = 2;

const NICER_BY = 5;
const THREADS = "/proc/self/task";

export const poolSize = (): number => Math.min(availableParallelism(), MAX_HASHING_CORES) + SIGNING_THREADS;

/**
 * Every request needs the main thread, so that should not queue for a core behind the pool. Only Linux has a priority for each
 * thread. Where it cannot be set, the server is slower under load and no less correct.
 */
export async function lowerPoolPriority(): Promise<void> {
  const priority = Math.min(getPriority() + NICER_BY, constants.priority.PRIORITY_LOW);
  async function lower(thread: string): Promise<void> {
    const name = await readFile(`${THREADS}/${thread}/comm`, "utf8");
    if (name.trim() === "libuv-worker") setPriority(Number(thread), priority);
  }
  // This very call starts the pool.
  const threads = await readdir(THREADS).catch(() => []);
  await Promise.allSettled(threads.map(lower));
}
