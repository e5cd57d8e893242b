import { type AdapterPayload, errors } from "oidc-provider";
import { type Database, sweep } from "../db/database.ts";
import { lookup } from "../db/lookups.ts";
import { mayOverwrite, sharedWrite } from "../db/shared-writes.ts";
import { statement } from "../db/statements.ts";
import { digestOf } from "../secrets/random.ts";
import type { Vault } from "../secrets/vault.ts";

/** These repeat a request's parameters, which can hold a token or a typed name. */
const SEALED_KINDS = ["Interaction", "PushedAuthorizationRequest"];

export type StoredRecord = { kind: string; payload: AdapterPayload; consumedAt: Date | null };

/** The engine's records. A record's id is the bearer value itself, so only its digest is kept. */
export type Records = {
  save(kind: string, id: string, payload: AdapterPayload, expiresAt: Date): Promise<void>;
  find(id: string, now: Date): Promise<StoredRecord | undefined>;
  /** One statement, so of several at once only one wins; or all, if the first was after `graceFrom`. */
  consume(id: string, now: Date, graceFrom?: Date): Promise<boolean>;
  remove(id: string): Promise<void>;
  sweep(now: Date): Promise<boolean>;
};

type Row = { kind: string; payload: string; consumed_at: Date | null; expires_at: Date };

type NewRow = { digest: Buffer; kind: string; payload: string; grant_id: string | undefined; expires_at: Date };
type Use = { digest: Buffer; used_at: Date; grace_from: Date | undefined };

const findRow = lookup<Row, "bytea">(
  "bytea",
  "select kind, payload, consumed_at, expires_at from oidc_records where digest = wanted",
);

const upsert = sharedWrite<NewRow>({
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
const markConsumed = sharedWrite<Use>({
  types: { digest: "bytea", used_at: "timestamptz", grace_from: "timestamptz" },
  sql: `held as (
      select * from asked
      where (select true from oidc_records where digest = asked.digest for no key update skip locked))
    update oidc_records set consumed_at = coalesce(consumed_at, used_at) from held
    where oidc_records.digest = held.digest and (consumed_at is null or consumed_at > grace_from)
    returning place::int`,
  hold: (trx, { digest }) => trx.raw("select from oidc_records where digest = ? for no key update", [digest]),
});

const deleteRow = statement("delete from oidc_records where digest = $1");

export function createRecords(db: Database, vault: Vault): Records {
  return {
    async save(kind, id, { jti: _id, ...payload }, expiresAt): Promise<void> {
      const json = JSON.stringify(payload);
      const stored = SEALED_KINDS.includes(kind) ? vault.seal(kind, json) : json;
      const grantId = kind === "Interaction" ? undefined : payload.grantId;
      const row = { digest: digestOf(id), kind, payload: stored, grant_id: grantId, expires_at: expiresAt };
      if (!(await upsert(db, row))) throw new errors.InvalidGrant("the grant was deleted during the request");
    },

    async find(id, now): Promise<StoredRecord | undefined> {
      const row = await findRow(db, digestOf(id));
      if (!row || row.expires_at <= now) return undefined;
      const json = SEALED_KINDS.includes(row.kind) ? vault.open(row.kind, row.payload) : row.payload;
      if (!json) return undefined;
      return { kind: row.kind, payload: { ...JSON.parse(json), jti: id }, consumedAt: row.consumed_at };
    },

    async consume(id, now, graceFrom): Promise<boolean> {
      return (await markConsumed(db, { digest: digestOf(id), used_at: now, grace_from: graceFrom })) !== undefined;
    },

    async remove(id): Promise<void> {
      await deleteRow(db, digestOf(id));
    },

    sweep: (now) => sweep(db, "oidc_records", "expires_at", now),
  };
}
