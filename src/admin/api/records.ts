import { z } from "zod";
import { EVENT_TYPES, type EventRecord } from "../../audit/trail.ts";
import type { Explanation } from "../../authentication/explanation.ts";
import { apiSettings } from "../../config/apis.ts";
import { clientFields } from "../../config/clients.ts";
import { ruleFields } from "../../config/gateway.ts";
import type { Factor } from "../../factors/factors.ts";
import { newGroup, newRole } from "../../roles/roles.ts";
import type { GivenConsent } from "../../sessions/consents.ts";
import type { Session } from "../../sessions/session.ts";
import { formatMoment } from "../../time/moment.ts";
import type { UpstreamAccount } from "../../upstreams/linking.ts";
import type { UserRecord } from "../../users/record.ts";

// What the API answers with. A schema with a title is a component of the OpenAPI document.

const time = z.string().meta({ format: "date-time" });
const optionalText = z.string().nullable();
const names = z.array(z.string());
const scalar = z.union([z.string(), z.number(), z.boolean()]);
const readOnly = { readOnly: true };
const declared = z
  .boolean()
  .meta({ ...readOnly, description: "From the settings file, and so not to be changed here." });

export const user = z
  .object({
    id: z.string().meta({ ...readOnly, description: "The sub claim." }),
    username: z.string(),
    email: optionalText,
    email_verified: z.boolean(),
    name: optionalText,
    enabled: z.boolean(),
    locked: z.boolean(),
    expires_at: time.nullable(),
    password_expires_at: time.nullable(),
    plan: optionalText,
    trial_ends_at: time.nullable(),
    roles: names.describe("Granted here, directly."),
    role_expiry: z.record(z.string(), time),
    groups: names,
    attributes: z.record(z.string(), z.union([scalar, z.array(scalar)])),
    effective_roles: names.meta({
      ...readOnly,
      description: "With included roles, and those of groups and the store.",
    }),
    store: z.string().meta(readOnly),
    created_at: time.meta(readOnly),
  })
  .meta({ title: "User" }) satisfies z.ZodType<UserRecord>;

export const role = newRole.extend({ declared }).meta({ title: "Role" });
export const group = newGroup.extend({ declared }).meta({ title: "Group" });
export const api = apiSettings.extend({ declared }).meta({ title: "Api" });

export const gatewayRule = ruleFields
  .extend({ id: z.string().meta(readOnly), position: z.int().describe("Rules are tried in order, from 1."), declared })
  .meta({ title: "GatewayRule" });

export const gatewayMatch = z
  .object({ outcome: z.enum(["rule", "no_rule", "ambiguous_path"]), rule: gatewayRule.optional() })
  .meta({ title: "GatewayMatch" });

export const client = clientFields
  .extend({
    audience: names,
    client_secret: z.string().optional().describe("Only in the answer to the request that made it."),
    public: z.boolean().meta(readOnly),
    declared,
    old_secret_expires_at: time.nullable().meta({ ...readOnly, description: "When the last rotation's overlap ends." }),
  })
  .meta({ title: "Client" });

export const event = z
  .object({
    id: z.string(),
    at: time,
    type: z.enum(EVENT_TYPES),
    actor_type: z.enum(["user", "client", "command", "system", "anonymous"]),
    actor_id: optionalText,
    address: optionalText,
    user_id: optionalText,
    client_id: optionalText,
    reason: optionalText,
    details: z.record(z.string(), z.unknown()),
  })
  .meta({ title: "Event" }) satisfies z.ZodType<EventRecord>;

export const session = z
  .object({
    id: z.string().describe("The sid claim."),
    remembered: z.boolean(),
    methods: names.describe("The amr claim."),
    address: optionalText,
    user_agent: optionalText,
    impersonator_id: optionalText,
    created_at: time,
    authenticated_at: time,
    last_seen_at: time,
    expires_at: time,
  })
  .meta({ title: "Session" });

export function sessionRecord(from: Session): z.infer<typeof session> {
  return {
    id: from.id,
    remembered: from.remembered,
    methods: from.methods,
    address: from.address,
    user_agent: from.userAgent,
    impersonator_id: from.impersonator?.userId ?? null,
    created_at: formatMoment(from.createdAt),
    authenticated_at: formatMoment(from.authenticatedAt),
    last_seen_at: formatMoment(from.lastSeenAt),
    expires_at: formatMoment(from.expiresAt),
  };
}

export const factor = z
  .object({
    id: z.string(),
    type: z.enum(["totp", "passkey"]),
    name: optionalText,
    created_at: time,
    last_used_at: time.nullable(),
  })
  .meta({ title: "Factor" }) satisfies z.ZodType<Factor>;

export const upstreamAccount = z
  .object({ upstream: z.string(), subject: z.string(), roles: names, groups: names, keeps_user: z.boolean() })
  .meta({ title: "UpstreamAccount" }) satisfies z.ZodType<UpstreamAccount>;

export const consent = z
  .object({ client_id: z.string(), scopes: names, claims: names, given_at: time })
  .meta({ title: "Consent" });

export function consentRecord({ clientId, scopes, claims, givenAt }: GivenConsent): z.infer<typeof consent> {
  return { client_id: clientId, scopes, claims, given_at: formatMoment(givenAt) };
}

const outcome = z.object({ allowed: z.boolean(), reason: optionalText, message: optionalText, until: time.nullable() });

export const explanation = outcome
  .extend({
    user: z.object({ id: z.string(), username: z.string(), store: z.string() }),
    client_id: optionalText,
    store_problem: optionalText,
    checks: z.array(outcome.extend({ name: z.string(), phase: z.string() })),
    second_factor: z.object({ asked: z.boolean(), factors: names }),
    throttle: z.object({ failures: z.int(), limit: z.int(), blocked_until: time.nullable() }),
    next_deadline: time.nullable(),
    roles: z.array(z.object({ name: z.string(), until: time.nullable(), sources: names, visible: z.boolean() })),
  })
  .meta({ title: "Explanation" }) satisfies z.ZodType<Explanation>;

export const problem = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    detail: z.string(),
    reason: z.string(),
    field: z.string().optional().describe("The field or parameter to correct."),
  })
  .meta({ title: "Problem" });

export function listOf(item: z.ZodType): z.ZodType {
  return z.object({ items: z.array(item), next: optionalText }).meta({ title: `${item.meta()?.title}List` });
}
