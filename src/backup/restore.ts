import type { FileHandle } from "node:fs/promises";
import { record, skipUsedEventIds } from "../audit/trail.ts";
import { type Database, SCHEMA } from "../db/database.ts";
import { migrate, refuseNewer, takeMigrationTurn } from "../db/migrate.ts";
import { RESTORED_JOBS } from "../jobs/restored.ts";
import { Problem } from "../problem.ts";
import { openRootKey, type SecretSettings, sealRootKey } from "../secrets/master-secret.ts";
import type { Occasion } from "./backup.ts";
import { type Copying, whileCopying } from "./copy.ts";
import { readBackupFile } from "./file.ts";
import type { Header } from "./header.ts";
import { findTables, isEmpty, setSequences, withBareTables } from "./schema.ts";
import { discard, type Sections } from "./sections.ts";

/** A backup that is whole, and that this release and this master secret can open. */
type CheckedBackup = { header: Header; sealedRootKey: string; openSections(): Sections };

/** `leftOut` names the tables in the backup that no migration makes: someone else put them in the schema. */
type Restored = { users: number; jobs: number; leftOut: string[] };

/** Reads all of the file, and needs no database. */
export async function checkBackup(file: FileHandle, path: string, settings: SecretSettings): Promise<CheckedBackup> {
  const { header, unlock } = await readBackupFile(file, path);
  await refuseNewer(header.migrations, path);
  const rootKey = openRootKey(header.root_key, settings, "backup");
  return { header, sealedRootKey: sealRootKey(rootKey, settings), openSections: await unlock(rootKey) };
}

async function loadTables(
  { trx, write }: Copying,
  header: Header,
  sections: Sections,
): Promise<Omit<Restored, "jobs">> {
  const ours = (await findTables(trx)).map(({ name }) => name);
  // A migration may have put rows in, and the backup has those too.
  await trx.raw("truncate ??", [ours]);
  const counts = new Map<string, number>();
  for (const table of header.tables) {
    if (ours.includes(table.name)) counts.set(table.name, await write(table, sections.next()));
    else await discard(sections.next());
  }
  const leftOut = header.tables.map(({ name }) => name).filter((name) => !counts.has(name));
  return { users: counts.get("users") ?? 0, leftOut };
}

/** Builds the schema of the backup's day, fills it, and migrates it to today's, all in one transaction. */
export function restore(db: Database, backup: CheckedBackup, { actor, signal }: Occasion): Promise<Restored> {
  const { header } = backup;
  return whileCopying(db, { signal }, async (copying) => {
    const { trx } = copying;
    await takeMigrationTurn(trx);
    if (!(await isEmpty(trx))) {
      const advice = "Restore into a new data folder or a new database, before the server or a command has used it.";
      throw new Problem("conflict", `The database is not empty: it has tables in the schema ${SCHEMA}. ${advice}`);
    }

    const sections = backup.openSections();
    await migrate(trx, header.migrations);
    const loaded = await withBareTables(trx, () => loadTables(copying, header, sections));
    await setSequences(trx, header.sequences);
    await migrate(trx);
    const jobs = await copying.write(RESTORED_JOBS, sections.next());
    await sections.end();

    await trx("installation").update({ root_key: backup.sealedRootKey });
    await skipUsedEventIds(trx, new Date());
    await record(trx, { type: "backup.restored", actor, details: { created_at: header.created_at } });
    await trx.raw("analyze ??", [(await findTables(trx)).map(({ name }) => name)]);
    return { ...loaded, jobs };
  });
}
