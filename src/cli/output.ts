import { Option } from "commander";

export type JsonOption = { json?: boolean };

export function jsonOption(): Option {
  return new Option("--json", "print JSON");
}

/** Control characters in a value must not reach the terminal as commands. */
export function cell(value: unknown): string {
  if (value === null || value === undefined) return "-";
  if (Array.isArray(value)) return value.map(cell).join(", ") || "-";
  if (typeof value !== "object") return String(value).replace(/\p{Cc}/gu, " ");
  return cell(Object.entries(value).map(([key, item]) => `${key}=${cell(item)}`));
}

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function printRows(rows: unknown[][], indent = ""): void {
  const cells = rows.map((row) => row.map(cell));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, text] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, text.length);
  }
  for (const row of cells) {
    const padded = row.map((text, column) => text.padEnd(widths[column] ?? 0));
    console.log(indent + padded.join("  ").trimEnd());
  }
}

/** Waits until the text has left, so that a slow reader does not make it pile up in memory. */
export function writeOut(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(text, () => resolve()));
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

export function printRecord(record: object, { json }: JsonOption): void {
  if (json) printJson(record);
  else printRows(Object.entries(record));
}

/** `whenEmpty` tells a person how to add the first. */
export function printList<Item>(
  items: Item[],
  columns: readonly (keyof Item & string)[],
  whenEmpty: string,
  { json }: JsonOption,
): void {
  if (json) printJson(items);
  else if (items.length === 0) console.log(whenEmpty);
  else {
    const headings = columns.map((name) => name.toUpperCase());
    printRows([headings, ...items.map((item) => columns.map((name) => item[name]))]);
  }
}

/** `keys` are the fields by which a program knows the record. */
export function printDeleted(name: string, keys: object, { json }: JsonOption): void {
  if (json) printJson({ ...keys, deleted: true });
  else console.log(`Deleted ${name}.`);
}
