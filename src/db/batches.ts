import type { Database } from "./database.ts";

/** In milliseconds, so that one slow connection does not hold up the requests behind it. */
const LONGEST_WAIT = 5;

/** `place` says which item a row answers, counted from 1. */
export type Placed<Row> = Row & { place?: number };

export type Batched<Item, Row> = (db: Database, item: Item) => Promise<Row | undefined>;

type Batch<Item, Row> = { items: Item[]; answer: Promise<Row[]> };

function nextTurnAfter(ahead: Promise<unknown> | undefined): Promise<void> {
  return new Promise((resolve) => {
    if (!ahead) return void setImmediate(resolve);
    const limit = setTimeout(resolve, LONGEST_WAIT);
    void ahead.then(() => {
      clearTimeout(limit);
      setImmediate(resolve);
    });
  });
}

/**
 * Requests that ask in the same turn of the event loop, or while the statement before is under way, share one round trip.
 * This is no cache: the statement is sent after each of them has asked.
 */
export function inBatches<Item, Row>(
  send: (db: Database, items: Item[]) => Promise<Placed<Row>[]>,
): Batched<Item, Row> {
  const gathering = new WeakMap<Database, Batch<Item, Row>>();
  const underWay = new WeakMap<Database, Promise<unknown>>();

  async function sendSoon(db: Database, items: Item[]): Promise<Row[]> {
    await nextTurnAfter(underWay.get(db));
    gathering.delete(db);
    const answer = send(db, items);
    const forget = (): boolean => underWay.delete(db);
    underWay.set(db, answer.then(forget, forget));

    const byPlace: Row[] = [];
    for (const row of await answer) {
      byPlace[row.place ?? 0] = row;
      delete row.place;
    }
    return byPlace;
  }

  return async (db, item) => {
    let batch = gathering.get(db);
    if (!batch) {
      const items: Item[] = [];
      batch = { items, answer: sendSoon(db, items) };
      gathering.set(db, batch);
    }
    const place = batch.items.push(item);
    return (await batch.answer)[place];
  };
}

/**
 * A table of the statement's parameters, each an array, with `place` as its last column. The subqueries hide the arrays'
 * length from the planner, which would otherwise plan the statement again at every use.
 */
export function tableOfParameters(name: string, types: Record<string, string>): string {
  const arrays = Object.values(types).map((type, index) => `(select $${index + 1}::${type}[])`);
  return `unnest(${arrays.join(", ")}) with ordinality as ${name} (${Object.keys(types).join(", ")}, place)`;
}
