import type { Editor } from "../audit/editor.ts";
import { record } from "../audit/trail.ts";
import { type ApiSettings, apiSettings } from "../config/apis.ts";
import { parseRecord } from "../config/issues.ts";
import { mergePatch } from "../config/merge-patch.ts";
import type { Catalog } from "../db/catalog.ts";
import type { Database, Transaction } from "../db/database.ts";
import { Problem } from "../problem.ts";

/** `declared` ones come from the settings file, and cannot be changed at run time. */
export type Api = ApiSettings & { declared: boolean };

/** The APIs that tokens can be for, by audience. */
export type ApiRegister = Editor<Api> & { all(): Promise<ReadonlyMap<string, Api>> };

/** The audience is a primary key, and PostgreSQL limits those in bytes. */
const newApi = apiSettings.refine(({ audience }) => Buffer.byteLength(audience) <= 2000, {
  path: ["audience"],
  message: "must be at most 2000 bytes",
});

function existing(apis: ReadonlyMap<string, Api>, audience: string): Api {
  const api = apis.get(audience);
  if (!api) throw new Problem("not_found", `There is no API with the audience ${audience}.`);
  return api;
}

export function createApiRegister(db: Database, catalog: Catalog, declared: ApiSettings[]): ApiRegister {
  async function read(from: Database): Promise<Map<string, Api>> {
    const stored: unknown[] = await from("apis").orderBy("audience").pluck("fields");
    const apis = new Map(declared.map((api) => [api.audience, { ...api, declared: true }]));
    for (const api of stored.map((fields) => apiSettings.parse(fields))) {
      if (!apis.has(api.audience)) apis.set(api.audience, { ...api, declared: false });
    }
    return apis;
  }
  const all = catalog.cached(() => read(db));

  async function editable(trx: Transaction, audience: string): Promise<Api> {
    const api = existing(await read(trx), audience);
    if (api.declared)
      throw new Problem("conflict", `The API ${audience} is declared in the settings. Change it there.`);
    return api;
  }

  async function save(trx: Transaction, fields: ApiSettings): Promise<Api> {
    await trx("apis").insert({ audience: fields.audience, fields }).onConflict("audience").merge();
    return { ...fields, declared: false };
  }

  return {
    all,
    get: async (audience) => existing(await all(), audience),

    create: (input, actor, options = {}) =>
      catalog.change(async (trx) => {
        const fields = parseRecord(newApi, input);
        if ((await read(trx)).has(fields.audience)) {
          throw new Problem("conflict", `An API with the audience ${fields.audience} already exists.`, {
            field: "audience",
          });
        }
        const api = await save(trx, fields);
        await record(trx, { type: "api.created", actor, details: fields });
        await options.confirm?.(trx, api);
        return api;
      }, options.within),

    update: (audience, patch, actor, options = {}) =>
      catalog.change(async (trx) => {
        const before = await editable(trx, audience);
        await options.guard?.(trx, before);
        const { declared: _declared, ...old } = before;
        const fields = parseRecord(newApi, mergePatch(old, patch));
        if (fields.audience !== audience)
          throw new Problem("invalid", "audience cannot be changed.", { field: "audience" });
        const api = await save(trx, fields);
        await record(trx, { type: "api.updated", actor, details: fields });
        await options.confirm?.(trx, api);
        return api;
      }, options.within),

    delete: (audience, actor, options = {}) =>
      catalog.change(async (trx) => {
        const before = await editable(trx, audience);
        await options.guard?.(trx, before);
        await trx("apis").where({ audience }).delete();
        await record(trx, { type: "api.deleted", actor, details: { audience } });
        await options.confirm?.(trx, undefined);
      }, options.within),
  };
}
