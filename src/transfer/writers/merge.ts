import { patched } from "../../users/input.ts";
import type { UserRow } from "../../users/rows.ts";
import type { Move } from "../../users/user.ts";
import type { Incoming } from "../incoming.ts";

/** What the file marks as brought along is so here too, unless the user had it here already. */
function movedAfter(before: UserRow, after: UserRow, theirs: Move): Move {
  const brought = (kind: "roles" | "groups"): string[] =>
    after[kind].filter((name) => (before[kind].includes(name) ? before.moved : theirs)?.[kind].includes(name));
  return { from: before.moved?.from ?? theirs.from, roles: brought("roles"), groups: brought("groups") };
}

/**
 * The user with what the file says of them. A file may be older than a lock, so it never lifts one or enables anyone,
 * and it speaks for a password's deadline only if the password is the file's. `hash` is the one to set, if any.
 */
export function merged(before: UserRow, { patch, row }: Incoming, hash: string | undefined): UserRow {
  const { username, email, email_verified, name, password_expires_at, ...ours } = patch;
  const isFilesPassword = hash !== undefined || (patch.password_hash ?? null) === before.password_hash;
  const theirs = { username, email, email_verified, name, ...(isFilesPassword && { password_expires_at }) };
  const after = patched(before, before.store_state ? ours : { ...ours, ...theirs }, hash, new Date());
  return {
    ...after,
    ...(row.moved && { moved: movedAfter(before, after, row.moved) }),
    enabled: before.enabled && after.enabled,
    locked: before.locked || after.locked,
    ...(hash !== undefined && { password_changed_at: row.password_changed_at }),
  };
}
