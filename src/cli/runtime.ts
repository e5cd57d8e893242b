import { availableParallelism } from "node:os";
import { setFlagsFromString } from "node:v8";
import { SECOND } from "../time/duration.ts";

// Left alone, V8 lets garbage fill hundreds of megabytes on a large machine. These two halve the server's memory.
const YOUNG_HEAP = "--max-semi-space-size=8";
const OLD_HEAP = "--heap-growing-percent=30";

/** Each hash that is under way holds its memory, so their number has a bound on any machine. */
const MAX_HASHING_CORES = 16;

type Execve = (file: string, args: string[], env: NodeJS.ProcessEnv) => never;

/**
 * Node reads the sizes of its young heap and of its thread pool only as it starts, so it is started again, as the same process.
 * That does not happen before Node 22.15, for someone who has set the pool's size, or where it would cut a parent's channel.
 */
export function sizeRuntime(): void {
  setFlagsFromString(OLD_HEAP);
  const running: NodeJS.Process & { execve?: Execve } = process;
  const { execPath, execArgv, argv, env } = running;
  if (env.UV_THREADPOOL_SIZE || running.send || running.platform === "win32") return;
  const threads = Math.min(availableParallelism(), MAX_HASHING_CORES) + 2;
  const args = [execPath, YOUNG_HEAP, "--expose-gc", ...execArgv, ...argv.slice(1)];
  running.execve?.(execPath, args, { ...env, UV_THREADPOOL_SIZE: String(threads) });
}

/** Loading leaves some 15 MiB of heap in use, which V8 would never give back by itself. The first requests go first. */
export function shrinkHeapSoon(): void {
  setTimeout(() => globalThis.gc?.({ type: "major", execution: "sync", flavor: "last-resort" }), SECOND).unref();
}
