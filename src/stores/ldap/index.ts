import { resolve } from "node:path";
import type { Client } from "ldapts";
import type { LdapStoreSettings } from "../../config/stores/ldap.ts";
import { failing, traitsOf } from "../outside.ts";
import {
  type Candidate,
  type Store,
  type StoreNeeds,
  UNKNOWN,
  type Unavailable,
  unavailable,
  type Verification,
  WRONG_PASSWORD,
} from "../store.ts";
import { ACTIVE_DIRECTORY_CAPABILITY, activeDirectory } from "./active-directory.ts";
import { asBound, bindAs, bindAsService } from "./binds.ts";
import { createConnections } from "./connections.ts";
import type { Dialect } from "./dialect.ts";
import { parseFilter, parseUserFilter } from "./filters.ts";
import { openLdap } from "./open-ldap.ts";
import { type Ambiguity, createPeople, type People, type Person } from "./people.ts";
import { readEntry } from "./search.ts";
import { trustOnly } from "./sockets.ts";

async function dialectOf(client: Client): Promise<Dialect> {
  const root = await readEntry(client, "", "(objectClass=*)", ["supportedCapabilities"]);
  return root?.texts("supportedCapabilities").includes(ACTIVE_DIRECTORY_CAPABILITY) ? activeDirectory : openLdap;
}

/** Users of a directory. The service account searches for them, and a bind as the user verifies the password. */
export function createLdapStore(settings: LdapStoreSettings, { passwords, baseDir, locate }: StoreNeeds): Store {
  const { bind_dn: bindDn, bind_password: bindPassword = "", ca_file: caFile } = settings;
  const filters = {
    user: settings.user_filter ? parseUserFilter(settings.user_filter, locate(["user_filter"])) : undefined,
    group: settings.group_filter ? parseFilter(settings.group_filter, locate(["group_filter"])) : undefined,
  };
  const trust = caFile ? trustOnly(resolve(baseDir, caFile), locate(["ca_file"])) : undefined;
  const connect = createConnections({ urls: settings.url, startTls: settings.start_tls, trust }, settings.timeout);
  let people: People | undefined;

  function ask<Answer>(question: (client: Client) => Promise<Answer>): Promise<Answer | Unavailable> {
    return failing(() => connect(question));
  }

  async function peopleAt(client: Client): Promise<People> {
    if (bindDn) await bindAsService(client, bindDn, bindPassword);
    people ??= createPeople(settings, filters, await dialectOf(client));
    return people;
  }

  const refuse = (password: string): Promise<Verification> => passwords.decoy(password).then(() => WRONG_PASSWORD);

  /** That an entry cannot be read shows only after the right password, or it would tell which names exist. */
  async function verify({ dn, user, fault }: Person, password: string): Promise<Verification> {
    const result = await ask((client) => bindAs(client, dn, password));
    if (typeof result !== "string") return result;
    if (result === "refused") return refuse(password);
    return fault ? unavailable(fault) : { outcome: "verified", user: asBound(user, result, new Date()) };
  }

  function candidateOf(found: Person | Ambiguity): Candidate {
    if (!("user" in found)) return { outcome: "found", fault: found.fault, verify: refuse };
    return { outcome: "found", user: found.user, fault: found.fault, verify: (password) => verify(found, password) };
  }

  return {
    ...traitsOf(settings),

    find: (name) =>
      ask(async (client) => {
        const person = await (await peopleAt(client)).byName(client, name);
        return person ? candidateOf(person) : UNKNOWN;
      }),

    reread: ({ id, username }) =>
      ask(async (client) => {
        const { byId, byName } = await peopleAt(client);
        const person = await (id === undefined ? byName(client, username) : byId(client, id));
        if (!person) return UNKNOWN;
        if (!("user" in person)) return unavailable(person.fault);
        return person.fault ? unavailable(person.fault) : { outcome: "found", user: person.user };
      }),
  };
}
