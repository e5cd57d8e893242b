import type { Recipe } from "../config/recipe.ts";
import { readHash, UNKNOWN_FORMAT } from "../passwords/formats/index.ts";
import { plainTextOf, storedHashOf } from "../passwords/stored.ts";
import { refuse } from "./entry.ts";

/** A user's password in the admin API's field names: clear text, a hash, or neither. */
export type PasswordFields = { password?: string; password_hash?: string };

export type PasswordColumn = "password" | "password_hash" | "plain_password";

/** A digest in hex or base64, wherever a salt may stand, or the shape that hashes in general have. */
const LOOKS_HASHED =
  /[\da-f]{32}|[a-z\d+/]{43}|^[\w-]{22,}=|[a-z\d+/]{22}=|^(\$[\w-]+\$|\{[\w@.-]+\}|[\w:-]+\$[^$]*\$)\S{13,}$/i;

/** How Unix and Django say that no password opens the account. MySQL's hashes start with a star too. */
const UNUSABLE = /^(!.*|\*{1,16}|x|\*LK\*.*)$/;
/** Those of them that nobody would choose as a password. */
const SURELY_UNUSABLE = /^(!{1,2}(\$.*)?|![A-Za-z\d]{40}|\*+|x)$/;

/** Clear text is hashed before it is stored, whatever a format has wrapped it in. */
export function fieldsOfStored(stored: string): PasswordFields {
  const password = plainTextOf(stored);
  return password === undefined ? { password_hash: stored } : { password };
}

/**
 * A column called `password` may hold hashes or clear text. A hash that was taken for clear text would become the
 * password of anyone who has seen the file, so whatever resembles one is refused.
 */
export function readPassword(
  column: PasswordColumn,
  value: string,
  source: { username: string; salt: string | undefined; recipe: Recipe | undefined },
): PasswordFields {
  if (column === "plain_password") return { password: value };
  const stored = storedHashOf(value, source);
  const hash = readHash(stored);
  if (hash.usable) return fieldsOfStored(stored);
  if ((column === "password" ? SURELY_UNUSABLE : UNUSABLE).test(value.trim())) return {};
  if (hash.format !== UNKNOWN_FORMAT) return refuse(hash.why);

  const advice = "If it is a bare digest, say how it was made with --hash-algorithm and --hash-input";
  if (column === "password_hash") return refuse(`${hash.why}. ${advice}`);
  if (!source.salt && !LOOKS_HASHED.test(value.trim())) return { password: value };
  return refuse(`looks like a hash. ${advice}. If it is clear text, give --map COLUMN=plain_password`);
}
