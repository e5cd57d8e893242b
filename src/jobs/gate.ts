import { Problem } from "../problem.ts";

/** Lets a few tasks run at once and a bounded number wait, in order. Any more are refused at once. */
export type Gate = {
  run<Result>(task: () => Promise<Result>): Promise<Result>;
  /** Tasks that run or wait. */
  readonly size: number;
};

export function createGate(maxRunning: number, maxWaiting: number): Gate {
  const waiting: (() => void)[] = [];
  let running = 0;

  async function enter(): Promise<void> {
    if (running < maxRunning) running++;
    else if (waiting.length < maxWaiting) await new Promise<void>((resolve) => waiting.push(resolve));
    else throw new Problem("unavailable", "Too many people are signing in at once. Try again shortly.");
  }

  function leave(): void {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }

  return {
    async run(task) {
      await enter();
      try {
        return await task();
      } finally {
        leave();
      }
    },
    get size(): number {
      return running + waiting.length;
    },
  };
}
