import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Actor } from "../audit/trail.ts";
import { text } from "../config/values.ts";
import type { Database, Transaction } from "../db/database.ts";
import { type FactorRow, insertFactors, MAX_FACTORS, type NewFactor } from "../factors/factors.ts";
import { openSeed, sealSeed, totpSeed } from "../factors/totp.ts";
import type { Vault } from "../secrets/vault.ts";

const ROWS_AT_ONCE = 500;

const common = { name: text(64).nullable().default(null), counter: z.int().min(0).default(0) };

const carriedFactor = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("totp"), ...common, ...totpSeed.shape }),
  z.strictObject({
    type: z.literal("passkey"),
    ...common,
    credential_id: z.base64url().min(1).max(1400),
    public_key: z.base64url().min(1).max(16_384),
  }),
]);

/** A second factor as a file holds it. Its seed is not sealed, for another installation could not open it. */
export type CarriedFactor = z.infer<typeof carriedFactor>;

export const identityOf = (factor: CarriedFactor): string =>
  factor.type === "totp" ? factor.key : factor.credential_id;

/** A seed that is there twice would let each code work twice. */
export const carriedFactors = z
  .array(carriedFactor)
  .max(MAX_FACTORS)
  .refine((factors) => new Set(factors.map(identityOf)).size === factors.length, "must not hold one factor twice");

function carried(vault: Vault, { type, name, material, credential_id: id, ...row }: FactorRow): CarriedFactor {
  const counter = Number(row.counter);
  if (type === "totp") return { type, name, counter, ...openSeed(vault, material) };
  return { type, name, counter, credential_id: id ?? "", public_key: material };
}

function stored(vault: Vault, userId: string, factor: CarriedFactor): NewFactor & { id: string } {
  const row = { id: randomUUID(), user_id: userId, type: factor.type, name: factor.name, counter: factor.counter };
  if (factor.type === "passkey") return { ...row, material: factor.public_key, credential_id: factor.credential_id };
  return { ...row, material: sealSeed(vault, totpSeed.parse(factor)), credential_id: null };
}

/** By user, of those who have any. */
export async function readFactors(
  db: Database,
  vault: Vault,
  userIds: string[],
): Promise<Map<string, CarriedFactor[]>> {
  const byUser = new Map<string, CarriedFactor[]>();
  if (userIds.length === 0) return byUser;
  const rows = await db<FactorRow>("factors").whereRaw("user_id = any(?)", [userIds]).orderBy(["type", "created_at"]);
  for (const row of rows) byUser.set(row.user_id, [...(byUser.get(row.user_id) ?? []), carried(vault, row)]);
  return byUser;
}

export async function writeFactors(
  trx: Transaction,
  vault: Vault,
  users: { row: { id: string }; factors: CarriedFactor[] }[],
  actor: Actor,
): Promise<void> {
  const rows = users.flatMap(({ row, factors }) => factors.map((factor) => stored(vault, row.id, factor)));
  while (rows.length > 0) await insertFactors(trx, rows.splice(0, ROWS_AT_ONCE), actor);
}

export const passkeyIdsOf = (factors: CarriedFactor[]): string[] =>
  factors.flatMap((factor) => (factor.type === "passkey" ? factor.credential_id : []));

/** By a passkey's id, the user here who has it. */
export async function passkeyOwners(db: Database, ids: string[]): Promise<Map<string | null, string>> {
  const rows = ids.length > 0 ? await db<FactorRow>("factors").whereRaw("credential_id = any(?)", [ids]) : [];
  return new Map(rows.map((row) => [row.credential_id, row.user_id]));
}
