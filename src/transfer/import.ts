import { type Database, isDuplicate, type Transaction, takeTurn } from "../db/database.ts";
import { Problem } from "../problem.ts";
import type { MovedUsers } from "../stores/moved.ts";
import type { ReadOptions } from "./options.ts";
import type { Source } from "./readers/source.ts";
import { type Listeners, startReading } from "./reading.ts";
import { createFindings, type Findings, type Report } from "./report.ts";
import { type DefinitionNeeds, type DefinitionWriteOptions, writeDefinitions } from "./writers/definitions.ts";
import { writeMoves } from "./writers/moves.ts";
import { createUserWriter, type UserNeeds, type UserWriteOptions } from "./writers/users.ts";

export type ImportNeeds = UserNeeds & DefinitionNeeds & { db: Database; moved: MovedUsers };

export type ImportOptions = ReadOptions & Listeners & UserWriteOptions & DefinitionWriteOptions;

export type ImportFiles = (sources: Source[], options: ImportOptions) => Promise<Report>;

/** Thrown to end the transaction without its changes. */
const UNDO = new Error("Nothing is to be written.");

async function run(
  trx: Transaction,
  needs: ImportNeeds,
  sources: Source[],
  options: ImportOptions,
  findings: Findings,
): Promise<void> {
  await takeTurn(trx, "import");
  // The planner may know the tables as empty, and would go on scanning them whole as they fill.
  await trx.raw("set local enable_seqscan = off");

  const { batches, definitions } = startReading(sources, options, findings);
  const write = createUserWriter(trx, needs, options, findings);
  // The database writes one batch while the next is read.
  let writing = Promise.resolve();
  try {
    for await (const { users, moves } of batches) {
      await writing;
      writing = writeMoves(trx, needs.moved, moves, findings).then(() => write(users));
      writing.catch(() => undefined);
    }
  } finally {
    await writing;
  }

  await trx.raw("set local enable_seqscan to default");

  // Last, because from here until the commit nobody else can change a role or a client.
  await writeDefinitions(trx, needs, definitions.values(), options, findings);
  options.signal?.throwIfAborted();
  if (options.dryRun || findings.report.faultCount > 0) throw UNDO;
}

/** Imports all that the files hold, in one transaction, or nothing if the report has a fault. */
export async function importFiles(needs: ImportNeeds, sources: Source[], options: ImportOptions): Promise<Report> {
  const findings = createFindings(options.onFault);
  try {
    await needs.db.transaction((trx) => run(trx, needs, sources, options, findings));
  } catch (error) {
    if (isDuplicate(error)) {
      throw new Problem("conflict", "Someone took one of the names meanwhile, so nothing was imported. Try again.");
    }
    if (error !== UNDO) throw error;
  }
  return findings.report;
}
