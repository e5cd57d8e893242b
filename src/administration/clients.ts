import { z } from "zod";
import { type Client, type ClientRecord, clientRecord } from "../clients/client.ts";
import { type Clients, chosenSecret } from "../clients/clients.ts";
import { ADMIN_SCOPE, clientFields, hasKeys } from "../config/clients.ts";
import { parseRecord } from "../config/issues.ts";
import { Problem } from "../problem.ts";
import { randomSecret } from "../secrets/random.ts";
import { type Administrator, requireLevel } from "./administrator.ts";
import {
  administerCatalog,
  type CatalogAdministration,
  type CatalogNeeds,
  type Kind,
  rulesOfChange,
} from "./catalog.ts";
import { powerOfRoles } from "./power.ts";
import type { Condition } from "./tags.ts";

export const newClient = clientFields.extend({
  client_secret: chosenSecret
    .nullable()
    .optional()
    .describe("By default one is made, unless it is public or has keys."),
  public: z.boolean().optional().describe("True for a single-page or native app, which has no secret."),
});

/** The one time that a secret which Doorward made is shown. */
type WithSecret = ClientRecord & { client_secret?: string };

export type ClientAdministration = Omit<CatalogAdministration<ClientRecord>, "create"> & {
  create(by: Administrator, input: unknown): Promise<WithSecret>;
  /** `input` is `{ overlap }`: how long the old secret goes on working. */
  rotateSecret(by: Administrator, id: string, input: unknown, condition?: Condition): Promise<WithSecret>;
};

export function administerClients(needs: CatalogNeeds, clients: Clients): ClientAdministration {
  const kind: Kind<Client, ClientRecord> = {
    editor: clients,
    all: async () => (await clients.all()).values(),
    recordOf: clientRecord,
    keyOf: (record) => record.client_id,
    textOf: (record) => record.client_name,
    // A client that may ask for the admin scope is handed the tokens of the administrators who use it.
    powerOf: ({ fields }, book) =>
      fields.api_scopes.includes(ADMIN_SCOPE) ? Number.POSITIVE_INFINITY : powerOfRoles(fields.roles, book),
  };
  const plain = administerCatalog(needs, kind);

  return {
    ...plain,

    async create(by, input) {
      requireLevel(by, "admin");
      const { public: isPublic, ...fields } = parseRecord(newClient, input);
      if (isPublic && fields.client_secret) {
        throw new Problem("invalid", "public is true, but the client has a secret.", { field: "public" });
      }
      const hasNone = isPublic || hasKeys(fields) || fields.token_endpoint_auth_method === "none";
      if (hasNone || fields.client_secret !== undefined) return plain.create(by, fields);
      const made = { client_secret: randomSecret() };
      return { ...(await plain.create(by, { ...fields, ...made })), ...made };
    },

    async rotateSecret(by, id, input, condition) {
      const rules = rulesOfChange(needs, kind, by, condition);
      const { client, secret } = await clients.rotateSecret(id, input, by.actor, rules);
      return { ...clientRecord(client), client_secret: secret };
    },
  };
}
