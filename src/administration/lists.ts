import { z } from "zod";
import { nameKey } from "../config/user-fields.ts";
import { integer, isPrintable } from "../config/values.ts";

export type Page<Item> = { items: Item[]; next: string | null };

const toCursor = (key: string): string => Buffer.from(key).toString("base64url");
const keyIn = (cursor: string): string => Buffer.from(cursor, "base64url").toString();

export const NOT_A_CURSOR = "must be the `next` of an earlier page";

/** A cursor is read as the key of the last item of the page before. */
export const listQuery = z.strictObject({
  limit: integer(1, 1000).default(50).describe("How many items a page holds at most."),
  cursor: z
    .string()
    .max(4000)
    .regex(/^[\w-]*$/, NOT_A_CURSOR)
    .refine((cursor) => toCursor(keyIn(cursor)) === cursor && isPrintable(keyIn(cursor)), NOT_A_CURSOR)
    .transform(keyIn)
    .optional()
    .describe("The `next` of the page before."),
  q: z
    .string()
    .trim()
    .max(254)
    .refine(isPrintable, "must not hold control characters")
    .optional()
    .describe("Text to look for."),
});

type ListQuery = z.infer<typeof listQuery>;

/** `found` holds one item more than `limit` when there is another page. */
export function pageOf<Item>(found: Item[], limit: number, keyOf: (item: Item) => string): Page<Item> {
  const items = found.slice(0, limit);
  const last = items.at(-1);
  return { items, next: last && found.length > limit ? toCursor(keyOf(last)) : null };
}

/** A page of a list that is small enough to be read whole. `q` is looked for in the key and in `textOf`. */
export function pageAmong<Item>(
  all: Iterable<Item>,
  { limit, cursor = "", q = "" }: ListQuery,
  keyOf: (item: Item) => string,
  textOf: (item: Item) => string | null | undefined,
): Page<Item> {
  const wanted = nameKey(q);
  const found = [...all]
    .filter((item) => keyOf(item) > cursor && nameKey(`${keyOf(item)} ${textOf(item) ?? ""}`).includes(wanted))
    .sort((one, other) => (keyOf(one) < keyOf(other) ? -1 : 1));
  return pageOf(found, limit, keyOf);
}
