import { type Actor, record, SYSTEM } from "../audit/trail.ts";
import type { Settings } from "../config/settings.ts";
import type { Catalog } from "../db/catalog.ts";
import type { Database, Transaction } from "../db/database.ts";
import { Problem } from "../problem.ts";
import type { Vault } from "../secrets/vault.ts";
import { after, formatMoment, formatOptional } from "../time/moment.ts";
import { generateKey, type KeyRow, SIGNING_ALGORITHMS } from "./key.ts";
import { type CurrentKeys, followKeys } from "./ring.ts";
import { type KeyPolicy, upkeepFor } from "./schedule.ts";
import { type KeyState, publishedUntil, type StatedKey, withStates } from "./states.ts";

type KeyRecord = {
  kid: string;
  algorithm: string;
  state: KeyState;
  signs_from: string;
  signs_until: string | null;
  published_until: string | null;
};

/** The keys that sign tokens. A change goes through the catalog, so changes take turns and every node hears of them. */
export type SigningKeys = {
  current: CurrentKeys;
  list(): Promise<KeyRecord[]>;
  /** Publishes new keys, which sign after `delay`. Keys that are waiting already are kept, and may sign sooner. */
  rotate(actor: Actor, delay?: number): Promise<void>;
  /** Erases keys, so that their tokens count no more. If one was signing, another signs at once. */
  withdraw(kids: string[] | "all", actor: Actor): Promise<void>;
  /** Makes the first keys, rotates those that are due, and forgets old ones. Any number of nodes may call it. */
  keepUp(): Promise<void>;
};

type Needs = { db: Database; vault: Vault; catalog: Catalog; settings: Pick<Settings, "keys" | "tokens" | "policy"> };

const table = (db: Database) => db<KeyRow>("signing_keys");

const read = async (db: Database): Promise<StatedKey[]> => withStates(await table(db), new Date());

function toRecord(key: StatedKey): KeyRecord {
  return {
    kid: key.kid,
    algorithm: key.algorithm,
    state: key.state,
    signs_from: formatMoment(key.signs_from),
    signs_until: formatOptional(key.signs_until),
    published_until: formatOptional(publishedUntil(key)),
  };
}

export function createSigningKeys({ db, vault, catalog, settings }: Needs): SigningKeys {
  const { lifetime, remember } = settings.policy.sessions;
  const policy: KeyPolicy = {
    ...settings.keys,
    tokenLife: settings.tokens.access,
    longestSession: Math.max(lifetime, remember),
  };
  const cachedRows = catalog.cached(async () => await table(db));

  /** Sees to it that the algorithm has a key other than today's from `delay` on. Returns that key, and its start. */
  async function handOver(trx: Transaction, algorithm: string, delay: number): Promise<object> {
    const keys = (await read(trx)).filter((key) => key.algorithm === algorithm);
    const signing = keys.find(({ state }) => state === "signing");
    const waiting = keys.find(({ state }) => state === "next");
    const { kid, private_key } = waiting ?? (await generateKey(algorithm, vault));

    const now = new Date();
    const wished = after(now, signing ? delay : 0);
    const from = waiting && waiting.signs_from < wished ? waiting.signs_from : wished;
    await table(trx)
      .insert({ kid, algorithm, private_key, created_at: now, signs_from: from, token_life: policy.tokenLife })
      .onConflict("kid")
      .merge(["signs_from"]);
    if (signing) await table(trx).where({ kid: signing.kid }).update({ signs_until: from });
    return { kid, algorithm, signs_from: formatMoment(from) };
  }

  async function rotate(trx: Transaction, algorithms: readonly string[], delay: number, actor: Actor): Promise<void> {
    const keys: object[] = [];
    for (const algorithm of algorithms) keys.push(await handOver(trx, algorithm, delay));
    if (keys.length > 0) await record(trx, { type: "key.rotated", actor, details: { keys } });
  }

  async function withdraw(trx: Transaction, kid: string, actor: Actor): Promise<void> {
    const keys = await read(trx);
    const key = keys.find((one) => one.kid === kid);
    if (!key) throw new Problem("not_found", `There is no key ${kid}. See \`doorward keys list\`.`);
    const { algorithm, state } = key;
    if (state === "withdrawn") return;

    if (state === "signing") await rotate(trx, [algorithm], 0, actor);
    const signing = keys.find((one) => one.algorithm === algorithm && one.state === "signing");
    if (state === "next" && signing) await table(trx).where({ kid: signing.kid }).update({ signs_until: null });
    await table(trx).where({ kid }).update({ private_key: null, withdrawn_at: new Date() });
    await record(trx, { type: "key.withdrawn", actor, details: { kid, algorithm } });
  }

  /** Decides again in its turn, so a node that comes second finds nothing left to do. */
  async function keepUp(trx: Transaction): Promise<void> {
    const { missing, aged, underrated, forgettable } = upkeepFor(await read(trx), policy, new Date());
    for (const algorithm of missing) await handOver(trx, algorithm, 0);
    await rotate(trx, aged, policy.publish_ahead, SYSTEM);
    await table(trx).whereIn("kid", underrated).update({ token_life: policy.tokenLife });
    await table(trx).whereIn("kid", forgettable).delete();
  }

  return {
    current: followKeys(cachedRows, vault),
    list: async () => (await read(db)).map(toRecord),
    rotate: (actor, delay = policy.publish_ahead) =>
      catalog.change((trx) => rotate(trx, SIGNING_ALGORITHMS, delay, actor)),

    withdraw: (kids, actor) =>
      catalog.change(async (trx) => {
        const known = (await read(trx)).map(({ kid }) => kid);
        // Signing keys go last, so that none hands over to a key that is withdrawn with it.
        const chosen = [...(kids === "all" ? known : kids)].sort((a, b) => known.indexOf(b) - known.indexOf(a));
        for (const kid of chosen) await withdraw(trx, kid, actor);
      }),

    async keepUp(): Promise<void> {
      const now = new Date();
      const due = Object.values(upkeepFor(withStates(await cachedRows(), now), policy, now));
      if (due.some((list) => list.length > 0)) await catalog.change(keepUp);
    },
  };
}
