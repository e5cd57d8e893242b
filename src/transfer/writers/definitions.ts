import { isDeepStrictEqual } from "node:util";
import type { Actor } from "../../audit/trail.ts";
import type { Clients } from "../../clients/clients.ts";
import type { Transaction } from "../../db/database.ts";
import { Problem } from "../../problem.ts";
import type { Roles } from "../../roles/roles.ts";
import type { Definition } from "../entry.ts";
import { attempt, type Findings } from "../report.ts";

export type DefinitionNeeds = { roles: Roles; clients: Clients };

export type DefinitionWriteOptions = {
  actor: Actor;
  update?: boolean;
  /** Throws a problem to refuse a role, group or client. */
  guardDefinition?(definition: Definition): Promise<void> | void;
};

/** A client that is here already is never changed: its secret or its addresses may have been replaced for a reason. */
export async function writeDefinitions(
  trx: Transaction,
  { roles, clients }: DefinitionNeeds,
  definitions: Iterable<Definition>,
  options: DefinitionWriteOptions,
  findings: Findings,
): Promise<void> {
  const { actor } = options;
  const book = await roles.book();
  const knownClients = await clients.all();
  const editors = { role: roles.roles, group: roles.groups, client: clients };

  function current({ kind, name }: Definition): { declared: boolean; fields: object } | undefined {
    if (kind === "client") return knownClients.get(name);
    const entry = (kind === "role" ? book.roles : book.groups).get(name);
    return entry && { declared: entry.declared, fields: entry };
  }

  async function write(definition: Definition): Promise<void> {
    const { kind, name, fields } = definition;
    const tally = findings.report.tallies[kind];
    const here = current(definition);
    const held = new Map(Object.entries(here?.fields ?? {}));
    const agrees = ([key, value]: [string, unknown]): boolean =>
      key === "client_secret" || isDeepStrictEqual(value, held.get(key));
    if (here && Object.entries(fields).every(agrees)) return void tally.unchanged++;
    if (here && (here.declared || kind === "client" || !options.update)) {
      findings.note(`These ${kind}s are here already and differ from the file. They were left as they are`, name);
      return void tally.differing++;
    }

    await options.guardDefinition?.(definition);
    if (here && kind !== "client") await editors[kind].update(name, fields, actor, { within: trx });
    else await editors[kind].create(fields, actor, { within: trx });
    tally[here ? "updated" : "created"]++;
  }

  for (const definition of definitions) {
    const named = (error: unknown): never => {
      if (!(error instanceof Problem)) throw error;
      throw new Problem(error.kind, `The ${definition.kind} ${definition.name}: ${error.message}`);
    };
    await attempt(findings, definition.place, () => write(definition).catch(named));
  }
}
