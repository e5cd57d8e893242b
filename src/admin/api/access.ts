import { z } from "zod";
import type { AccessAdministration } from "../../administration/access.ts";
import type { Administrator } from "../../administration/administrator.ts";
import { listQuery, pageAmong } from "../../administration/lists.ts";
import { clientFields } from "../../config/clients.ts";
import { parseRecord } from "../../config/issues.ts";
import type { Operation } from "./operation.ts";
import * as records from "./records.ts";

const explainQuery = z.strictObject({ client_id: clientFields.shape.client_id.optional() });

type Listing<Item> = Pick<Operation, "id" | "summary" | "path"> & {
  record: z.ZodType<Item>;
  read(by: Administrator, userId: string): Promise<Item[]>;
  keyOf(item: Item): string;
  /** What `q` is looked for in, besides the key. */
  textOf(item: Item): string;
};

/** A list of what one user has. */
function listing<Item>({ record, read, keyOf, textOf, ...names }: Listing<Item>): Operation {
  return {
    ...names,
    method: "get",
    level: "viewer",
    query: listQuery,
    answer: records.listOf(record),
    run: async ({ by, param, query }) =>
      pageAmong(await read(by, param("id")), parseRecord(listQuery, query), keyOf, textOf),
  };
}

export function accessOperations(access: AccessAdministration): Operation[] {
  const ending = { method: "delete", level: "support" } as const;
  return [
    listing({
      id: "listSessions",
      summary: "List a user's sessions",
      path: "/users/:id/sessions",
      record: records.session,
      read: async (by, id) => (await access.sessions(by, id)).map(records.sessionRecord),
      keyOf: (session) => session.id,
      textOf: (session) => `${session.address} ${session.user_agent}`,
    }),
    {
      id: "endSessions",
      summary: "End all of a user's sessions and tokens",
      path: "/users/:id/sessions",
      ...ending,
      run: ({ by, param }) => access.endSessions(by, param("id")),
    },
    {
      id: "endSession",
      summary: "End one session",
      path: "/users/:id/sessions/:session_id",
      ...ending,
      run: ({ by, param }) => access.endSession(by, param("id"), param("session_id")),
    },
    listing({
      id: "listFactors",
      summary: "List a user's second factors and passkeys",
      path: "/users/:id/factors",
      record: records.factor,
      read: access.factors,
      keyOf: (factor) => factor.id,
      textOf: (factor) => `${factor.type} ${factor.name ?? ""}`,
    }),
    {
      id: "removeFactors",
      summary: "Remove all of a user's factors and recovery codes",
      path: "/users/:id/factors",
      ...ending,
      run: ({ by, param }) => access.removeFactors(by, param("id")),
    },
    {
      id: "removeFactor",
      summary: "Remove one factor",
      path: "/users/:id/factors/:factor_id",
      ...ending,
      run: ({ by, param }) => access.removeFactors(by, param("id"), param("factor_id")),
    },
    listing({
      id: "listUpstreamAccounts",
      summary: "List a user's accounts at upstreams",
      path: "/users/:id/upstreams",
      record: records.upstreamAccount,
      read: access.upstreams,
      keyOf: (account) => account.upstream,
      textOf: (account) => account.subject,
    }),
    {
      id: "unlinkUpstream",
      summary: "Unlink an account at an upstream, and end the sessions that came through it",
      path: "/users/:id/upstreams/:upstream",
      ...ending,
      run: ({ by, param }) => access.unlink(by, param("id"), param("upstream")),
    },
    listing({
      id: "listConsents",
      summary: "List what a user has allowed apps",
      path: "/users/:id/consents",
      record: records.consent,
      read: async (by, id) => (await access.consents(by, id)).map(records.consentRecord),
      keyOf: (consent) => consent.client_id,
      textOf: (consent) => consent.scopes.join(" "),
    }),
    {
      id: "withdrawConsent",
      summary: "Withdraw a consent, and end that app's tokens",
      path: "/users/:id/consents/:client_id",
      ...ending,
      run: ({ by, param }) => access.withdrawConsent(by, param("id"), param("client_id")),
    },
    {
      id: "explainUser",
      summary: "Say whether a user would get in, and why",
      method: "get",
      path: "/users/:id/explain",
      level: "viewer",
      query: explainQuery,
      answer: records.explanation,
      run: ({ by, param, query }) => access.explain(by, param("id"), parseRecord(explainQuery, query).client_id),
    },
    {
      id: "clearThrottle",
      summary: "Forget the wrong guesses at a user",
      path: "/users/:id/throttle",
      ...ending,
      run: ({ by, param }) => access.clearThrottle(by, param("id")),
    },
  ];
}
