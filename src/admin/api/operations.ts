import { z } from "zod";
import type { Administration } from "../../administration/administration.ts";
import { newClient } from "../../administration/clients.ts";
import { eventQuery } from "../../administration/events.ts";
import { ruleQuestion } from "../../administration/gateway-rules.ts";
import { userQuery } from "../../administration/users.ts";
import { chosenSecret, rotation } from "../../clients/clients.ts";
import { apiSettings } from "../../config/apis.ts";
import { claimName, claimSource, clientFields } from "../../config/clients.ts";
import { patchOf } from "../../config/merge-patch.ts";
import { newRule } from "../../gateway-rules/rules.ts";
import { newGroup, newRole } from "../../roles/roles.ts";
import { newUser, userPatch } from "../../users/input.ts";
import { accessOperations } from "./access.ts";
import type { Operation } from "./operation.ts";
import * as records from "./records.ts";
import { resource } from "./resource.ts";

const clientPatch = patchOf(
  clientFields.extend({ client_secret: chosenSecret, claims: z.record(claimName, claimSource.nullable()) }),
);

export function listOperations(administration: Administration): Operation[] {
  const { users, access, roles, groups, clients, apis, gatewayRules, events } = administration;
  const fromInput = (input: z.ZodObject) => ({ level: "admin", input, patch: patchOf(input) }) as const;
  return [
    ...resource(users, {
      noun: "user",
      key: "id",
      level: "support",
      record: records.user,
      input: newUser,
      patch: userPatch,
      query: userQuery,
    }),
    ...accessOperations(access),
    ...resource(roles, { noun: "role", key: "name", record: records.role, ...fromInput(newRole) }),
    ...resource(groups, { noun: "group", key: "name", record: records.group, ...fromInput(newGroup) }),
    ...resource(apis, { noun: "API", key: "audience", record: records.api, ...fromInput(apiSettings) }),
    ...resource(clients, {
      noun: "client",
      key: "client_id",
      level: "admin",
      record: records.client,
      input: newClient,
      patch: clientPatch,
    }),
    {
      id: "rotateSecret",
      summary: "Give a client a new secret",
      method: "post",
      path: "/clients/:client_id/secret",
      level: "admin",
      body: rotation,
      answer: records.client,
      tagged: true,
      run: ({ by, param, body, condition }) => clients.rotateSecret(by, param("client_id"), body, condition),
    },
    ...resource(gatewayRules, { noun: "gateway rule", key: "id", record: records.gatewayRule, ...fromInput(newRule) }),
    {
      id: "matchGatewayRule",
      summary: "Say which rule of the gateway a request meets",
      method: "get",
      path: "/gateway-match",
      level: "viewer",
      query: ruleQuestion,
      answer: records.gatewayMatch,
      run: ({ by, query }) => gatewayRules.match(by, query),
    },
    {
      id: "listEvents",
      summary: "List events, newest first",
      method: "get",
      path: "/events",
      level: "viewer",
      query: eventQuery,
      answer: records.listOf(records.event),
      run: ({ by, query }) => events.list(by, query),
    },
    {
      id: "getEvent",
      summary: "Read one event",
      method: "get",
      path: "/events/:id",
      level: "viewer",
      answer: records.event,
      tagged: true,
      run: ({ by, param }) => events.get(by, param("id")),
    },
  ];
}
