import { HEAP_FLAGS, keepTicksFast, slowHeapGrowth } from "./heap.ts";
import { lowerPoolPriority, poolSize } from "./thread-pool.ts";

type Execve = (file: string, args: string[], env: NodeJS.ProcessEnv) => never;

/**
 * Node reads the sizes of its young heap and of its thread pool only as it starts, so it is started again, as the same process.
 * That does not happen before Node 22.15, for someone who has set the pool's size, or where it would cut a parent's channel.
 */
function restartWithSizes(): void {
  const running: NodeJS.Process & { execve?: Execve } = process;
  const { execPath, execArgv, argv, env } = running;
  if (env.UV_THREADPOOL_SIZE || running.send || running.platform === "win32") return;
  const args = [execPath, ...HEAP_FLAGS, ...execArgv, ...argv.slice(1)];
  running.execve?.(execPath, args, { ...env, UV_THREADPOOL_SIZE: String(poolSize()) });
}

/** Fits Node to a server's work. */
export async function tuneRuntime(): Promise<void> {
  restartWithSizes();
  slowHeapGrowth();
  keepTicksFast();
  await lowerPoolPriority();
}
