import { randomBytes } from "node:crypto";
import type { TOTP } from "otpauth";
import { z } from "zod";
import type { Database } from "../db/database.ts";
import type { Vault } from "../secrets/vault.ts";
import { SECOND } from "../time/duration.ts";
import { type FactorRow, factorRows } from "./factors.ts";

const PURPOSE = "totp seed";

/** RFC 6238. New seeds use what every authenticator app understands; imported ones may differ. */
export const totpSeed = z.object({
  key: z.string().regex(/^([0-9a-f]{2}){10,128}$/, "must be 10 to 128 bytes in hex"),
  algorithm: z.enum(["SHA1", "SHA256", "SHA512"]),
  digits: z.int().min(6).max(8),
  period: z.int().min(10).max(300),
});

type TotpSeed = z.infer<typeof totpSeed>;

/** What an authenticator app is given: a QR code as an SVG path, and the key for typing. */
export type TotpOffer = { uri: string; key: string; qr: { size: number; path: string } };

export function newSeed(): TotpSeed {
  return { key: randomBytes(20).toString("hex"), algorithm: "SHA1", digits: 6, period: 30 };
}

export function sealSeed(vault: Vault, seed: TotpSeed): string {
  return vault.seal(PURPOSE, JSON.stringify(seed));
}

export function openSeed(vault: Vault, material: string): TotpSeed {
  return totpSeed.parse(JSON.parse(vault.open(PURPOSE, material) ?? "null"));
}

async function generatorOf(
  { key, ...parameters }: TotpSeed,
  names: { issuer?: string; label?: string } = {},
): Promise<TOTP> {
  const otpauth = await import("otpauth");
  return new otpauth.TOTP({ ...parameters, ...names, secret: otpauth.Secret.fromHex(key) });
}

export async function offerOf(seed: TotpSeed, issuer: string, account: string): Promise<TotpOffer> {
  // A colon would end the issuer's part of the label, and a long name would not fit the QR code.
  const [shortIssuer, label] = [issuer, account].map((name) => [...name.replaceAll(":", " ")].slice(0, 40).join(""));
  const generator = await generatorOf(seed, { issuer: shortIssuer, label });
  const uri = generator.toString();
  const { size, data } = (await import("uqr")).encode(uri, { border: 3 });
  const path = data.flatMap((row, y) => row.map((isDark, x) => (isDark ? `M${x} ${y}h1v1h-1z` : ""))).join("");
  return { uri, key: generator.secret.base32.replace(/(.{4})(?=.)/g, "$1 "), qr: { size, path } };
}

/** The time step at which this is the code. One step either way is allowed, for clocks and for typing. */
export async function stepOf(seed: TotpSeed, typed: string, now: Date): Promise<number | undefined> {
  const token = typed.replace(/\s/g, "");
  if (!/^\d{6,8}$/.test(token)) return undefined;
  const drift = (await generatorOf(seed)).validate({ token, timestamp: now.getTime(), window: 1 });
  return drift === null ? undefined : Math.floor(now.getTime() / SECOND / seed.period) + drift;
}

/** The id of the factor whose code this is. A code works once, and no older one after it (RFC 6238 §5.2). */
export async function useCode(
  db: Database,
  vault: Vault,
  userId: string,
  typed: string,
  now: Date,
): Promise<string | undefined> {
  for (const { id, type, material } of await factorRows(db, userId)) {
    const step = type === "totp" ? await stepOf(openSeed(vault, material), typed, now) : undefined;
    if (step === undefined) continue;
    const unused = db<FactorRow>("factors").where({ id }).where("counter", "<", step);
    if ((await unused.update({ counter: String(step), last_used_at: now })) === 1) return id;
  }
  return undefined;
}
