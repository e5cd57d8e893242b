import type { Knex } from "knex";
import { type Actor, record } from "../audit/trail.ts";
import { nameKey } from "../config/user-fields.ts";
import type { Database } from "../db/database.ts";
import type { Vault } from "../secrets/vault.ts";
import type { MovedUsers } from "../stores/moved.ts";
import { formatMoment, formatOptional } from "../time/moment.ts";
import type { UserRow } from "../users/rows.ts";
import { BYTE_ORDER_MARK, csvRow } from "./csv-cells.ts";
import { readFactors } from "./factors.ts";
import { type MovedFromRecord, NAME_FIELDS, type NameField, type StoreLinkRecord } from "./incoming.ts";

export type ExportOptions = { format: "jsonl" | "csv"; withHashes: boolean; actor: Actor; signal?: AbortSignal };

export type ExportNeeds = { db: Database; vault: Vault; moved: MovedUsers };

/** Each of `leftOut` is a sentence about something that an import of the file would not bring back. */
export type ExportSummary = { count: number; leftOut: string[] };

export type ExportUsers = (
  options: ExportOptions,
  write: (text: string) => Promise<void> | void,
) => Promise<ExportSummary>;

type Exported = UserRow & { name_keys: string[] | null; chosen_keys: string[] };

const PAGE_SIZE = 1000;

const namesAmong = (keys: string[] | null, row: UserRow): NameField[] =>
  NAME_FIELDS.filter((field) => keys?.includes(nameKey(row[field] ?? "")));

function movedFromOf(row: Exported): MovedFromRecord | null {
  if (!row.moved) return null;
  return {
    store: row.moved.from,
    roles: row.moved.roles,
    groups: row.moved.groups,
    names: namesAmong(row.name_keys, row),
  };
}

function linkOf(row: Exported): StoreLinkRecord | null {
  if (!row.store_state) return null;
  const { password_stamp: _stamp, ...state } = row.store_state;
  return { key: row.store_id, names: namesAmong(row.name_keys, row), state };
}

/** What was set here, and apart from it what a store said, so that an import does not turn one into the other. */
const COLUMNS: Record<string, (row: Exported) => unknown> = {
  id: (row) => row.id,
  username: (row) => row.username,
  email: (row) => row.email,
  email_verified: (row) => row.email_verified,
  name: (row) => row.name,
  enabled: (row) => row.enabled,
  locked: (row) => row.locked,
  expires_at: (row) => formatOptional(row.expires_at),
  password_hash: (row) => row.password_hash,
  password_changed_at: (row) => formatOptional(row.password_changed_at),
  password_expires_at: (row) => formatOptional(row.password_expires_at),
  plan: (row) => row.plan,
  trial_ends_at: (row) => formatOptional(row.trial_ends_at),
  roles: (row) => row.roles,
  role_expiry: (row) => row.role_expiry,
  groups: (row) => row.groups,
  attributes: (row) => row.attributes,
  store: (row) => row.store,
  store_link: linkOf,
  moved_from: movedFromOf,
  upstream_links: (row) => row.upstream_links ?? null,
  self_chosen: (row) => namesAmong(row.chosen_keys, row),
  created_at: (row) => formatMoment(row.created_at),
};

/** A list is written with commas, unless a name in it would not come back whole that way. */
function cellOf(value: unknown): string {
  if (value === null) return "";
  if (typeof value !== "object") return String(value);
  if (Array.isArray(value) && !value.some((name) => /[;|"[{\\]|^null$/i.test(name))) return value.join(",");
  return Object.keys(value).length === 0 ? "" : JSON.stringify(value);
}

const jsonLine = (value: object): string => `${JSON.stringify(value)}\n`;

function pageAfter(trx: Database, id: string): Promise<Exported[]> {
  const keys = "select name_key from user_names where user_id = id";
  return trx("users")
    .select("*", trx.raw(`array(${keys} and self_chosen) as chosen_keys`))
    .select(trx.raw(`case when coalesce(store_state, moved) is not null then array(${keys}) end as name_keys`))
    .where("id", ">", id)
    .orderBy("id")
    .limit(PAGE_SIZE);
}

async function leftOutOf(trx: Database, { format, withHashes }: ExportOptions): Promise<string[]> {
  const notes: string[] = [];
  async function note(rows: Knex.QueryBuilder, text: string): Promise<void> {
    const count = Number((await trx.count().from(rows.as("counted")).first())?.count);
    if (count > 0) notes.push(`${text}: ${count}.`);
  }
  const [withFactors, withCodes] = [trx("factors").distinct("user_id"), trx("recovery_codes").distinct("user_id")];
  if (format === "jsonl" && withHashes)
    await note(withCodes, "Recovery codes cannot be exported. Users who need new ones");
  else await note(withFactors, "Only JSON Lines with hashes holds second factors. Users whose factors were left out");
  const moves = format === "csv" ? trx("moved_users") : trx("moved_users").whereNull("sealed_key");
  await note(moves, "Moved users whom this file would not keep from returning from their old store");
  return notes;
}

/** Hands `write` all users as they were at one moment, piece by piece. */
export async function exportUsers(
  { db, vault, moved }: ExportNeeds,
  options: ExportOptions,
  write: (text: string) => Promise<void> | void,
): Promise<ExportSummary> {
  const { format, withHashes, actor, signal } = options;
  const columns = Object.entries(COLUMNS).filter(([name]) => withHashes || name !== "password_hash");

  async function linesOf(trx: Database, page: Exported[]): Promise<string[]> {
    if (format === "csv") return page.map((row) => csvRow(columns.map(([, read]) => cellOf(read(row)))));
    const factors = await readFactors(trx, vault, withHashes ? page.map(({ id }) => id) : []);
    const fieldsOf = (row: Exported): object => Object.fromEntries(columns.map(([name, read]) => [name, read(row)]));
    return page.map((row) => jsonLine({ ...fieldsOf(row), second_factors: factors.get(row.id) }));
  }

  async function writeUsers(trx: Database): Promise<number> {
    let count = 0;
    for (let page = await pageAfter(trx, ""); page.length > 0; page = await pageAfter(trx, page.at(-1)?.id ?? "")) {
      signal?.throwIfAborted();
      await write((await linesOf(trx, page)).join(""));
      count += page.length;
    }
    return count;
  }

  async function writeCsv(trx: Database): Promise<number> {
    await write(BYTE_ORDER_MARK + csvRow(columns.map(([name]) => name)));
    return writeUsers(trx);
  }

  /** The moves come first, or an import would take a moved user's name for that of a user of the old store. */
  async function writeJsonLines(trx: Database): Promise<number> {
    for await (const page of moved.pages(trx)) {
      signal?.throwIfAborted();
      await write(page.map((move) => jsonLine({ defines: "move", ...move })).join(""));
    }
    const count = await writeUsers(trx);
    for (const defines of ["role", "group"]) {
      for (const entry of await trx(`${defines}s`).orderBy("name")) await write(jsonLine({ defines, ...entry }));
    }
    return count;
  }

  async function writeAll(trx: Database): Promise<ExportSummary> {
    const count = await (format === "csv" ? writeCsv(trx) : writeJsonLines(trx));
    return { count, leftOut: await leftOutOf(trx, options) };
  }

  // First, so that an export which is broken off is in the trail too.
  await record(db, { type: "export.started", actor, details: { format, with_hashes: withHashes } });
  return db.transaction(writeAll, { isolationLevel: "repeatable read", readOnly: true });
}
