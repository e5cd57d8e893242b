import { type Actor, forgetUser, record } from "../audit/trail.ts";
import { parseRecord } from "../config/issues.ts";
import { LOCAL_STORE } from "../config/stores/index.ts";
import { nameKey } from "../config/user-fields.ts";
import { isPrintable } from "../config/values.ts";
import type { Database, Transaction } from "../db/database.ts";
import type { Passwords } from "../passwords/passwords.ts";
import { plainTextOf } from "../passwords/stored.ts";
import { Problem } from "../problem.ts";
import type { Endings } from "../sessions/endings.ts";
import { newUser, patched, type UserPatch, userPatch } from "./input.ts";
import { markSelfChosen, nameTaken, rowByName, tieLocalNames, untieOldNames } from "./names.ts";
import { lockRow, rowById, toUser, type UserRow } from "./rows.ts";
import type { User } from "./user.ts";
import { blankRow, insertRow, updateRow } from "./writes.ts";

export type WriteOptions = {
  /** Runs inside the transaction, before the write, with the user as they are then. It throws to prevent the write. */
  guard?: (trx: Transaction, current: User) => Promise<void> | void;
  /** Runs inside the transaction, after the last write to a user who existed. It throws to undo the write. */
  confirm?: (trx: Transaction, before: UserRow, after: User | undefined) => Promise<void>;
  /** The session in which a user changes their own password, which lives on. */
  keepSession?: string;
  /** The new user has picked their own username. */
  isSelfNamed?: boolean;
};

/** Inputs are records in the admin API's field names. Bad ones throw a problem that names the field. */
export type Users = {
  byId(id: string): Promise<User | undefined>;
  /** Throws when there is no such user. */
  get(id: string): Promise<User>;
  byName(nameOrEmail: string): Promise<User | undefined>;
  /** Whether any store has a user with this name or address. Throws while that cannot be told. */
  isTaken(name: string): Promise<boolean>;
  create(input: unknown, actor: Actor, options?: WriteOptions): Promise<User>;
  update(id: string, patch: unknown, actor: Actor, options?: WriteOptions): Promise<User>;
  delete(id: string, actor: Actor, options?: WriteOptions): Promise<void>;
  /** Ends every session and token of the user. */
  signOut(id: string, actor: Actor, options?: WriteOptions): Promise<void>;
  /** The same for everyone who has a session or a token, one after another. Returns how many they were. */
  signOutAll(actor: Actor): Promise<number>;
  /** Runs `work` in a transaction that holds the user's row. */
  holding<Result>(
    id: string,
    options: WriteOptions,
    work: (trx: Transaction, user: User) => Promise<Result>,
  ): Promise<Result>;
};

type Needs = {
  db: Database;
  passwords: Passwords;
  endings: Endings;
  /** Whether a store other than `local` has a user by this name. */
  isKnownOutside(name: string): Promise<boolean>;
};

const noSuchUser = (): Problem => new Problem("not_found", "There is no such user.");

/** The fields of a user of another store that cannot be written here. `owns` are those that it supplies. */
export function fieldsOfStore(owns: string[]): string[] {
  return ["username", "password", "password_hash", "password_expires_at", ...owns];
}

function refuseStoreFields(row: UserRow, patch: UserPatch): void {
  if (!row.store_state) return;
  const theirs = fieldsOfStore(row.store_state.owns);
  const current = new Map<string, unknown>(Object.entries(row));
  const [field] =
    Object.entries(patch).find(([key, value]) => theirs.includes(key) && value !== current.get(key)) ?? [];
  if (field)
    throw new Problem("invalid", `${field} belongs to the store ${row.store}. Change it there.`, {
      field,
      phrase: { key: "field:kept_elsewhere" },
    });
}

export function createUsers({ db, passwords, endings, isKnownOutside }: Needs): Users {
  async function newHash(row: UserRow, patch: UserPatch): Promise<string | undefined> {
    if (patch.password === undefined) {
      // `{noop}` and its like are a password in the clear. It is an old one, so the rules for new ones do not apply.
      const clear = plainTextOf(patch.password_hash ?? "");
      return clear === undefined ? patch.password_hash : passwords.hash(clear);
    }
    if (patch.password_hash !== undefined) {
      throw new Problem("invalid", "Give password or password_hash, not both.", { field: "password_hash" });
    }
    const names = [patch.username ?? row.username, patch.email ?? row.email, patch.name ?? row.name];
    return passwords.hashNew(patch.password, names);
  }

  /** A local name would be asked first, and so would shut the other store's user out. */
  async function refuseSquatting(patch: UserPatch, held: (string | null)[]): Promise<void> {
    const heldKeys = held.map((name) => nameKey(name ?? ""));
    for (const field of ["username", "email"] as const) {
      const name = patch[field];
      if (name && !heldKeys.includes(nameKey(name)) && (await isKnownOutside(name))) throw nameTaken(field, name);
    }
  }

  function withLocked<Result>(
    id: string,
    options: WriteOptions,
    write: (trx: Transaction, row: UserRow) => Promise<Result>,
  ): Promise<Result> {
    return db.transaction(async (trx) => {
      const row = isPrintable(id) ? await lockRow(trx, id) : undefined;
      if (!row) throw noSuchUser();
      await options.guard?.(trx, toUser(row));
      const result = await write(trx, row);
      if (options.confirm) {
        const after = await rowById(trx, id);
        await options.confirm(trx, row, after && toUser(after));
      }
      return result;
    });
  }

  return {
    async byId(id) {
      const row = await rowById(db, id);
      return row && toUser(row);
    },

    async get(id) {
      const row = await rowById(db, id);
      if (!row) throw noSuchUser();
      return toUser(row);
    },

    holding: (id, options, work) => withLocked(id, options, (trx, row) => work(trx, toUser(row))),

    async byName(nameOrEmail) {
      const row = await rowByName(db, nameOrEmail);
      return row && toUser(row);
    },

    isTaken: async (name) => (await rowByName(db, name)) !== undefined || isKnownOutside(name),

    async create(input, actor, options = {}) {
      const fields = parseRecord(newUser, input);
      const blank = blankRow(LOCAL_STORE, fields.username, new Date());
      await refuseSquatting(fields, []);
      const row = patched(blank, fields, await newHash(blank, fields), blank.created_at);
      await db.transaction(async (trx) => {
        await options.guard?.(trx, toUser(row));
        await insertRow(trx, row, actor);
        await tieLocalNames(trx, row);
        if (options.isSelfNamed) await markSelfChosen(trx, [nameKey(row.username)]);
      });
      return toUser(row);
    },

    async update(id, input, actor, options = {}) {
      const patch = parseRecord(userPatch, input);
      const seen = await rowById(db, id);
      if (!seen) throw noSuchUser();
      refuseStoreFields(seen, patch);
      if (!seen.store_state) await refuseSquatting(patch, [seen.username, seen.email]);
      const hash = await newHash(seen, patch);

      return withLocked(id, options, async (trx, before) => {
        const after = patched(before, patch, hash, new Date());
        if (after.username !== before.username || after.email !== before.email) {
          await untieOldNames(trx, after);
          if (!after.store_state) await tieLocalNames(trx, after);
        }
        return toUser(await updateRow(trx, endings, { before, after, actor, keepSession: options.keepSession }));
      });
    },

    delete(id, actor, options = {}) {
      return withLocked(id, options, async (trx) => {
        await endings.endAllOf(trx, id, { cause: "deleted", actor });
        await trx("users").where({ id }).delete();
        await record(trx, { type: "user.deleted", actor, userId: id });
        await forgetUser(trx, id);
      });
    },

    signOut(id, actor, options = {}) {
      return withLocked(id, options, (trx) => endings.endAllOf(trx, id, { cause: "ended_by_administrator", actor }));
    },

    async signOutAll(actor) {
      const withGrants = db("grants").where({ ended: false }).select("user_id");
      const rows: { user_id: string }[] = await db("sessions")
        .where({ shut_out: false })
        .select("user_id")
        .union(withGrants);
      for (const { user_id: id } of rows) {
        await db.transaction(async (trx) => {
          if (await lockRow(trx, id)) await endings.endAllOf(trx, id, { cause: "ended_by_administrator", actor });
        });
      }
      return rows.length;
    },
  };
}
