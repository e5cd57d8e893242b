import { parseRecord } from "../config/issues.ts";
import { nameKey } from "../config/user-fields.ts";
import { isReserved } from "../roles/administrative.ts";
import { newGroup, newRole } from "../roles/roles.ts";
import type { MoveRecord } from "../stores/moved.ts";
import { checkedMap } from "./columns.ts";
import { type Definition, describePlace, type Entry, type Fault, type Place, refuse } from "./entry.ts";
import { passkeyIdsOf } from "./factors.ts";
import { type Incoming, moveRecord, previewOf, toIncoming } from "./incoming.ts";
import { createRealmReader } from "./keycloak/realm.ts";
import type { ReadOptions } from "./options.ts";
import { readSource } from "./readers/index.ts";
import type { Source } from "./readers/source.ts";
import { attempt, createFindings, type Findings, type Report } from "./report.ts";
import { createSightings } from "./sightings.ts";

export type Listeners = {
  onFault?(fault: Fault): void;
  /** Hears each good user, in the admin API's field names, with no password or hash. */
  onUser?(user: Record<string, unknown>, place: Place): Promise<void> | void;
  /** Hears how many users have been read so far. */
  onProgress?(count: number): void;
};

export type Batch = { users: Incoming[]; moves: (MoveRecord & { place: Place })[] };

export type Reading = {
  /** The good users. The bad ones go to the findings. */
  batches: AsyncGenerator<Batch>;
  /** Complete once the batches are. */
  definitions: Map<string, Definition>;
};

const BATCH_SIZE = 500;
const MAX_DEFINITIONS = 20_000;

/** Reads the files as one, and applies every rule that needs no database. */
export function startReading(sources: Source[], given: ReadOptions & Listeners, findings: Findings): Reading {
  const options = { ...given, map: checkedMap(given.map ?? []) };
  const { tallies } = findings.report;
  const skipped = new Set(options.skip?.map(nameKey));
  const definitions = new Map<string, Definition>();
  const sightings = createSightings();
  const realm = createRealmReader();
  const now = new Date();
  let batch: Batch = { users: [], moves: [] };

  function refuseRepeats({ row, hasId, names, factors, place }: Incoming, file: number): void {
    const keys = names.map(({ field, name, key }) => ({ key: `name ${key}`, what: `${field} ${name}` }));
    if (hasId) keys.push({ key: `id ${row.id}`, what: `id ${row.id}` });
    if (row.store_id) keys.push({ key: `link ${row.store} ${row.store_id}`, what: "store_link" });
    for (const id of passkeyIdsOf(factors)) keys.push({ key: `passkey ${id}`, what: "A passkey" });
    const repeats = keys.map(({ key, what }) => ({ what, at: sightings.add(key, { file, line: place.line }) }));
    const { what, at } = repeats.find((repeat) => repeat.at) ?? {};
    if (!at) return;
    const where = at.file === file ? `line ${at.line}` : describePlace({ ...at, file: sources[at.file]?.name ?? "" });
    refuse(`${what} is used twice: it also belongs to the user at ${where}.`);
  }

  async function takeUser(fields: Record<string, unknown>, place: Place, file: number): Promise<void> {
    if (skipped.size > 0 && skipped.has(nameKey(String(fields.username)))) {
      return findings.note("Users were left out by --skip", String(fields.username));
    }
    const incoming = toIncoming(fields, place, now);
    refuseRepeats(incoming, file);
    const { row, patch } = incoming;
    if (!row.store_state && !patch.password && !patch.password_hash) {
      findings.note("Users without a password cannot sign in with one until it is set", row.username);
    }
    if (row.roles.some(isReserved)) findings.note("The file gives roles of Doorward's own console to", row.username);
    tallies.user.read++;
    batch.users.push(incoming);
    await options.onUser?.(previewOf(incoming), place);
  }

  function takeMove(fields: Record<string, unknown>, place: Place): void {
    batch.moves.push({ ...parseRecord(moveRecord, fields), place });
    tallies.move.read++;
  }

  function takeDefinition(definition: Definition): void {
    const { kind, name, fields } = definition;
    if (kind === "role") parseRecord(newRole, fields);
    if (kind === "group") parseRecord(newGroup, fields);
    if (definitions.has(`${kind} ${name}`)) refuse(`The ${kind} ${name} is defined twice.`);
    if (definitions.size === MAX_DEFINITIONS) refuse("There are more than 20,000 roles, groups and clients.");
    definitions.set(`${kind} ${name}`, definition);
    tallies[kind].read++;
  }

  function take(entry: Entry, file: number): Promise<void> | void {
    if (entry.type === "fault") return findings.fault(entry.fault);
    if (entry.type === "note") return findings.note(entry.text, entry.subject);
    if (entry.type === "user") return attempt(findings, entry.place, () => takeUser(entry.fields, entry.place, file));
    if (entry.type === "move") return attempt(findings, entry.place, () => takeMove(entry.fields, entry.place));
    return attempt(findings, entry.definition.place, () => takeDefinition(entry.definition));
  }

  async function* batches(): AsyncGenerator<Batch> {
    for (const [file, source] of sources.entries()) {
      for await (const entry of readSource(source, realm, options)) {
        await take(entry, file);
        if (batch.users.length + batch.moves.length < BATCH_SIZE) continue;
        yield batch;
        batch = { users: [], moves: [] };
        options.onProgress?.(tallies.user.read);
      }
    }
    for (const entry of realm.finish()) await take(entry, 0);
    yield batch;
  }

  return { batches: batches(), definitions };
}

/** Says what the files hold and what is wrong with them, without a database. */
export async function checkFiles(sources: Source[], options: ReadOptions & Listeners): Promise<Report> {
  const findings = createFindings(options.onFault);
  for await (const _batch of startReading(sources, options, findings).batches);
  return findings.report;
}
