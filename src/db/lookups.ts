import { type Batched, inBatches, type Placed, tableOfParameters } from "./batches.ts";
import { statement } from "./statements.ts";

type Keys = { text: string; uuid: string; bytea: Buffer };

/**
 * Finds one row by `sql`, in which `wanted` is the key. A key that the database cannot read would fail the others of its
 * batch too, so the caller makes sure of its form.
 */
export function lookup<Row, Type extends keyof Keys = "text">(type: Type, sql: string): Batched<Keys[Type], Row> {
  return inBatches(
    statement<Placed<Row>>(
      `select found.*, place::int from ${tableOfParameters("keys", { wanted: type })}, lateral (${sql} limit 1) found`,
    ),
  );
}
