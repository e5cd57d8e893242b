import { randomInt } from "node:crypto";
import { type Actor, record } from "../audit/trail.ts";
import type { Database, Transaction } from "../db/database.ts";
import type { Vault } from "../secrets/vault.ts";

const COUNT = 10;
const LENGTH = 12;

/** Without the letters that look like digits. Twelve of them are 60 bits. */
const ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz";

/** The digest is keyed, so a copy of the database is no help in guessing a code. */
function rowOf(vault: Vault, userId: string, typed: string): { user_id: string; digest: string } {
  const code = typed.toLowerCase().replace(/[\s-]/g, "").replaceAll("o", "0").replace(/[il]/g, "1");
  return { user_id: userId, digest: vault.sign("recovery code", `${userId} ${code}`) };
}

function newCode(): string {
  const letters = Array.from({ length: LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
  return letters.replace(/(.{4})(?=.)/g, "$1-");
}

/** Replaces the user's codes, and returns the new ones this once. The caller holds the user's row. */
export async function renewRecoveryCodes(
  trx: Transaction,
  vault: Vault,
  userId: string,
  actor: Actor,
): Promise<string[]> {
  const codes = Array.from({ length: COUNT }, newCode);
  await trx("recovery_codes").where({ user_id: userId }).delete();
  await trx("recovery_codes").insert(codes.map((code) => rowOf(vault, userId, code)));
  await record(trx, { type: "factor.recovery_codes_made", actor, userId });
  return codes;
}

export function useRecoveryCode(
  db: Database,
  vault: Vault,
  userId: string,
  typed: string,
  actor: Actor,
): Promise<boolean> {
  return db.transaction(async (trx) => {
    const row = rowOf(vault, userId, typed);
    if ((await trx("recovery_codes").where(row).delete()) === 0) return false;
    await record(trx, { type: "factor.recovery_code_used", actor, userId });
    return true;
  });
}

export async function recoveryCodesLeft(db: Database, userId: string): Promise<number> {
  return (await db("recovery_codes").where({ user_id: userId }).pluck("digest")).length;
}
