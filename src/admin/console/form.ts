import type { Condition } from "../../administration/tags.ts";
import type { Problem } from "../../problem.ts";

export type Upload = { name: string; bytes: Buffer };

/** A form's fields are named as the admin API's are, so that a problem finds its way back to the right one. */
export type Form = {
  readonly fields: URLSearchParams;
  readonly file: Upload | undefined;
  readonly isConfirmed: boolean;
  /** The version of the record that the form was filled in for. A form without one matches none. */
  readonly condition: Condition;
  text(name: string): string;
  /** Null when it was left empty. */
  optional(name: string): string | null;
  flag(name: string): boolean;
  lines(name: string): string[];
  /** From ticked boxes, and from text with commas between. */
  names(name: string): string[];
};

/** What the templates ask of a form that has come back. */
type FormState = Pick<Form, "flag" | "names"> & {
  isSent: boolean;
  problem: Problem | undefined;
  isOutdated: boolean;
  shown(name: string, otherwise: string | null | undefined): string;
  blames(name: string): boolean;
  /** Whether one of these fields was filled in, or is at fault. */
  hasAny(names: string[]): boolean;
  /** The problem's message, with the field called as the page calls it. */
  errorFor(label: string): string;
};

export function createForm(fields: URLSearchParams, file?: Upload): Form {
  const text = (name: string): string => fields.get(name) ?? "";
  const split = (name: string, separator: RegExp): string[] =>
    fields
      .getAll(name)
      .flatMap((value) => value.split(separator).map((piece) => piece.trim()))
      .filter(Boolean);
  return {
    fields,
    file,
    isConfirmed: text("confirmed") === "1",
    condition: { ifMatch: [text("version")] },
    text,
    optional: (name) => text(name).trim() || null,
    flag: (name) => text(name) === "1",
    lines: (name) => split(name, /\n/),
    names: (name) => [...new Set(split(name, /[,\n]/))],
  };
}

/** Makes a new record's fields of a patch, in which null stands for what was left empty. */
export function withoutNulls(patch: object): object {
  return Object.fromEntries(Object.entries(patch).filter(([, value]) => value !== null));
}

export function stateOf({ fields, flag, names }: Form, isSent: boolean, problem: Problem | undefined): FormState {
  const [, blamed = "", index, key] = /^(\w+)(?:\[(\d+)\]|\.(.+))?/.exec(problem?.field ?? "") ?? [];
  return {
    flag,
    names,
    isSent,
    problem,
    isOutdated: problem?.kind === "stale",
    shown: (name, otherwise) => fields.get(name) ?? otherwise ?? "",
    blames: (name) => name === blamed,
    hasAny: (wanted) => wanted.some((name) => name === blamed || fields.getAll(name).some(Boolean)),
    errorFor(label): string {
      const { field = "", message = "" } = problem ?? {};
      if (!message.startsWith(`${field} `)) return message;
      const entry = index === undefined ? key : `entry ${Number(index) + 1}`;
      return `${entry ? `${label}: ${entry}` : label}${message.slice(field.length)}`;
    },
  };
}
