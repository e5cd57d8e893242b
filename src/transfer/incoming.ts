import { z } from "zod";
import { parseRecord } from "../config/issues.ts";
import { LOCAL_STORE } from "../config/stores/index.ts";
import { attributes, nameKey } from "../config/user-fields.ts";
import { labels, moment, storeName, text } from "../config/values.ts";
import { formatMoment, formatOptional } from "../time/moment.ts";
import { subject } from "../upstreams/identity.ts";
import { newUser, patched, type UserPatch } from "../users/input.ts";
import { userRecord } from "../users/record.ts";
import { toUser, type UserRow } from "../users/rows.ts";
import { blankRow } from "../users/writes.ts";
import { type Place, refuse } from "./entry.ts";
import { type CarriedFactor, carriedFactors } from "./factors.ts";

export const NAME_FIELDS = ["username", "email"] as const;

export type NameField = (typeof NAME_FIELDS)[number];

const nameFields = z.array(z.enum(NAME_FIELDS)).max(2);

const momentText = moment.transform(formatMoment).nullable();

/** What ties a user to another store: its key for them, the names they sign in by, and what it last said. */
const storeLink = z.strictObject({
  key: text(1024).nullable(),
  names: nameFields,
  state: z.strictObject({
    enabled: z.boolean(),
    locked: z.boolean(),
    expires_at: momentText,
    password_expires_at: momentText,
    plan: text(128).nullable(),
    trial_ends_at: momentText,
    roles: labels,
    groups: labels,
    attributes,
    trusted: z.boolean(),
    owns: labels,
  }),
});

export type StoreLinkRecord = z.infer<typeof storeLink>;

/** Of a user who became local: the roles and groups that they brought, and the names that they sign in by. */
const movedFrom = z.strictObject({ store: storeName, roles: labels, groups: labels, names: nameFields });

export type MovedFromRecord = z.infer<typeof movedFrom>;

const upstreamLinks = z.record(storeName, z.strictObject({ subject, roles: labels, groups: labels, attributes }));

export const moveRecord = z.strictObject({ store: storeName, key: text(1024), moved_at: moment });

const importedUser = newUser.extend({
  // OpenID Connect Core §2
  id: text(255)
    .regex(/^[ -~]+$/, "must be ASCII, for it becomes the sub claim")
    .optional(),
  created_at: moment.nullable().optional(),
  password_changed_at: moment.nullable().optional(),
  store: storeName.optional(),
  store_link: storeLink.optional(),
  moved_from: movedFrom.optional(),
  upstream_links: upstreamLinks.optional(),
  self_chosen: nameFields.default([]),
  second_factors: carriedFactors.default([]),
});

/** A user from a file who has passed the rules that need no database. */
export type Incoming = {
  place: Place;
  /** The user as they would be made. A password in clear text is not in it, but in `patch`. */
  row: UserRow;
  /** The fields that the file speaks of. */
  patch: UserPatch;
  factors: CarriedFactor[];
  hasId: boolean;
  hasCreationTime: boolean;
  /** The names that the user signs in by, without repeats. */
  names: { field: NameField; name: string; key: string }[];
  /** The keys of those names that the user picked when they registered. */
  selfChosen: string[];
};

function namesOf(row: UserRow, fields: readonly NameField[]): Incoming["names"] {
  const names = fields.flatMap((field) => (row[field] ? [{ field, name: row[field], key: nameKey(row[field]) }] : []));
  return names[0]?.key === names[1]?.key ? names.slice(0, 1) : names;
}

/** Throws a problem that names the first bad field. */
export function toIncoming(fields: unknown, place: Place, now: Date): Incoming {
  const { id, created_at, password_changed_at, store, upstream_links, ...rest } = parseRecord(importedUser, fields);
  const { store_link: link, moved_from: moved, second_factors: factors, self_chosen, ...patch } = rest;
  const hasPassword = patch.password !== undefined || patch.password_hash !== undefined;
  const isOutside = store !== undefined && store !== LOCAL_STORE;
  if (isOutside && !link)
    refuse(`store is ${store}, but there is no store_link. For a local user: --map store=ignore.`);
  if (link && (!isOutside || hasPassword)) refuse("store_link is for a user of another store, with no password here.");
  if (moved && isOutside) refuse("moved_from is for a local user.");

  const row = patched(blankRow(store ?? LOCAL_STORE, patch.username, now), patch, patch.password_hash, now);
  row.id = id ?? row.id;
  row.created_at = created_at ?? now;
  row.password_changed_at = password_changed_at ?? (hasPassword ? now : null);
  row.store_id = link?.key ?? null;
  // The stamp is signed with one installation's key, so it does not travel. The store is asked again at first use.
  row.store_state = link ? { ...link.state, password_stamp: null } : null;
  row.moved = moved ? { from: moved.store, roles: moved.roles, groups: moved.groups } : null;
  row.upstream_links = upstream_links && Object.keys(upstream_links).length > 0 ? upstream_links : null;
  const names = namesOf(row, (link ?? moved)?.names ?? NAME_FIELDS);
  const chosen = namesOf(row, self_chosen);
  const selfChosen = names.map(({ key }) => key).filter((key) => chosen.some((name) => name.key === key));
  const hasCreationTime = Boolean(created_at);
  return { place, row, patch, factors, hasId: id !== undefined, hasCreationTime, names, selfChosen };
}

/** In the admin API's field names, with no password, hash or seed, and nothing that only a real import decides. */
export function previewOf({ row, hasId, hasCreationTime }: Incoming): Record<string, unknown> {
  const { id, created_at: _created, effective_roles: _effective, ...record } = userRecord(toUser(row), []);
  return { ...(hasId && { id }), ...record, ...(hasCreationTime && { created_at: formatOptional(row.created_at) }) };
}
