import { nameKey } from "../../config/user-fields.ts";
import type { Transaction } from "../../db/database.ts";
import type { Vault } from "../../secrets/vault.ts";
import { nameTaken } from "../../users/names.ts";
import type { UserRow } from "../../users/rows.ts";
import { refuse } from "../entry.ts";
import { type CarriedFactor, passkeyIdsOf, passkeyOwners, readFactors } from "../factors.ts";
import type { Incoming } from "../incoming.ts";

/** The users here who share an id, a name or a store's key with those of one batch. */
export type Existing = {
  /** The user whom this one is already, if any. Throws when it would take what belongs to someone else. */
  match(incoming: Incoming): UserRow | undefined;
  holderOf(key: string): string | undefined;
  isSelfChosen(key: string): boolean;
  /** Read only if the batch brings factors. */
  factorsOf(userId: string): CarriedFactor[];
  hasOthersPasskey(incoming: Incoming, user: UserRow | undefined): boolean;
};

type Tie = { name_key: string; user_id: string; self_chosen: boolean };

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

export async function findExisting(trx: Transaction, vault: Vault, batch: Incoming[]): Promise<Existing> {
  const keys = batch.flatMap(({ names }) => names.map(({ key }) => key));
  const ties: Tie[] = await trx("user_names").whereRaw("name_key = any(?)", [keys]);
  const ids = [...ties.map((tie) => tie.user_id), ...batch.filter(({ hasId }) => hasId).map(({ row }) => row.id)];
  const rows: UserRow[] = ids.length > 0 ? await trx("users").whereRaw("id = any(?)", [ids]) : [];
  const linked = batch.flatMap(({ row }) => (row.store_id ? [[row.store, row.store_id]] : []));
  if (linked.length > 0) rows.push(...(await trx("users").whereIn(["store", "store_id"], linked)));

  const carried = batch.flatMap(({ factors }) => factors);
  const factors = await readFactors(trx, vault, carried.length > 0 ? rows.map(({ id }) => id) : []);
  const owners = await passkeyOwners(trx, passkeyIdsOf(carried));
  const holders = new Map(ties.map((tie) => [tie.name_key, tie.user_id]));
  const byId = new Map(rows.map((row) => [row.id, row]));

  /** Two systems may each have a user 17, so an id that is no UUID needs a name to agree as well. */
  function matchById({ row, names }: Incoming): UserRow | undefined {
    const found = byId.get(row.id);
    if (!found || UUID.test(row.id) || names.some(({ key }) => holders.get(key) === row.id)) return found;
    return refuse(`id ${row.id} belongs to another user here. To give the file's users new ids: --map id=ignore.`);
  }

  function matchByName({ row }: Incoming): UserRow | undefined {
    const key = nameKey(row.username);
    const found = byId.get(holders.get(key) ?? "");
    return found?.store === row.store && nameKey(found.username) === key ? found : undefined;
  }

  return {
    holderOf: (key) => holders.get(key),
    isSelfChosen: (key) => ties.some((tie) => tie.self_chosen && tie.name_key === key),
    factorsOf: (userId) => factors.get(userId) ?? [],
    hasOthersPasskey: (incoming, user) =>
      passkeyIdsOf(incoming.factors).some((id) => owners.has(id) && owners.get(id) !== user?.id),

    match(incoming) {
      const found = incoming.hasId ? matchById(incoming) : matchByName(incoming);
      if (found?.store_state && incoming.row.moved) {
        refuse(`In the file this user has moved, but here they still belong to the store ${found.store}.`);
      }
      if (found) return found;
      const { row, names } = incoming;
      const taken = names.find(({ key }) => holders.has(key));
      if (taken) refuse(`${nameTaken(taken.field, taken.name).message} Change one, or give --skip ${row.username}.`);
      const isLinked = row.store_id && rows.some((one) => one.store === row.store && one.store_id === row.store_id);
      return isLinked ? refuse(`This user of the store ${row.store} is here already, under another id.`) : undefined;
    },
  };
}
