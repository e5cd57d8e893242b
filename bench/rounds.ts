import { setTimeout as pause } from "node:timers/promises";
import { watchCost } from "./costs.ts";
import type { Entrant } from "./entrants.ts";
import { firstToken } from "./load/app.ts";
import { type Pace, type Sample, sampled, warmUp } from "./measure.ts";
import { memoryOf } from "./proc.ts";
import { type Contender, MEASURES, type Measure, nameOf } from "./results.ts";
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

/** Without a `pid`, the server is not one of the benchmark's. */
type Started = Entrant & { pid?: number; mostMemory: number };

const IN_ORDER = Object.keys(MEASURES) as Measure[];

const firstOf = (loads: Entrant["loads"]): Measure | undefined => IN_ORDER.find((measure) => measure in loads);

async function measureWork(
  measure: Measure,
  entrants: Started[],
  databasePid: number,
  pace: Pace,
  note: Note,
): Promise<void> {
  const runners: { contender: Contender; run(): Promise<Sample> }[] = [];
  for (const { contender, loads, warmUps, pid } of entrants) {
    const load = await loads[measure]?.();
    if (!load) continue;
    const isRate = MEASURES[measure].unit === "/s";
    const factor = (measure === firstOf(loads) ? warmUps?.first : warmUps?.later) ?? 1;
    const [leastWarmUp, mostWarmUp] = [factor * pace.leastWarmUp, factor * pace.mostWarmUp];
    // The latencies come last, when all that they use is warm.
    if (isRate) {
      const { isRising } = await warmUp(load, { ...pace, leastWarmUp, mostWarmUp });
      if (isRising) console.error(`${nameOf(contender, measure)}: still rising at the end of the warm-up`);
    }
    const run = async (): Promise<Sample> => {
      const costOf = pid ? watchCost(pid, databasePid) : undefined;
      const { rate, p99, wrong } = await load(pace.run);
      return isRate ? { value: rate, p99, wrong, cost: costOf?.(rate * pace.run) } : { value: p99, wrong };
    };
    runners.push({ contender, run });
  }
  for (let round = 0; round < pace.runs; round++) {
    for (const { contender, run } of runners) note(contender, measure, await sampled(run));
  }
}

/** Starts every server, and puts them through each work. Their memory is read every two seconds. */
export async function measureWorks(entrants: Entrant[], databasePid: number, pace: Pace, note: Note): Promise<void> {
  const started: Started[] = entrants.map((one) => ({ ...one, pid: one.server?.start().pid, mostMemory: 0 }));
  const reading = setInterval(() => {
    for (const one of started) if (one.pid) one.mostMemory = Math.max(one.mostMemory, memoryOf(one.pid));
  }, 2000).unref();
  for (const measure of IN_ORDER) await measureWork(measure, started, databasePid, pace, note);
  clearInterval(reading);
  for (const { contender, pid, mostMemory } of started) {
    if (pid && contender !== "ceiling") note(contender, "loadedMemory", { value: mostMemory });
  }
}
