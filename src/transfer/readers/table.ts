import { isNameTarget, targetOf } from "../columns.ts";
import { type Entry, fault, MAX_COLUMNS, note, Unreadable } from "../entry.ts";
import type { ReadOptions } from "../options.ts";
import type { RecordReader } from "../records.ts";
import { isBlank, type SheetValue } from "../values.ts";

export type Cell = string | number | boolean | SheetValue | undefined;

export type Row = {
  line: number;
  cells: Cell[];
  /** A workbook leaves out the empty cells at the end of a row. In a text file, a short row is a damaged one. */
  sparse?: boolean;
  /** Undoes what was done to a cell to keep a spreadsheet from running it. */
  unescape?(cell: string): string;
};

export const MAX_TITLE_ROWS = 50;

export class NoHeader extends Unreadable {
  constructor() {
    const advice = "Point to one with --map COLUMN=username, or name the columns of a bare table with --header.";
    super(0, `No row names a column of usernames or email addresses. ${advice}`);
  }
}

const namesIn = (row: Row): string[] =>
  Array.from(row.cells, (cell) => (typeof cell === "object" ? cell.text : String(cell ?? "").trim()));

/** The row that names the most known columns. An earlier one that is as wide wins, so that no user is taken for it. */
export function findHeader(rows: Row[], options: ReadOptions): { row: Row; knownColumns: number } | undefined {
  const candidates = rows.flatMap((row) => {
    const names = namesIn(row).filter(Boolean);
    const targets = names.slice(0, MAX_COLUMNS).flatMap((name) => targetOf(name, options.map) ?? []);
    return targets.some(isNameTarget) ? [{ row, knownColumns: targets.length, width: names.length }] : [];
  });
  const [best] = candidates.toSorted((one, other) => other.knownColumns - one.knownColumns);
  return best && candidates.find(({ width }) => width >= best.width);
}

function cellsOf(row: Row, names: string[]): [string, unknown][] {
  return names.map((name, index) => [name || `column ${index + 1}`, row.cells[index]]);
}

function whyMisshapen(row: Row, names: string[]): string | undefined {
  const named = names.findLastIndex(Boolean) + 1;
  if (row.cells.findLastIndex((cell) => !isBlank(cell)) >= names.length) {
    return `The row has more cells than the header's ${names.length}. A cell that holds the separator needs quotes.`;
  }
  const isShort = !row.sparse && row.cells.length < named;
  return isShort ? `The row has only ${row.cells.length} of the header's ${named} cells.` : undefined;
}

/** Finds the header below any titles, and reads each row under it as a user. */
export async function* tableEntries(
  rows: AsyncIterable<Row>,
  file: string,
  records: RecordReader,
  options: ReadOptions,
): AsyncGenerator<Entry> {
  let names = options.header;
  const held: Row[] = [];

  function read(row: Row, header: string[]): Entry[] {
    const place = { file, line: row.line };
    const repeatsHeader = header.every((name, index) => name === row.cells[index]);
    if (repeatsHeader) return [];
    const why = whyMisshapen(row, header);
    if (why) return [fault(place, why)];
    return records.read(cellsOf(row, header), place, row);
  }

  function* begin(): Generator<Entry> {
    const header = findHeader(held, options)?.row;
    if (!header) throw new NoHeader();
    if (header.cells.length > MAX_COLUMNS) throw new Unreadable(header.line, "There are more than 1000 columns.");
    names = namesIn(header);
    for (const row of held) {
      if (row.line < header.line) yield note(`Lines above the header of ${file} were passed over`, String(row.line));
      if (row.line > header.line) yield* read(row, names);
    }
  }

  for await (const row of rows) {
    if (row.cells.every(isBlank)) continue;
    if (names) yield* read(row, names);
    else if (held.push(row) === MAX_TITLE_ROWS) yield* begin();
  }
  if (!names) yield* begin();
}
