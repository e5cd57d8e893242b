import { isIP } from "node:net";
import { z } from "zod";
import type { Database } from "../db/database.ts";
import { digestOf } from "../secrets/random.ts";
import { createEnvelope } from "../secrets/sealed.ts";
import { spend } from "../secrets/single-use.ts";
import type { Vault } from "../secrets/vault.ts";
import { MINUTE } from "../time/duration.ts";
import { after } from "../time/moment.ts";
import type { User } from "../users/user.ts";
import { type FactorRow, factorRows, type NewFactor } from "./factors.ts";

const CHALLENGE_LIFE = 10 * MINUTE;

/** Ed25519, ES256 and RS256, as COSE numbers. */
const ALGORITHMS = [-8, -7, -257];

const encoded = z.base64url().max(16_384);

function credentialWith<Response extends z.ZodType>(response: Response) {
  const extensions = z.object({}).default({});
  return z.object({
    id: encoded.max(1400),
    rawId: encoded,
    type: z.literal("public-key"),
    response,
    clientExtensionResults: extensions,
  });
}

const attestation = credentialWith(z.object({ clientDataJSON: encoded, attestationObject: encoded }));
const assertion = credentialWith(z.object({ clientDataJSON: encoded, authenticatorData: encoded, signature: encoded }));

type Asserted = { userId: string; factorId: string; method: "hwk" | "swk"; isUserVerified: boolean };

/** A new factor that has been shown to work, and the method that this counts as. */
export type ProvedFactor = Omit<NewFactor, "name"> & { method: string };

/** WebAuthn. `browser` ties a challenge to the browser that asked for it; `answer` is the JSON of its credential. */
export type Passkeys = {
  /** False when the issuer's host is an IP address, which WebAuthn does not allow. */
  readonly areUsable: boolean;
  newChallenge(browser: string): string;
  /** What `navigator.credentials.create` needs, but for the challenge. */
  creationOptions(user: User): Promise<object>;
  /** What `navigator.credentials.get` needs for one of this user's, but for the challenge. */
  requestOptions(userId: string): Promise<object>;
  /** The same, for any passkey of this site as the only credential. */
  readonly optionsForAnyone: object;
  verifyNew(userId: string, answer: string, browser: string): Promise<ProvedFactor | undefined>;
  verify(answer: string, browser: string): Promise<Asserted | undefined>;
};

type Needs = { db: Database; vault: Vault; origin: string; siteName: string };

type Expected = { expectedChallenge(challenge: string): boolean; expectedOrigin: string; expectedRPID: string };

/** A key that is synchronised between devices is kept in software (RFC 8176). */
const methodOf = (deviceType: string): Asserted["method"] => (deviceType === "multiDevice" ? "swk" : "hwk");

const bytesOf = (text: string): Uint8Array<ArrayBuffer> => new Uint8Array(Buffer.from(text, "base64url"));

function parsed<Value>(schema: z.ZodType<Value>, json: string): Value | undefined {
  try {
    return schema.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}

export function createPasskeys({ db, vault, origin, siteName }: Needs): Passkeys {
  const rpId = new URL(origin).hostname;
  const challenges = createEnvelope(vault, "passkey challenge", CHALLENGE_LIFE, z.null());

  /** Challenges are sealed and not stored, so asking for one writes nothing. Each is spent when its answer has verified. */
  async function answering<Result extends { verified: boolean }>(
    browser: string,
    verify: (expected: Expected) => Promise<Result>,
  ): Promise<Result | undefined> {
    let answered = "";
    function expectedChallenge(challenge: string): boolean {
      answered = challenge;
      return challenges.open(challenge, browser) === null;
    }
    const expected = { expectedChallenge, expectedOrigin: origin, expectedRPID: rpId };
    // The library throws for every answer that is wrong.
    const result = await verify(expected).catch(() => undefined);
    return result?.verified && (await spend(db, answered, after(new Date(), CHALLENGE_LIFE))) ? result : undefined;
  }

  async function descriptorsOf(userId: string): Promise<object[]> {
    return (await factorRows(db, userId)).flatMap(({ type, credential_id: id }) =>
      type === "passkey" ? { type: "public-key", id } : [],
    );
  }

  return {
    areUsable: isIP(rpId.replace(/^\[|\]$/g, "")) === 0,
    newChallenge: (browser) => challenges.seal(null, browser),

    creationOptions: async ({ id, username, name }) => ({
      rp: { id: rpId, name: siteName },
      user: { id: digestOf(id).toString("base64url"), name: username, displayName: name ?? username },
      pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: "public-key", alg })),
      excludeCredentials: await descriptorsOf(id),
      authenticatorSelection: { residentKey: "preferred", userVerification: "preferred" },
      attestation: "none",
    }),

    requestOptions: async (userId) => ({
      rpId,
      allowCredentials: await descriptorsOf(userId),
      userVerification: "discouraged",
    }),

    optionsForAnyone: { rpId, allowCredentials: [], userVerification: "required" },

    async verifyNew(userId, answer, browser) {
      const response = parsed(attestation, answer);
      if (!response) return undefined;
      const { verifyRegistrationResponse } = await import("@simplewebauthn/server");
      const { decodeAttestationObject } = await import("@simplewebauthn/server/helpers");
      const result = await answering(browser, async (expected) => {
        // No attestation was asked for, and checking a certificate that came anyway would fetch the addresses in it.
        const statement = decodeAttestationObject(bytesOf(response.response.attestationObject));
        if (!["none", "packed"].includes(statement.get("fmt")) || statement.get("attStmt").get("x5c"))
          throw new Error("attested");
        return verifyRegistrationResponse({
          ...expected,
          response,
          requireUserVerification: false,
          supportedAlgorithmIDs: ALGORITHMS,
        });
      });
      if (!result?.registrationInfo) return undefined;
      const { credential, credentialDeviceType } = result.registrationInfo;
      const material = Buffer.from(credential.publicKey).toString("base64url");
      const method = methodOf(credentialDeviceType);
      return {
        user_id: userId,
        type: "passkey",
        material,
        credential_id: credential.id,
        counter: credential.counter,
        method,
      };
    },

    async verify(answer, browser) {
      const response = parsed(assertion, answer);
      const row = response && (await db<FactorRow>("factors").where({ credential_id: response.id }).first());
      if (!response || !row) return undefined;
      const { verifyAuthenticationResponse } = await import("@simplewebauthn/server");
      const credential = { id: response.id, publicKey: bytesOf(row.material), counter: Number(row.counter) };
      const result = await answering(browser, (expected) =>
        verifyAuthenticationResponse({ ...expected, response, credential, requireUserVerification: false }),
      );
      if (!result) return undefined;

      const { newCounter, userVerified, credentialDeviceType } = result.authenticationInfo;
      const used = { counter: db.raw("greatest(counter, ?)", [newCounter]), last_used_at: new Date() };
      if ((await db("factors").where({ id: row.id }).update(used)) === 0) return undefined;
      return {
        userId: row.user_id,
        factorId: row.id,
        method: methodOf(credentialDeviceType),
        isUserVerified: userVerified,
      };
    },
  };
}
