import { readdirSync, readFileSync } from "node:fs";

// What Linux tells of the machine and its processes.

/** A tick of `/proc`, in milliseconds. */
const TICK = 10;

/** `time` is on a processor, in milliseconds, with that of the children that have ended. */
type Process = { pid: number; parent: number; group: number; time: number };

/** A process may end between the listing and the reading. */
function read(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** A process with its group and its children. Each of PostgreSQL's has a group of its own. */
function familyOf(head: number): Process[] {
  const all = readdirSync("/proc")
    .map(Number)
    .filter(Boolean)
    .map((pid) => {
      const fields = (read(pid, "stat").split(") ").at(-1) ?? "").split(" ").map(Number);
      return { pid, parent: fields[1] ?? 0, group: fields[2] ?? 0, time: TICK * sum(fields.slice(11, 15)) };
    });
  return all.filter(({ pid, parent, group }) => [pid, parent, group].includes(head));
}

/** PSS, in MiB. */
export function memoryOf(head: number): number {
  return (
    sum(familyOf(head).map(({ pid }) => Number(/^Pss:\s+(\d+)/m.exec(read(pid, "smaps_rollup"))?.[1] ?? 0))) / 1024
  );
}

export const processorTimeOf = (head: number): number => sum(familyOf(head).map(({ time }) => time));

/** Of all processors together, in milliseconds. `stolen` went to the other guests of a virtual machine's host. */
export function machineTimes(): { all: number; busy: number; stolen: number } {
  const times = (readFileSync("/proc/stat", "utf8").match(/\d+/g) ?? [])
    .slice(0, 8)
    .map((ticks) => TICK * Number(ticks));
  const [, , , idle = 0, waiting = 0, , , stolen = 0] = times;
  return { all: sum(times), busy: sum(times) - idle - waiting - stolen, stolen };
}
