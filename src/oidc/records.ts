import { type AdapterPayload, errors } from "oidc-provider";
import type { Database } from "../db/database.ts";
import { digestOf } from "../secrets/random.ts";
import type { Vault } from "../secrets/vault.ts";
import { consumeRecord, deleteRecord, findRecord, saveRecord, sweepRecords } from "../sessions/record-rows.ts";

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

export function createRecords(db: Database, vault: Vault): Records {
  return {
    async save(kind, id, { jti: _id, ...payload }, expiresAt): Promise<void> {
      const json = JSON.stringify(payload);
      const stored = SEALED_KINDS.includes(kind) ? vault.seal(kind, json) : json;
      const grantId = kind === "Interaction" ? undefined : payload.grantId;
      const row = { digest: digestOf(id), kind, payload: stored, grant_id: grantId, expires_at: expiresAt };
      if (!(await saveRecord(db, row))) throw new errors.InvalidGrant("the grant was deleted during the request");
    },

    async find(id, now): Promise<StoredRecord | undefined> {
      const row = await findRecord(db, digestOf(id));
      if (!row || row.expires_at <= now) return undefined;
      const json = SEALED_KINDS.includes(row.kind) ? vault.open(row.kind, row.payload) : row.payload;
      if (!json) return undefined;
      return { kind: row.kind, payload: { ...JSON.parse(json), jti: id }, consumedAt: row.consumed_at };
    },

    async consume(id, now, graceFrom): Promise<boolean> {
      return (await consumeRecord(db, { digest: digestOf(id), used_at: now, grace_from: graceFrom })) !== undefined;
    },

    async remove(id): Promise<void> {
      await deleteRecord(db, digestOf(id));
    },

    sweep: (now) => sweepRecords(db, now),
  };
}
