import type { Actor } from "../audit/trail.ts";
import { type Database, isDuplicate, type Transaction } from "../db/database.ts";
import { createEnvelope } from "../secrets/sealed.ts";
import type { Vault } from "../secrets/vault.ts";
import { MINUTE } from "../time/duration.ts";
import { lockRow } from "../users/rows.ts";
import type { User } from "../users/user.ts";
import { factorRows, insertFactor, MAX_FACTORS } from "./factors.ts";
import type { Passkeys, ProvedFactor } from "./passkeys.ts";
import { renewRecoveryCodes } from "./recovery-codes.ts";
import { newSeed, offerOf, sealSeed, stepOf, type TotpOffer, totpSeed } from "./totp.ts";

const OFFER_LIFE = 30 * MINUTE;

/** What the page shows. Nothing is stored until the person has proved that the factor works. */
type Offer = {
  /** `sealed` goes back with the code. */
  totp: TotpOffer & { sealed: string };
  /** Absent where passkeys cannot work. */
  passkeyOptions: object | undefined;
};

export type Enrolling = {
  /** As read when they proved who they are. If their sessions have been ended since, nothing is added. */
  user: User;
  browser: string;
  actor: Actor;
  /** What they call it. */
  name?: string;
  /** For someone who has shown only a password: that must not be enough to add to factors that exist. */
  onlyAsFirst: boolean;
  /** Runs with the user's row held, once nothing else stands in the way. It throws to prevent the factor. */
  beforeAdding?(trx: Transaction): Promise<void>;
  answer: { sealedSeed: string; code: string } | { passkey: string };
};

type Enrolled =
  /** A user's first factor comes with recovery codes, which are shown this once. */
  { outcome: "added"; method: string; recoveryCodes: string[] } | { outcome: "wrong" | "too_many" | "stale" };

export type Enrolment = {
  /** `sealedSeed` is that of the page before, so that a mistyped code does not mean scanning again. */
  offer(user: User, browser: string, sealedSeed?: string): Promise<Offer>;
  add(enrolling: Enrolling): Promise<Enrolled>;
};

type Needs = { db: Database; vault: Vault; passkeys: Passkeys; siteName: string };

export function createEnrolment({ db, vault, passkeys, siteName }: Needs): Enrolment {
  const seeds = createEnvelope(vault, "totp offer", OFFER_LIFE, totpSeed);
  const holderOf = (user: User, browser: string): string => `${user.id} ${browser}`;

  async function prove({ user, browser, answer }: Enrolling): Promise<ProvedFactor | undefined> {
    if ("passkey" in answer) return passkeys.verifyNew(user.id, answer.passkey, browser);
    const seed = seeds.open(answer.sealedSeed, holderOf(user, browser));
    const counter = seed && (await stepOf(seed, answer.code, new Date()));
    if (!seed || counter === undefined) return undefined;
    // The unique column keeps a form that is sent twice from adding the seed twice, which would let each code work twice.
    const credentialId = `totp ${vault.sign("totp id", seed.key)}`;
    return {
      user_id: user.id,
      type: "totp",
      material: sealSeed(vault, seed),
      credential_id: credentialId,
      counter,
      method: "otp",
    };
  }

  async function store(
    trx: Transaction,
    { user, actor, name, onlyAsFirst, beforeAdding }: Enrolling,
    { method, ...factor }: ProvedFactor,
  ): Promise<Enrolled> {
    const isCurrent = (await lockRow(trx, user.id))?.epoch === user.epoch;
    const { length } = await factorRows(trx, user.id);
    if (!isCurrent || (onlyAsFirst && length > 0)) return { outcome: "stale" };
    if (length >= MAX_FACTORS) return { outcome: "too_many" };
    await beforeAdding?.(trx);
    await insertFactor(trx, { ...factor, name: name ?? null }, actor);
    return {
      outcome: "added",
      method,
      recoveryCodes: length === 0 ? await renewRecoveryCodes(trx, vault, user.id, actor) : [],
    };
  }

  return {
    async offer(user, browser, sealedSeed = ""): Promise<Offer> {
      const holder = holderOf(user, browser);
      const seed = seeds.open(sealedSeed, holder) ?? newSeed();
      return {
        totp: { ...(await offerOf(seed, siteName, user.username)), sealed: seeds.seal(seed, holder) },
        passkeyOptions: passkeys.areUsable ? await passkeys.creationOptions(user) : undefined,
      };
    },

    async add(enrolling): Promise<Enrolled> {
      const proved = await prove(enrolling);
      if (!proved) return { outcome: "wrong" };
      try {
        return await db.transaction((trx) => store(trx, enrolling, proved));
      } catch (error) {
        if (isDuplicate(error)) return { outcome: "stale" };
        throw error;
      }
    },
  };
}
