import pg from "pg";
import { type Batched, inBatches, type Placed, tableOfParameters } from "./batches.ts";
import { isOutage, type Transaction } from "./database.ts";
import { type Statement, statement } from "./statements.ts";

type Write<Item> = {
  /** The SQL type of each of an item's fields. */
  types: Record<keyof Item & string, string>;
  /**
   * What follows `with asked as (the items),`. It gives a row with the `place` of each item that it has written. It takes its
   * locks with `skip locked`, for it holds many people's rows at once, and must not wait for one of them.
   */
  sql: string;
  /** Waits for those locks, for one item. */
  hold(trx: Transaction, item: Item): Promise<unknown>;
};

/**
 * A condition for an item that ends in `on conflict do update`, which knows no `skip locked`. It passes over an item whose
 * row is there and is held by another transaction. Written alone, the item waits for that row.
 */
export function mayOverwrite(table: string, match: string): string {
  const row = `select true from ${table} where ${match}`;
  return `(is_alone or (${row}) is null or (${row} for no key update skip locked))`;
}

/**
 * A write whose requests share one statement and one commit. None is answered before that commit. An item that was passed
 * over, or whose batch was refused, gets a transaction of its own, so its outcome never depends on the others.
 */
export function sharedWrite<Item, Row = object>({ types, sql, hold }: Write<Item>): Batched<Item, Row> {
  const fields = Object.keys(types) as (keyof Item)[];
  const columnsOf = (items: Item[]): unknown[][] => fields.map((field) => items.map((item) => item[field]));
  const write = (isAlone: boolean): Statement<Placed<Row>> =>
    statement(`with asked as (select *, ${isAlone} as is_alone from ${tableOfParameters("items", types)}), ${sql}`);
  const [writeMany, writeOne] = [write(false), write(true)];

  const writeTogether = inBatches<Item, Row>((db, items) =>
    writeMany(db, ...columnsOf(items)).catch((error: unknown) => {
      const isRolledBack = error instanceof pg.DatabaseError && !isOutage(error);
      if (isRolledBack) return [];
      throw error;
    }),
  );

  const writeAlone: Batched<Item, Row> = (db, item) =>
    db.transaction(async (trx) => {
      await hold(trx, item);
      return (await writeOne(trx, ...columnsOf([item])))[0];
    });

  return async (db, item) => (await writeTogether(db, item)) ?? writeAlone(db, item);
}
