import { Problem } from "../problem.ts";
import type { DefinitionKind, Fault, Place } from "./entry.ts";

/** `differing` ones exist already and were left as they are, though the file says otherwise. */
type Tally = { read: number; created: number; updated: number; unchanged: number; differing: number };

/** Something that was left out or deserves a look, with the first of those whom it concerns. */
type Note = { text: string; subjects: string[]; more: number };

export type Report = {
  /** Nothing is written when there is even one. */
  faultCount: number;
  /** The first of them. `onFault` hears all. */
  faults: Fault[];
  notes: Note[];
  tallies: Record<"user" | "move" | DefinitionKind, Tally>;
};

export type Findings = {
  report: Report;
  fault(fault: Fault): void;
  note(text: string, subject: string): void;
};

const MAX_FAULTS = 1000;
const MAX_NOTES = 200;
const MAX_SUBJECTS = 100;

const noTally = (): Tally => ({ read: 0, created: 0, updated: 0, unchanged: 0, differing: 0 });

export function createFindings(onFault: ((fault: Fault) => void) | undefined): Findings {
  const tallies = { user: noTally(), move: noTally(), role: noTally(), group: noTally(), client: noTally() };
  const report: Report = { faultCount: 0, faults: [], notes: [], tallies };
  return {
    report,
    fault(fault) {
      if (report.faultCount++ < MAX_FAULTS) report.faults.push(fault);
      onFault?.(fault);
    },
    note(wanted, subject) {
      const find = (text: string): Note | undefined => report.notes.find((one) => one.text === text);
      const text = report.notes.length < MAX_NOTES || find(wanted) ? wanted : "Other things were left out";
      const note = find(text) ?? { text, subjects: [], more: 0 };
      if (note.subjects.length === 0) report.notes.push(note);
      if (note.subjects.includes(subject)) return;
      if (note.subjects.length < MAX_SUBJECTS) note.subjects.push(subject);
      else note.more++;
    },
  };
}

/** Runs `work`, and files a problem that it throws as a fault at `place`. */
export async function attempt(findings: Findings, place: Place, work: () => Promise<void> | void): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!(error instanceof Problem) || error.kind === "unavailable") throw error;
    findings.fault({ ...place, message: error.message });
  }
}
