import { LOCAL_STORE } from "../config/stores/index.ts";
import type { Database } from "../db/database.ts";
import { keyOf } from "../stores/user-key.ts";
import type { UserRow } from "../users/rows.ts";
import type { Identity } from "./identity.ts";

// An identity is in one of two places. A user whom an upstream made has that upstream as their store, and the subject as
// their id there. Any other user has it among their `upstream_links`.

type Subject = Pick<Identity, "upstream" | "subject">;

export const keyOfSubject = ({ subject }: Subject): string => keyOf({ id: subject, username: subject });

export function rowOfSubject(db: Database, of: Subject): Promise<UserRow | undefined> {
  return db<UserRow>("users")
    .where({ store: of.upstream, store_id: keyOfSubject(of) })
    .orWhereRaw("upstream_links @> ?", [JSON.stringify({ [of.upstream]: { subject: of.subject } })])
    .orderBy("created_at")
    .first();
}

export function hasOwnCredentials(row: UserRow): boolean {
  return row.store !== LOCAL_STORE || row.password_hash !== null || Boolean(row.upstream_links);
}

/** The row of a user whom this upstream keeps. An address that it does not send is left to Doorward. */
export function asKeptBy(row: UserRow, identity: Identity): UserRow {
  const { upstream, email, emailVerified, name, roles, groups, attributes } = identity;
  const owned = row.store_state?.owns ?? [];
  const profile = {
    ...((email || owned.includes("email")) && { email: email ?? null, email_verified: emailVerified }),
    ...((name || owned.includes("name")) && { name: name ?? null }),
  };
  return {
    ...row,
    ...profile,
    store: upstream,
    store_id: keyOfSubject(identity),
    store_state: {
      enabled: true,
      locked: false,
      expires_at: null,
      plan: null,
      trial_ends_at: null,
      password_expires_at: null,
      password_stamp: null,
      trusted: false,
      roles,
      groups,
      attributes,
      owns: Object.keys(profile),
    },
  };
}

export function withLink(row: UserRow, { upstream, subject, roles, groups, attributes }: Identity): UserRow {
  return { ...row, upstream_links: { ...row.upstream_links, [upstream]: { subject, roles, groups, attributes } } };
}

/** Without its links to any other upstream. */
export function withLinksTo(row: UserRow, kept: string[]): UserRow {
  const links = Object.entries(row.upstream_links ?? {}).filter(([name]) => kept.includes(name));
  return { ...row, upstream_links: links.length > 0 ? Object.fromEntries(links) : null };
}

/** The row of a user who leaves the upstream that keeps them for one that they have linked. */
export function handedTo(row: UserRow, upstream: string): UserRow {
  const { [upstream]: link, ...others } = row.upstream_links ?? {};
  if (!link) throw new Error("A user can be handed only to an upstream that they have linked.");
  return asKeptBy(
    { ...withLinksTo(row, Object.keys(others)), store_state: null },
    { ...link, upstream, emailVerified: false },
  );
}
