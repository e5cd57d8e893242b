import { MAX_NAME_LENGTH, nameKey } from "../config/user-fields.ts";
import { isPrintable } from "../config/values.ts";
import type { Database, Transaction } from "../db/database.ts";
import { lookup } from "../db/lookups.ts";
import { Problem } from "../problem.ts";
import type { UserRow } from "./rows.ts";

/** False for what no user can be called, and so need not be looked for. */
export function couldBeName(typed: string): boolean {
  const name = typed.trim();
  return name.length > 0 && name.length <= MAX_NAME_LENGTH && isPrintable(name);
}

const findByKey = lookup<UserRow>(
  "text",
  "select users.* from user_names join users on users.id = user_id where name_key = wanted",
);

/** The user to whom a name or an email address is tied. */
export async function rowByName(db: Database, name: string): Promise<UserRow | undefined> {
  return couldBeName(name) ? findByKey(db, nameKey(name)) : undefined;
}

/** By id, of those that exist. */
export async function usernamesOf(db: Database, ids: string[]): Promise<Map<string, string>> {
  const rows = await db<UserRow>("users").whereIn("id", ids.filter(isPrintable)).select("id", "username");
  return new Map(rows.map(({ id, username }) => [id, username]));
}

/** False when the name is tied to someone else. */
export async function tieName(trx: Transaction, userId: string, name: string): Promise<boolean> {
  const [tie] = await trx<{ name_key: string; user_id: string }>("user_names")
    .insert({ name_key: nameKey(name), user_id: userId })
    .onConflict("name_key")
    .merge(["name_key"])
    .returning("user_id");
  return tie?.user_id === userId;
}

/** The mark holds until the name is freed. */
export async function markSelfChosen(trx: Transaction, nameKeys: string[]): Promise<void> {
  if (nameKeys.length > 0)
    await trx("user_names").whereRaw("name_key = any(?)", [nameKeys]).update({ self_chosen: true });
}

/** Whether a stranger picked this name when they registered. */
export async function isSelfChosen(db: Database, name: string): Promise<boolean> {
  return (
    (await db("user_names")
      .where({ name_key: nameKey(name), self_chosen: true })
      .first("user_id")) !== undefined
  );
}

/** For many new users at once. A name that is taken fails the statement. */
export async function tieNewNames(trx: Transaction, ties: { key: string; userId: string }[]): Promise<void> {
  const columns = [ties.map(({ key }) => key), ties.map(({ userId }) => userId)];
  await trx.raw("insert into user_names (name_key, user_id) select * from unnest(?::text[], ?::text[])", columns);
}

/** Frees the names that the user no longer has. */
export async function untieOldNames(trx: Transaction, row: UserRow): Promise<void> {
  const kept = [nameKey(row.username), nameKey(row.email ?? "")];
  await trx("user_names").where({ user_id: row.id }).whereNotIn("name_key", kept).delete();
}

/** A local user signs in by their name or their address, so nobody else may have either. */
export async function tieLocalNames(trx: Transaction, row: UserRow): Promise<void> {
  for (const field of ["username", "email"] as const) {
    const name = row[field];
    if (name !== null && !(await tieName(trx, row.id, name))) throw nameTaken(field, name);
  }
}

export function nameTaken(field: "username" | "email", name: string): Problem {
  return new Problem("conflict", `${field} ${name} is taken: a user with that name or address already exists.`, {
    field,
    phrase: { key: "field:taken" },
  });
}
