import { machineTimes, processorTimeOf } from "./proc.ts";

/** Milliseconds of a processor for one piece of work. `rest` is the load generator, mostly. */
export type Cost = { server: number; database: number; rest: number };

/** Divides the processors' time from now on among the pieces of work that were done in it. */
export function watchCost(serverPid: number, databasePid: number): (pieces: number) => Cost {
  function times(): Cost {
    const [server, database] = [processorTimeOf(serverPid), processorTimeOf(databasePid)];
    return { server, database, rest: machineTimes().busy - server - database };
  }
  const before = times();
  return (pieces) => {
    const now = times();
    const each = (part: keyof Cost): number => Math.max(0, now[part] - before[part]) / pieces;
    return { server: each("server"), database: each("database"), rest: each("rest") };
  };
}
