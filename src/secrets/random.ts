import { hash, randomBytes, timingSafeEqual } from "node:crypto";

/** 256 random bits, safe in an address or a cookie. */
export function randomSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** What is stored in place of a random secret. Passwords need `passwords/` instead. */
export function digestOf(secret: string): Buffer {
  return hash("sha256", secret, "buffer");
}

/** Compares in a time that depends on neither value. */
export function isSameSecret(one: string, other: string): boolean {
  return timingSafeEqual(digestOf(one), digestOf(other));
}
