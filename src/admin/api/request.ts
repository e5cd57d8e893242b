import { isDeepStrictEqual } from "node:util";
import type { Context } from "koa";
import type { z } from "zod";
import type { Condition } from "../../administration/tags.ts";
import { isObject } from "../../config/values.ts";
import { Problem } from "../../problem.ts";

/** A tag stands for the record and not for its bytes, so it still counts after a proxy has marked it as weak. */
export function conditionOf(ctx: Context): Condition {
  const header = ctx.headers["if-match"];
  if (header === undefined || header === "*") return {};
  return { ifMatch: header.split(",").map((tag) => tag.trim().replace(/^(?:W\/)?"(.*)"$/, "$1")) };
}

/** The keys of `sent` whose values are not those of `current`. */
function differences(sent: object, current: object): [string, unknown][] {
  const known = new Map(Object.entries(current));
  return Object.entries(sent).flatMap(([key, value]): [string, unknown][] => {
    const old = known.get(key);
    if (isDeepStrictEqual(value, old)) return [];
    return [[key, isObject(value) && isObject(old) ? Object.fromEntries(differences(value, old)) : value]];
  });
}

/**
 * A patch with read-only fields is a record that was read, edited and sent back. Only what differs is written, so
 * that what a user's store said is not copied here.
 */
export function withoutEcho(patch: unknown, writable: z.ZodObject, current: object): unknown {
  if (typeof patch !== "object" || patch === null) return patch;
  const isReadOnly = ([field]: [string, unknown]): boolean =>
    Object.hasOwn(current, field) && !(field in writable.shape);
  if (!Object.entries(patch).some(isReadOnly)) return patch;

  const changes = differences(patch, current);
  const [field] = changes.find(isReadOnly) ?? [];
  if (field) throw new Problem("invalid", `${field} is read-only.`, { field });
  return Object.fromEntries(changes);
}
