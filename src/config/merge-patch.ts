import { z } from "zod";
import { parseRecord } from "./issues.ts";
import { isObject } from "./values.ts";

function mergeKeys(old: object, patch: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries({ ...old, ...patch }).filter(([, value]) => value !== null));
}

/** Every field may be left out, or be null, which resets it. */
export function patchOf(record: z.ZodObject): z.ZodObject {
  const fields = Object.entries<z.ZodType>(record.shape).map(([name, field]) => {
    const plain = field instanceof z.ZodDefault ? field.unwrap() : field;
    return [name, z.nullish(plain)];
  });
  return z.strictObject(Object.fromEntries(fields));
}

/** RFC 7396, for records that nest one level deep. What comes out is still to be parsed. */
export function mergePatch(old: Record<string, unknown>, patch: unknown): Record<string, unknown> {
  const changes = Object.entries(parseRecord(z.looseObject({}), patch)).map(([field, value]) => {
    const current = old[field];
    return [field, isObject(value) && isObject(current) ? mergeKeys(current, value) : value];
  });
  return mergeKeys(old, Object.fromEntries(changes));
}
