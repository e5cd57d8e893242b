import { type RoleBook, rolesHeldBy } from "../roles/held.ts";
import { type UserRecord, userRecord } from "../users/record.ts";
import type { User } from "../users/user.ts";

/** A user's record, with the roles that they hold now in whatever way. */
export function recordWithRoles(user: User, book: RoleBook): UserRecord {
  return userRecord(user, [...rolesHeldBy(user, book, new Date()).keys()]);
}
