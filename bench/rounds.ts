import { setTimeout as pause } from "node:timers/promises";
import type { Entrant } from "./entrants.ts";
import { firstToken } from "./load/app.ts";
import { type Pace, type Sample, sampled, warmUp } from "./measure.ts";
import { memoryOf } from "./memory.ts";
import { type Contender, MEASURES, type Measure } from "./results.ts";
import { untilItWorks } from "./servers/server.ts";

// A machine's speed drifts, so the servers take turns at each run, and never work at the same time.

export type Note = (contender: Contender, measure: Measure, sample: Sample) => void;

/** Restarts, after a first start that is not counted. Idle memory is read a while after each one's first token. */
export async function measureStarts(entrants: Entrant[], pace: Pace, note: Note): Promise<void> {
  for (let run = 0; run <= pace.runs; run++) {
    for (const { contender, server } of entrants) {
      if (!server) continue;
      const began = performance.now();
      const { pid, stop } = server.start();
      const start = await sampled(async () => {
        await untilItWorks(() => firstToken(server.issuer));
        return { value: performance.now() - began };
      });
      if (run > 0) {
        await pause(pace.run * 1000);
        note(contender, "start", start);
        note(contender, "idleMemory", { value: memoryOf(pid) });
      }
      await stop();
    }
  }
}

const IN_ORDER = Object.keys(MEASURES) as Measure[];

const firstOf = (loads: Entrant["loads"]): Measure | undefined => IN_ORDER.find((measure) => measure in loads);

async function measureWork(measure: Measure, entrants: Entrant[], pace: Pace, note: Note): Promise<void> {
  const runners: { contender: Contender; run(): Promise<Sample> }[] = [];
  for (const { contender, loads, warmUps } of entrants) {
    const load = await loads[measure]?.();
    if (!load) continue;
    const isRate = MEASURES[measure].unit === "/s";
    const factor = (measure === firstOf(loads) ? warmUps?.first : warmUps?.later) ?? 1;
    const [leastWarmUp, mostWarmUp] = [factor * pace.leastWarmUp, factor * pace.mostWarmUp];
    // The latencies come last, when all that they use is warm.
    if (isRate) await warmUp(load, { ...pace, leastWarmUp, mostWarmUp });
    const run = async (): Promise<Sample> => {
      const { rate, p99, wrong } = await load(pace.run);
      return isRate ? { value: rate, p99, wrong } : { value: p99, wrong };
    };
    runners.push({ contender, run });
  }
  for (let round = 0; round < pace.runs; round++) {
    for (const { contender, run } of runners) note(contender, measure, await sampled(run));
  }
}

/** Starts every server, and puts them through each work. Their memory is read every two seconds. */
export async function measureWorks(entrants: Entrant[], pace: Pace, note: Note): Promise<void> {
  const running = entrants.flatMap(({ contender, server }) =>
    server ? { contender, ...server.start(), most: 0 } : [],
  );
  const reading = setInterval(() => {
    for (const one of running) one.most = Math.max(one.most, memoryOf(one.pid));
  }, 2000).unref();
  for (const measure of IN_ORDER) await measureWork(measure, entrants, pace, note);
  clearInterval(reading);
  for (const { contender, most } of running)
    if (contender !== "ceiling") note(contender, "loadedMemory", { value: most });
}
