import { errors, type JWTPayload, jwtVerify } from "jose";
import { SIGNING_ALGORITHMS } from "../keys/key.ts";
import type { CurrentKeys, KeyRing } from "../keys/ring.ts";
import { createMemo, onceForEach } from "../memo.ts";
import { epochSeconds } from "../time/moment.ts";

const MAX_REMEMBERED = 2000;

/** The claims of a JWT access token that has one of Doorward's signatures, and has not run out. */
export type VerifyJwt = (value: string, now: Date) => Promise<JWTPayload | undefined>;

/** An API shows the same token with each request, so good signatures are remembered until the keys change. */
export function createVerifyJwt(issuer: string, keys: CurrentKeys): VerifyJwt {
  const goodUnder = onceForEach((_ring: KeyRing) => createMemo<JWTPayload>(MAX_REMEMBERED));

  async function verify(value: string, { findPublished }: KeyRing, now: Date): Promise<JWTPayload | undefined> {
    try {
      const options = { issuer, typ: "at+jwt", algorithms: [...SIGNING_ALGORITHMS], currentDate: now };
      return (await jwtVerify(value, findPublished, options)).payload;
    } catch (error) {
      if (error instanceof errors.JOSEError || error instanceof TypeError) return undefined;
      throw error;
    }
  }

  return async (value, now) => {
    const ring = await keys();
    const good = goodUnder(ring);
    const known = good.get(value);
    if (known?.exp && epochSeconds(now) < known.exp) return known;

    const claims = await verify(value, ring, now);
    if (claims) good.set(value, claims);
    return claims;
  };
}
