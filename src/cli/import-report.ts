import { describePlace } from "../transfer/entry.ts";
import type { Listeners } from "../transfer/reading.ts";
import type { Report } from "../transfer/report.ts";
import { cell, counted, type JsonOption, printJson } from "./output.ts";

function printNotes({ notes }: Report): void {
  for (const { text, subjects, more } of notes) {
    console.error(cell(`Note: ${text}: ${subjects.join(", ")}${more > 0 ? ` and ${more} more` : ""}`));
  }
}

function printTallies({ tallies }: Report, dryRun: boolean): void {
  for (const [kind, { read, ...outcomes }] of Object.entries(tallies)) {
    const parts = Object.entries(outcomes).flatMap(([outcome, count]) => (count > 0 ? `${count} ${outcome}` : []));
    if (read > 0 || kind === "user")
      console.log(`Read ${counted(read, kind)}: ${parts.join(", ") || "nothing to do"}.`);
  }
  if (dryRun) console.log("This was a dry run. Nothing was changed.");
}

const clearProgress = (): unknown => process.stderr.isTTY && process.stderr.write("\r\x1b[K");

/** A terminal shows a running count, and a log gets a line now and then. */
export const LISTENERS: Listeners = {
  onFault(fault) {
    clearProgress();
    console.error(cell(`${describePlace(fault)}: ${fault.message}`));
  },
  onProgress(count) {
    if (process.stderr.isTTY) process.stderr.write(`\r${count} users read`);
    else if (count % 25_000 === 0) console.error(`${count} users read`);
  },
};

/** Prints how an import went. A fault fails the command. */
export function conclude(report: Report, flags: JsonOption & { dryRun?: boolean }): void {
  clearProgress();
  printNotes(report);
  if (flags.json && !flags.dryRun) printJson(report);
  if (report.faultCount > 0) {
    console.error(`${counted(report.faultCount, "fault")}. Nothing was imported.`);
    process.exitCode = 1;
  } else if (!flags.json) printTallies(report, flags.dryRun === true);
}
