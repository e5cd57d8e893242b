import { type Database, sweep } from "../db/database.ts";
import { lookup } from "../db/lookups.ts";
import { mayOverwrite, sharedWrite } from "../db/shared-writes.ts";
import { statement } from "../db/statements.ts";

// The table of codes, tokens and pending requests, each under the digest of its value.

type Row = { kind: string; payload: string; consumed_at: Date | null; expires_at: Date };

type NewRow = { digest: Buffer; kind: string; payload: string; grant_id: string | undefined; expires_at: Date };
type Use = { digest: Buffer; used_at: Date; grace_from: Date | undefined };

export const findRecord = lookup<Row, "bytea">(
  "bytea",
  "select kind, payload, consumed_at, expires_at from oidc_records where digest = wanted",
);

/** Gives no row when the grant is gone. */
export const saveRecord = sharedWrite<NewRow>({
  types: { digest: "bytea", kind: "text", payload: "text", grant_id: "uuid", expires_at: "timestamptz" },
  sql: `held as (
      select * from asked
      where (grant_id is null or (select true from grants where id = grant_id for key share skip locked))
        and ${mayOverwrite("oidc_records", "digest = asked.digest")}),
    written as (
      insert into oidc_records (digest, kind, payload, grant_id, expires_at)
      select digest, kind, payload, grant_id, expires_at from held order by digest
      on conflict (digest) do update set payload = excluded.payload, expires_at = excluded.expires_at)
    select place::int from held`,
  hold: (trx, { grant_id }) => trx.raw("select from grants where id = ? for key share", [grant_id ?? null]),
});

// An update changes a row once, so of two uses in one batch the second is tried alone.
export const consumeRecord = sharedWrite<Use>({
  types: { digest: "bytea", used_at: "timestamptz", grace_from: "timestamptz" },
  sql: `held as (
      select * from asked
      where (select true from oidc_records where digest = asked.digest for no key update skip locked))
    update oidc_records set consumed_at = coalesce(consumed_at, used_at) from held
    where oidc_records.digest = held.digest and (consumed_at is null or consumed_at > grace_from)
    returning place::int`,
  hold: (trx, { digest }) => trx.raw("select from oidc_records where digest = ? for no key update", [digest]),
});

export const deleteRecord = statement("delete from oidc_records where digest = $1");

export const sweepRecords = (db: Database, now: Date): Promise<boolean> => sweep(db, "oidc_records", "expires_at", now);
