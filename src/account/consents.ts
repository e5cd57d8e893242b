import type { Client } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { Consents, GivenConsent } from "../sessions/consents.ts";
import type { User } from "../users/user.ts";
import type { Owner, Ownership } from "./owner.ts";

export type OwnConsents = {
  /** A client that has left the settings is absent. Its consent would count again if it came back. */
  listOf(user: User): Promise<(GivenConsent & { client: Client | undefined })[]>;
  withdraw(owner: Owner, clientId: string): Promise<void>;
};

type Needs = {
  clients: Pick<Clients, "all">;
  consents: Pick<Consents, "listOf" | "withdraw">;
  ownership: Ownership;
};

export function createOwnConsents({ clients, consents, ownership }: Needs): OwnConsents {
  return {
    async listOf(user) {
      const known = await clients.all();
      return (await consents.listOf(user.id)).map((consent) => ({ ...consent, client: known.get(consent.clientId) }));
    },

    withdraw: (owner, clientId) =>
      ownership.change(owner, "ordinary", (trx, { id }) => consents.withdraw(trx, id, clientId, owner.actor)),
  };
}
