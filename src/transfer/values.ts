import { formatMoment } from "../time/moment.ts";
import { type DateOptions, readDate } from "./dates.ts";
import { refuse } from "./entry.ts";

// Each reader takes a cell or a JSON value, and throws a problem whose message completes "<column> …".

/** What a workbook's cell holds when it is no text, number or flag: a date with no zone, or why it has no value. */
export class SheetValue {
  readonly kind: "date" | "error";
  readonly text: string;

  constructor(kind: "date" | "error", text: string) {
    this.kind = kind;
    this.text = text;
  }
}

const words = (list: string): Set<string> => new Set(list.split(" "));

const YES = words("true t yes y 1 1.0 -1 on x ✓ ✔ ja j wahr oui vrai sí si sim verdadero vero waar tak да 是 はい");
const NO = words("false f no n 0 0.0 off nein falsch non faux não nao falso nee onwaar nie нет 否 いいえ");
export const IN_USE = words("active enabled activated");
export const OUT_OF_USE = words("inactive disabled deactivated deleted archived closed expired pending");
export const SHUT_OUT = words("locked banned blocked suspended");

/** How database tools write that there is no value. */
const NULL = /^(NULL|null|\\N)$/;
const NO_DATE = /^(never|none|n\/a|-|infinity|0000-00-00( 00:00:00)?)$/i;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof SheetValue);
}

export function isBlank(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === "string" && value.trim() === "");
}

export function isNull(value: unknown): boolean {
  return isBlank(value) || (typeof value === "string" && NULL.test(value.trim()));
}

/** Empty for an object or a list. `String` would throw at one that has a key named `toString`. */
export function scalarText(value: unknown): string {
  return typeof value === "object" || value === undefined ? "" : String(value);
}

/** The text exactly as it is. */
export function rawText(value: unknown): string {
  if (typeof value === "string") return value;
  if (value instanceof SheetValue) {
    refuse(value.kind === "error" ? value.text : "has been turned into a date by the spreadsheet. Format it as text");
  }
  if (typeof value !== "number") return refuse("must be text");
  return Math.abs(value) <= Number.MAX_SAFE_INTEGER ? String(value) : refuse("is too long a number. Put it in quotes");
}

export function readText(value: unknown): string {
  return rawText(value).trim().normalize("NFC");
}

/** A name or an id, which a spreadsheet may have taken for a number. */
export function readIdentifier(value: unknown): string {
  const text = readText(value);
  return /^\d[.,]\d+E\+\d\d$/.test(text) ? refuse(`is ${text}, a number that a spreadsheet has cut short`) : text;
}

/** For the messages of flags and dates. A long value may be a secret that has slipped into the wrong column. */
function shown(text: string): string {
  return /^[\p{L} ]{1,10}$|^[\d\s./:,TZ+-]{1,32}$/u.test(text) ? `"${text}" ` : "";
}

export function flagOf(value: unknown): boolean | undefined {
  if (typeof value === "boolean") return value;
  const word = typeof value === "string" || typeof value === "number" ? String(value).trim().toLowerCase() : "";
  return YES.has(word) || NO.has(word) ? YES.has(word) : undefined;
}

export function readFlag(value: unknown): boolean {
  return flagOf(value) ?? refuse(`${shown(readText(value))}is neither yes nor no. Write true or false`);
}

export function isDate(value: unknown): boolean {
  if (value instanceof SheetValue) return value.kind === "date";
  if (typeof value !== "string" && typeof value !== "number") return false;
  const text = String(value).trim();
  if (/^\d+$/.test(text)) return /^1\d{9}(\d{3})?$/.test(text);
  return (["dmy", "mdy"] as const).some((dateOrder) => "moment" in readDate(text, { dateOrder }));
}

/** A flag that some tables keep as the time at which it was set, such as `deleted_at`. */
export function readFlagOrDate(value: unknown): boolean {
  if (isNull(value) || (typeof value === "string" && NO_DATE.test(value.trim()))) return false;
  return flagOf(value) ?? (isDate(value) || readFlag(value));
}

export function readMoment(value: unknown, options: DateOptions): string | null {
  if (isNull(value)) return null;
  const text = value instanceof SheetValue && value.kind === "date" ? value.text : readText(value);
  if (NO_DATE.test(text)) return null;
  const parsed = readDate(text, options);
  return "moment" in parsed ? formatMoment(parsed.moment) : refuse(`${shown(text)}${parsed.problem}`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return refuse("is not valid JSON");
  }
}

/** A JSON list, PostgreSQL's `{a,b}`, or names between commas, semicolons, bars or line ends. */
export function readList(value: unknown): string[] {
  if (isNull(value)) return [];
  if (Array.isArray(value)) return value.map(readText);
  const text = readText(value);
  if (text.startsWith("[")) return readList(parseJson(text));
  const names = text.replace(/^\{(.*)\}$/, "$1").split(/[,;|\n]/);
  return names.map((name) => name.trim().replace(/^"(.*)"$/, "$1")).filter(Boolean);
}

/** An object, or its JSON in a cell. */
export function readObject(value: unknown): Record<string, unknown> {
  if (isNull(value)) return {};
  const parsed = typeof value === "string" ? parseJson(value) : value;
  return isObject(parsed) ? parsed : refuse("must be a JSON object");
}
