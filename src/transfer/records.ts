import { nameKey } from "../config/user-fields.ts";
import { columnKey, type Field, isHarmless, riskIn, type Target, targetsOf } from "./columns.ts";
import { type Entry, entriesAt, fault, MAX_COLUMNS, note, type Place, Unreadable } from "./entry.ts";
import { fieldsOf, type Value } from "./fields.ts";
import type { ReadOptions } from "./options.ts";
import { flagOf, IN_USE, isDate, isNull, OUT_OF_USE, SHUT_OUT, scalarText } from "./values.ts";

/** Reads the rows or JSON objects of one file, and watches the columns that it leaves out. */
export type RecordReader = {
  /** `table` is given for a row. Its `unescape` undoes what kept a spreadsheet from running a cell. */
  read(cells: [column: string, value: unknown][], place: Place, table?: { unescape?(cell: string): string }): Entry[];
  /** What can be said only when all the records have been seen. */
  finish(): Entry[];
};

/** `looksLike` is what every value in it has looked like so far. */
type LeftOut = { place: Place; looksLike?: "flags" | "dates" | "anything" };

function lookOf(value: unknown): LeftOut["looksLike"] {
  const word = typeof value === "string" ? value.trim().toLowerCase() : "";
  if (flagOf(value) !== undefined || IN_USE.has(word) || OUT_OF_USE.has(word) || SHUT_OUT.has(word)) return "flags";
  return isDate(value) ? "dates" : "anything";
}

const isClearText = ({ field }: Target): boolean => field === "password" || field === "plain_password";

/** In a column that may hold either, Spring's `{noop}` says which it is. */
function isUnmarkedPassword({ target, value }: Value): boolean {
  return target.field === "password" && !isNull(value) && !scalarText(value).startsWith("{noop}");
}

/** Read before the rest of a record, so that --skip also passes over one that has a bad value. */
function nameIn(values: Value[]): string | undefined {
  const holding = (field: Field) => values.find(({ target }) => target.field === field);
  const value = (holding("username") ?? holding("email"))?.value;
  return typeof value === "string" || typeof value === "number" ? String(value).trim() : undefined;
}

function unknownColumn(name: string, why: string): string {
  const key = /^\w+$/.test(name) ? name : `"${name}"`;
  const ways = `--map ${key}=FIELD, keep it with --map ${key}=attr_NAME, or drop it with --map ${key}=ignore`;
  return `The column ${key} is not known, and ${why}. Say what it holds with ${ways}.`;
}

export function createRecordReader(file: string, options: ReadOptions): RecordReader {
  const known = new Map<string, (Target | undefined)[]>();
  const leftOut = new Map<string, LeftOut>();
  const unusedMaps = new Set(options.map?.map(([column]) => columnKey(column)));
  const skipped = new Set(options.skip?.map(nameKey));
  /** The first line of each kind, in a column that may hold either. */
  const passwordLines: { clear?: number; hashed?: number } = {};

  function targetsFor(names: string[], place: Place): (Target | undefined)[] {
    const key = names.join("\0");
    const cached = known.get(key);
    if (cached) return cached;
    if (names.length > MAX_COLUMNS || leftOut.size > MAX_COLUMNS) {
      throw new Unreadable(place.line, "There are more than 1000 columns.");
    }
    const { targets, clash } = targetsOf(names, options.map);
    if (clash) throw new Unreadable(place.line, clash);
    for (const name of names) unusedMaps.delete(columnKey(name));
    if (known.size === 100) known.clear();
    known.set(key, targets);
    return targets;
  }

  function watch(name: string, value: unknown, place: Place): void {
    if (isNull(value)) return;
    const column = leftOut.get(name) ?? { place };
    leftOut.set(name, column);
    if (column.looksLike === "anything") return;
    const look = lookOf(value);
    column.looksLike = (column.looksLike ?? look) === look ? look : "anything";
  }

  function judge(name: string, { place, looksLike }: LeftOut): Entry {
    const byValues = looksLike === "anything" || isHarmless(name) ? undefined : `its values look like ${looksLike}`;
    const risk = riskIn(name) ?? byValues;
    const shown = name.slice(0, 40);
    if (risk) return fault(place, unknownColumn(shown, risk));
    return note("Unknown columns were left out (--map COLUMN=attr_NAME keeps one)", shown);
  }

  return {
    read(cells, place, table) {
      const targets = targetsFor(
        cells.map(([column]) => column),
        place,
      );
      const values: Value[] = [];
      for (const [index, [column, cell]] of cells.entries()) {
        const target = targets[index];
        if (!target) watch(column, cell, place);
        else if (typeof cell !== "string" || isClearText(target)) values.push({ column, target, value: cell });
        else values.push({ column, target, value: table?.unescape?.(cell) ?? cell });
      }
      const username = skipped.size > 0 ? nameIn(values) : undefined;
      if (username && skipped.has(nameKey(username))) return [{ type: "user", place, fields: { username } }];
      const isEither = table !== undefined && !options.recipe && values.some(isUnmarkedPassword);

      return entriesAt(place, () => {
        const fields = fieldsOf(values, table !== undefined, options);
        if (isEither && fields.password) passwordLines.clear ??= place.line;
        if (isEither && fields.password_hash) passwordLines.hashed ??= place.line;
        const user: Entry = { type: "user", place, fields };
        if (!fields.password || options.recipe || !values.some(isUnmarkedPassword)) return [user];
        return [user, note("Passwords in no known hash format were taken as clear text", String(fields.username))];
      });
    },

    finish() {
      const entries = [...leftOut].map(([name, column]) => judge(name, column));
      const { clear, hashed } = passwordLines;
      if (clear && hashed) {
        const why = `The password is in no known format, but line ${hashed} has a hash, so it is not taken as clear text.`;
        entries.push(fault({ file, line: clear }, `${why} Move clear text to a column called plain_password.`));
      }
      const unused = known.size > 0 ? [...unusedMaps] : [];
      return [...entries, ...unused.map((column) => note(`--map names columns that ${file} does not have`, column))];
    },
  };
}
