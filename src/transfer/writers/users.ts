import { isDeepStrictEqual } from "node:util";
import { type Actor, deletedAmong } from "../../audit/trail.ts";
import type { Transaction } from "../../db/database.ts";
import { removeFactors } from "../../factors/factors.ts";
import type { Passwords } from "../../passwords/passwords.ts";
import type { Vault } from "../../secrets/vault.ts";
import type { Endings } from "../../sessions/endings.ts";
import { rowOfSubject } from "../../upstreams/rows.ts";
import { markSelfChosen, nameTaken, tieLocalNames, tieNewNames, untieOldNames } from "../../users/names.ts";
import { lockRow, toUser, type UserRow } from "../../users/rows.ts";
import type { User } from "../../users/user.ts";
import { insertRows, updateRow } from "../../users/writes.ts";
import { refuse } from "../entry.ts";
import { identityOf, writeFactors } from "../factors.ts";
import type { Incoming } from "../incoming.ts";
import { attempt, type Findings } from "../report.ts";
import { type Existing, findExisting } from "./existing.ts";
import { merged } from "./merge.ts";

export type UserNeeds = {
  passwords: Passwords;
  endings: Endings;
  vault: Vault;
  storeNames: string[];
  /** Whether a store other than `local` has a user by this name, who has not moved as far as `trx` knows. */
  isKnownOutside(name: string, trx: Transaction): Promise<boolean>;
};

export type UserWriteOptions = {
  actor: Actor;
  dryRun?: boolean;
  /** Breaks the import off, with nothing written. */
  signal?: AbortSignal;
  /** Users who are here already get the file's fields, and its password and second factors if they have none. */
  update?: boolean;
  /** They get the file's password and second factors in any case. */
  replacePasswords?: boolean;
  /** Throws a problem to refuse a user. `before` is given when they are here already. */
  guardUser?(user: User, before: User | undefined): Promise<void> | void;
};

/** Leaves room at the password gate for the people who are signing in. */
const HASHES_AT_ONCE = 2;

/** Stands for a hash in a run that writes nothing. */
const UNHASHED = "not computed";

export function createUserWriter(
  trx: Transaction,
  { passwords, endings, vault, storeNames, isKnownOutside }: UserNeeds,
  options: UserWriteOptions,
  findings: Findings,
): (batch: Incoming[]) => Promise<void> {
  const { actor } = options;
  const tally = findings.report.tallies.user;
  /** After the first fault the rest is only checked. */
  const isWriting = (): boolean => !options.dryRun && findings.report.faultCount === 0;

  async function hashOf({ patch }: Incoming): Promise<string | undefined> {
    if (patch.password === undefined) return patch.password_hash;
    options.signal?.throwIfAborted();
    return isWriting() ? passwords.hash(patch.password) : UNHASHED;
  }

  /** A local name would be asked first, and so would shut the other store's user out. */
  async function refuseSquatting(names: Incoming["names"]): Promise<void> {
    for (const { field, name } of names) {
      if (await isKnownOutside(name, trx))
        refuse(`${field} ${name} belongs to a user of one of the stores in the settings.`);
    }
  }

  const linkedInFile = new Set<string>();

  async function refuseSharedLinks({ upstream_links: links }: UserRow): Promise<void> {
    for (const [upstream, { subject }] of Object.entries(links ?? {})) {
      const key = `${upstream} ${subject}`;
      if (linkedInFile.has(key) || (await rowOfSubject(trx, { upstream, subject })))
        refuse(`This user's account at the upstream ${upstream} is linked to another user.`);
      linkedInFile.add(key);
    }
  }

  async function admit({ row, names }: Incoming): Promise<void> {
    await refuseSharedLinks(row);
    if (!row.store_state) await refuseSquatting(names);
    else if (!storeNames.includes(row.store)) {
      findings.note("The settings lack these stores, whose users cannot sign in until they are there", row.store);
    }
    await options.guardUser?.(toUser(row), undefined);
    tally.created++;
  }

  async function newHash(incoming: Incoming, before: UserRow): Promise<string | undefined> {
    const { password, password_hash: hash } = incoming.patch;
    if (before.store_state) return undefined;
    if (before.password_hash === null) return options.update || options.replacePasswords ? hashOf(incoming) : undefined;
    if (!options.replacePasswords || hash === before.password_hash) return undefined;
    return password && (await passwords.verify(password, before.password_hash)) ? undefined : hashOf(incoming);
  }

  /** Second factors follow the password's rule. A file that has none for a user removes none. */
  function getsFactors({ factors }: Incoming, here: Incoming["factors"]): boolean {
    if (factors.length === 0 || (here.length > 0 && !options.replacePasswords)) return false;
    return !isDeepStrictEqual(new Set(factors.map(identityOf)), new Set(here.map(identityOf)));
  }

  async function update(incoming: Incoming, seen: UserRow, existing: Existing): Promise<void> {
    const hash = await newHash(incoming, seen);
    const hasNewFactors = getsFactors(incoming, existing.factorsOf(seen.id));
    // A file adds marks and lifts none, for it may be from a version that wrote none.
    const unmarked = seen.store_state ? [] : incoming.selfChosen.filter((key) => !existing.isSelfChosen(key));
    const isSame = !hasNewFactors && unmarked.length === 0 && isDeepStrictEqual(seen, merged(seen, incoming, hash));
    if ((seen.locked && incoming.patch.locked === false) || (!seen.enabled && incoming.patch.enabled)) {
      findings.note("Users who are locked or disabled here stay so", seen.username);
    }
    if (isSame) return void tally.unchanged++;
    if (!options.update && !options.replacePasswords) {
      findings.note("Users who differ from the file were left as they are (--update changes them)", seen.username);
      return void tally.differing++;
    }

    const before = (isWriting() ? await lockRow(trx, seen.id) : seen) ?? refuse("The user was deleted meanwhile.");
    // A password that was chosen since the user was read is newer than the file.
    const after = merged(before, incoming, before.password_hash === seen.password_hash ? hash : undefined);
    const gained = before.store_state ? [] : incoming.names.filter(({ key }) => existing.holderOf(key) !== before.id);
    const taken = gained.find(({ key }) => existing.holderOf(key) !== undefined);
    if (taken) throw nameTaken(taken.field, taken.name);
    await refuseSquatting(gained);
    await options.guardUser?.(toUser(after), toUser(before));
    tally.updated++;
    if (!isWriting()) return;
    if (after.username !== before.username || after.email !== before.email) {
      await untieOldNames(trx, after);
      await tieLocalNames(trx, after);
    }
    await markSelfChosen(trx, unmarked);
    await updateRow(trx, endings, { before, after, actor });
    if (!hasNewFactors) return;
    await removeFactors(trx, before.id, undefined, actor);
    await writeFactors(trx, vault, [{ row: before, factors: incoming.factors }], actor);
  }

  /** An export is also how a deletion is undone, so this is no fault. But a leaver must not come back unnoticed. */
  async function noteReturning(fresh: Incoming[]): Promise<void> {
    const rows = fresh.filter(({ hasId }) => hasId).map(({ row }) => row);
    const deleted = await deletedAmong(
      trx,
      rows.map(({ id }) => id),
    );
    for (const { username } of rows.filter(({ id }) => deleted.has(id))) {
      findings.note("These ids were deleted here, and come back with the file (--skip leaves a user out)", username);
    }
  }

  async function create(fresh: Incoming[]): Promise<void> {
    const unhashed = fresh.filter(({ patch }) => patch.password !== undefined).values();
    const hashRest = async (): Promise<void> => {
      for (const incoming of unhashed) incoming.row.password_hash = (await hashOf(incoming)) ?? null;
    };
    await Promise.all(Array.from({ length: HASHES_AT_ONCE }, hashRest));
    // The files are read on meanwhile, and may have shown a fault.
    if (!isWriting()) return;
    await insertRows(
      trx,
      fresh.map(({ row }) => row),
      actor,
    );
    await tieNewNames(
      trx,
      fresh.flatMap(({ row, names }) => names.map(({ key }) => ({ key, userId: row.id }))),
    );
    await markSelfChosen(
      trx,
      fresh.flatMap(({ selfChosen }) => selfChosen),
    );
    await writeFactors(trx, vault, fresh, actor);
  }

  return async (batch) => {
    const existing = await findExisting(trx, vault, batch);
    const fresh: Incoming[] = [];
    for (const incoming of batch) {
      options.signal?.throwIfAborted();
      await attempt(findings, incoming.place, async () => {
        const before = existing.match(incoming);
        if (existing.hasOthersPasskey(incoming, before)) refuse("A passkey belongs to another user here.");
        if (before) return update(incoming, before, existing);
        await admit(incoming);
        fresh.push(incoming);
      });
    }
    await noteReturning(fresh);
    if (fresh.length > 0) await create(fresh);
  };
}
