import type { ChangeOptions, Editor } from "../audit/editor.ts";
import { parseRecord } from "../config/issues.ts";
import type { Transaction } from "../db/database.ts";
import type { RoleBook } from "../roles/held.ts";
import { type Administrator, requireLevel } from "./administrator.ts";
import type { LastAdministrator } from "./last-administrator.ts";
import { listQuery, type Page, pageAmong } from "./lists.ts";
import { type Power, requireReach } from "./power.ts";
import { type Condition, requireMatch } from "./tags.ts";

/** The five operations on a kind of record. */
export type CatalogAdministration<Shown> = {
  list(by: Administrator, query: unknown): Promise<Page<Shown>>;
  get(by: Administrator, key: string): Promise<Shown>;
  create(by: Administrator, input: unknown): Promise<Shown>;
  update(by: Administrator, key: string, patch: unknown, condition?: Condition): Promise<Shown>;
  delete(by: Administrator, key: string, condition?: Condition): Promise<void>;
};

export type Kind<Entry, Shown> = {
  editor: Editor<Entry>;
  all(): Promise<Iterable<Entry>>;
  recordOf(entry: Entry): Shown;
  keyOf(record: Shown): string;
  /** What `q` is looked for in, besides the key. */
  textOf(record: Shown): string | null | undefined;
  /** What whoever controls the entry can come by. */
  powerOf(entry: Entry, book: RoleBook): Power;
};

export type CatalogNeeds = { readBook(trx: Transaction): Promise<RoleBook>; lastAdministrator: LastAdministrator };

/** Applies the rules inside one change's transaction. */
export function rulesOfChange<Entry>(
  { readBook, lastAdministrator }: CatalogNeeds,
  kind: Kind<Entry, object>,
  by: Administrator,
  condition: Condition = {},
): ChangeOptions<Entry> {
  requireLevel(by, "admin");
  let horizon = 0;
  return {
    async guard(trx, before): Promise<void> {
      requireReach(by, kind.powerOf(before, await readBook(trx)));
      requireMatch(condition, kind.recordOf(before));
      horizon = await lastAdministrator.horizon(trx);
    },
    async confirm(trx, after): Promise<void> {
      if (after) requireReach(by, kind.powerOf(after, await readBook(trx)));
      await lastAdministrator.protect(trx, horizon);
    },
  };
}

/** Roles, groups, clients, APIs and gateway rules are administered alike: every level reads, and only `admin` writes. */
export function administerCatalog<Entry, Shown extends object>(
  needs: CatalogNeeds,
  kind: Kind<Entry, Shown>,
): CatalogAdministration<Shown> {
  const { editor, recordOf, keyOf, textOf } = kind;
  const rules = (by: Administrator, condition?: Condition): ChangeOptions<Entry> =>
    rulesOfChange(needs, kind, by, condition);
  return {
    list: async (_by, query) =>
      pageAmong([...(await kind.all())].map(recordOf), parseRecord(listQuery, query), keyOf, textOf),
    get: async (_by, key) => recordOf(await editor.get(key)),
    create: async (by, input) => recordOf(await editor.create(input, by.actor, rules(by))),
    update: async (by, key, patch, condition) =>
      recordOf(await editor.update(key, patch, by.actor, rules(by, condition))),
    delete: async (by, key, condition) => editor.delete(key, by.actor, rules(by, condition)),
  };
}
