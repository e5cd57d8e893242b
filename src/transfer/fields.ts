import { Problem } from "../problem.ts";
import { planIn } from "../stores/flags.ts";
import type { Field, Target } from "./columns.ts";
import { refuse } from "./entry.ts";
import type { ReadOptions } from "./options.ts";
import { readPassword } from "./passwords.ts";
import {
  flagOf,
  IN_USE,
  isBlank,
  isNull,
  OUT_OF_USE,
  rawText,
  readFlag,
  readFlagOrDate,
  readIdentifier,
  readList,
  readMoment,
  readObject,
  readText,
  SHUT_OUT,
  SheetValue,
  scalarText,
} from "./values.ts";

/** For a password that must be changed at the next sign-in. Always the same, so that a second import finds no change. */
export const LONG_AGO = "1970-01-01T00:00:00Z";

export type Value = { column: string; target: Target; value: unknown };

/** A user as far as they have been read. */
type Draft = {
  /** Written by `doorward export`, where a word such as NULL is only a word. */
  isExported: boolean;
  fields: Record<string, unknown>;
  attributes: Record<string, unknown>;
  roles?: string[];
  groups?: string[];
  salt?: string;
  passwordExpired?: boolean;
};

function readEnabled(value: unknown, { emptyEnabled }: ReadOptions): boolean {
  if (isNull(value)) {
    return emptyEnabled
      ? emptyEnabled === "yes"
      : refuse("is empty, which could mean yes or no. Give --empty-enabled yes or --empty-enabled no");
  }
  const word = typeof value === "string" ? value.trim().toLowerCase() : "";
  return IN_USE.has(word) || (!OUT_OF_USE.has(word) && readFlag(value));
}

/** Any plan lifts the trial's end, so "no" must not become one. */
function readPlan(value: unknown): string | null {
  if (isNull(value) || flagOf(value) === false || /^\s*(none|n\/a|-)\s*$/i.test(scalarText(value))) return null;
  return value === true ? "true" : planIn(readText(value));
}

/** Where several columns speak of one flag, the one that refuses wins. */
function applyFlags({ fields }: Draft, flags: { enabled?: boolean; locked?: boolean }): void {
  if (flags.enabled !== undefined) fields.enabled = flags.enabled && fields.enabled !== false;
  if (flags.locked !== undefined) fields.locked = flags.locked || fields.locked === true;
}

function readStatus(value: unknown, options: ReadOptions): { enabled?: boolean; locked?: boolean } {
  if (typeof value === "string" && SHUT_OUT.has(value.trim().toLowerCase())) return { locked: true };
  // 0 means "in use" in some systems and "not" in others.
  if (/^\s*-?\d+\s*$/.test(scalarText(value))) {
    refuse("is a number. Say what 1 means with --map COLUMN=enabled or --map COLUMN=disabled");
  }
  return { enabled: readEnabled(value, options) };
}

function apply(draft: Draft, field: Field, value: unknown, options: ReadOptions): void {
  const { fields, attributes } = draft;
  switch (field) {
    case "id":
    case "store":
      if (!isNull(value)) fields[field] = readIdentifier(value);
      break;
    case "username":
      if (!isBlank(value)) fields.username = readIdentifier(value);
      break;
    case "email":
    case "name":
      fields[field] = (draft.isExported ? isBlank(value) : isNull(value)) ? null : readText(value);
      break;
    case "first_name":
    case "last_name":
      if (!isNull(value)) attributes[field === "first_name" ? "given_name" : "family_name"] = readText(value);
      break;
    case "plan":
      fields.plan = draft.isExported && !isBlank(value) ? readText(value) : readPlan(value);
      break;
    case "email_verified":
      fields.email_verified = readFlagOrDate(value);
      break;
    case "enabled":
      applyFlags(draft, { enabled: readEnabled(value, options) });
      break;
    case "disabled":
      applyFlags(draft, { enabled: !readFlagOrDate(value) });
      break;
    case "locked":
      applyFlags(draft, { locked: readFlagOrDate(value) });
      break;
    case "status":
      applyFlags(draft, readStatus(value, options));
      break;
    case "password_expired":
      draft.passwordExpired = !isNull(value) && readFlag(value);
      break;
    case "expires_at":
    case "password_expires_at":
    case "password_changed_at":
    case "trial_ends_at":
    case "created_at":
      fields[field] = readMoment(value, options);
      break;
    case "roles":
    case "groups":
      draft[field] = [...(draft[field] ?? []), ...readList(value)];
      break;
    case "role_expiry": {
      const deadlines = Object.entries(readObject(value));
      fields.role_expiry = Object.fromEntries(
        deadlines.map(([role, until]) => [readText(role), readMoment(until, options)]),
      );
      break;
    }
    case "attributes":
      draft.attributes = { ...readObject(value), ...attributes };
      fields.attributes = {};
      break;
    case "store_link":
    case "moved_from":
    case "upstream_links":
      if (!isNull(value)) fields[field] = readObject(value);
      break;
    case "self_chosen":
      fields.self_chosen = readList(value);
      break;
    case "second_factors":
      if (!isNull(value)) fields.second_factors = value;
      break;
    case "salt":
      draft.salt = isNull(value) ? "" : rawText(value);
      break;
  }
}

function attributeOf(value: unknown, inTable: boolean): unknown {
  if (isNull(value)) return null;
  if (value instanceof SheetValue && value.kind === "date") return value.text.replace("T00:00:00", "");
  // A table has no types, so a workbook gives the same text as its CSV.
  return inTable ? readText(typeof value === "boolean" ? String(value) : value) : value;
}

function inColumn<Result>(column: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return refuse(`${column} ${error.message.replaceAll("COLUMN", column)}.`);
  }
}

/** One record's values as a user, in the admin API's field names. Only what the record speaks of is set. */
export function fieldsOf(values: Value[], inTable: boolean, options: ReadOptions): Record<string, unknown> {
  const has = (field: Field): boolean => values.some(({ target }) => target.field === field);
  const draft: Draft = { isExported: has("store_link"), fields: {}, attributes: {} };
  for (const { column, target, value } of values) {
    inColumn(column, () => {
      if (target.field) apply(draft, target.field, value, options);
      else draft.attributes[target.attribute] = attributeOf(value, inTable);
    });
  }

  const { fields, attributes, roles, groups, salt } = draft;
  if (!has("username") && fields.email) fields.username = fields.email;
  if (Object.keys(attributes).length > 0) fields.attributes = attributes;
  if (roles) fields.roles = roles;
  if (groups) fields.groups = groups;
  if (draft.passwordExpired) fields.password_expires_at = LONG_AGO;
  const fullName = [attributes.given_name, attributes.family_name].filter(Boolean).join(" ");
  if (!fields.name && fullName && (has("first_name") || has("last_name"))) fields.name = fullName;
  if (inTable && !draft.isExported && typeof fields.name === "string")
    fields.name = fields.name.replaceAll("\u00A0", " ");

  for (const { column, target, value } of values) {
    const { field } = target;
    if ((field !== "password" && field !== "password_hash" && field !== "plain_password") || isNull(value)) continue;
    if (fields.password || fields.password_hash) refuse("Two columns hold a password. Give one.");
    const source = { username: String(fields.username ?? ""), salt, recipe: options.recipe };
    Object.assign(
      fields,
      inColumn(column, () => readPassword(field, rawText(value), source)),
    );
  }
  return fields;
}
