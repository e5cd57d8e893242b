import type { z } from "zod";
import type { Level } from "../../administration/administrator.ts";
import type { CatalogAdministration } from "../../administration/catalog.ts";
import { listQuery } from "../../administration/lists.ts";
import type { Call, Operation } from "./operation.ts";
import * as records from "./records.ts";

type Resource = {
  noun: string;
  key: string;
  /** The least that it takes to write. */
  level: Level;
  record: z.ZodType;
  input: z.ZodObject;
  patch: z.ZodObject;
  query?: z.ZodObject;
};

/** The five operations of a kind of record. */
export function resource(
  entries: CatalogAdministration<object>,
  { noun, key, level, record, input, patch, query = listQuery }: Resource,
): Operation[] {
  const name = record.meta()?.title;
  const all = { path: `/${noun.toLowerCase().replaceAll(" ", "-")}s` };
  const one = { path: `${all.path}/:${key}`, tagged: true };
  const get = ({ by, param }: Call): Promise<object> => entries.get(by, param(key));
  return [
    {
      id: `list${name}s`,
      summary: `List ${noun}s`,
      method: "get",
      ...all,
      level: "viewer",
      query,
      answer: records.listOf(record),
      run: (call) => entries.list(call.by, call.query),
    },
    {
      id: `create${name}`,
      summary: `Add one ${noun}`,
      method: "post",
      ...all,
      level,
      body: input,
      answer: record,
      tagged: true,
      creates: key,
      run: ({ by, body }) => entries.create(by, body),
    },
    { id: `get${name}`, summary: `Read one ${noun}`, method: "get", ...one, level: "viewer", answer: record, run: get },
    {
      id: `update${name}`,
      summary: `Change one ${noun}`,
      method: "patch",
      ...one,
      level,
      body: patch,
      answer: record,
      current: get,
      run: ({ by, param, body, condition }) => entries.update(by, param(key), body, condition),
    },
    {
      id: `delete${name}`,
      summary: `Delete one ${noun}`,
      method: "delete",
      ...one,
      level,
      run: ({ by, param, condition }) => entries.delete(by, param(key), condition),
    },
  ];
}
