import { Problem } from "../problem.ts";

/** Where something was read. `line` is a row in a workbook, and 0 for a file as a whole. */
export type Place = { file: string; line: number };

/** What is wrong at one place. The message never holds a password or a hash. */
export type Fault = Place & { message: string };

export type DefinitionKind = "role" | "group" | "client";

/** A role, group or client, in the admin API's field names. */
export type Definition = { kind: DefinitionKind; name: string; fields: Record<string, unknown>; place: Place };

/** What a reader finds in a file. Nothing in it has been checked yet. */
export type Entry =
  | { type: "user"; place: Place; fields: Record<string, unknown> }
  /** That a user of another store has become local. It outlives the user. */
  | { type: "move"; place: Place; fields: Record<string, unknown> }
  | { type: "definition"; definition: Definition }
  | { type: "fault"; fault: Fault }
  /** Something that was left out. The notes that share a `text` are told as one, with their subjects. */
  | { type: "note"; text: string; subject: string };

/** The most characters that one row, line or JSON record may have. */
export const MAX_RECORD_LENGTH = 1024 * 1024;

export const MAX_COLUMNS = 1000;

export const fault = (place: Place, message: string): Entry => ({ type: "fault", fault: { ...place, message } });

export const note = (text: string, subject: string): Entry => ({ type: "note", text, subject });

/** A fault after which the rest of a file cannot be read. */
export class Unreadable extends Problem {
  readonly line: number;

  constructor(line: number, message: string) {
    super("malformed", message);
    this.line = line;
  }
}

/** Gives up on one record. The rest of the file is still read. */
export function refuse(why: string): never {
  throw new Problem("invalid", why);
}

/** The entries of one record or, if it throws a problem, its fault. */
export function entriesAt(place: Place, read: () => Entry[]): Entry[] {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return [fault(place, error.message)];
  }
}

export function describePlace({ file, line }: Place): string {
  return line > 0 ? `${file}, line ${line}` : file;
}
