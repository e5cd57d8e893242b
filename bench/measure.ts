import type { Cost } from "./costs.ts";
import type { Load } from "./load/run.ts";
import { machineTimes } from "./proc.ts";

/** One run's outcome. `stolen` is the share of the processors' time that a virtual machine's host withheld meanwhile. */
export type Sample = { value: number; p99?: number; wrong?: number; stolen?: number; cost?: Cost };

/** The middle of several runs, and how far apart they lay. */
export type Figure = Sample & { least: number; most: number };

/** In seconds. A warm-up goes on in stretches until it levels off, between its least and its most. */
export type Pace = { runs: number; run: number; leastWarmUp: number; mostWarmUp: number };

export const FULL: Pace = { runs: 3, run: 5, leastWarmUp: 15, mostWarmUp: 25 };
/** Shows only that everything runs. */
export const QUICK: Pace = { runs: 1, run: 1, leastWarmUp: 0, mostWarmUp: 0 };

/** A stretch that beats the best before it by less than this shows no more warming. */
const LEVEL = 1.03;

export function figureOf(samples: Sample[]): Figure {
  const sorted = samples.toSorted((one, other) => one.value - other.value);
  const values = sorted.map(({ value }) => value);
  return {
    ...(sorted[Math.floor(sorted.length / 2)] ?? { value: Number.NaN }),
    least: Math.min(...values),
    most: Math.max(...values),
    wrong: samples.reduce((sum, { wrong = 0 }) => sum + wrong, 0),
  };
}

/** `isRising` says that its last stretch still showed warming. */
export async function warmUp(load: Load, pace: Pace): Promise<{ isRising: boolean }> {
  let best = 0;
  let levelStretches = 0;
  for (let spent = 0; spent < pace.mostWarmUp; spent += pace.run) {
    if (spent >= pace.leastWarmUp && levelStretches >= 2) break;
    const { rate } = await load(pace.run);
    levelStretches = rate < best * LEVEL ? levelStretches + 1 : 0;
    best = Math.max(best, rate);
  }
  return { isRising: best > 0 && levelStretches === 0 };
}

export async function sampled(run: () => Promise<Sample>): Promise<Sample> {
  const before = machineTimes();
  const sample = await run();
  const { stolen, all } = machineTimes();
  return { ...sample, stolen: (stolen - before.stolen) / (all - before.all) };
}
