import { z } from "zod";
import { DAY } from "../time/duration.ts";
import { apiSettings } from "./apis.ts";
import { brandingSettings } from "./branding.ts";
import { declaredClient } from "./clients.ts";
import { gatewaySettings } from "./gateway.ts";
import { keySettings } from "./keys.ts";
import { limitSettings, MAX_EMBEDDED_POOL } from "./limits.ts";
import { mailSettings } from "./mail.ts";
import { metricsSettings } from "./metrics.ts";
import { policySettings } from "./policy.ts";
import { declaredGroups, declaredRoles } from "./roles.ts";
import { declaredStores, LOCAL_STORE } from "./stores/index.ts";
import { tokenSettings } from "./tokens.ts";
import { declaredUpstreams } from "./upstreams/index.ts";
import { checkUpstreams } from "./upstreams/references.ts";
import {
  addressRanges,
  connectionUrl,
  distinctBy,
  duration,
  flag,
  holdsCredentials,
  integer,
  isLoopback,
  text,
  webUrl,
} from "./values.ts";
import { declaredWebhooks } from "./webhooks.ts";

function isPlainUrl(value: string): boolean {
  return !/[?#]/.test(value) && !holdsCredentials(value) && /^(\/[\w.~-]+)*\/?$/.test(new URL(value).pathname);
}

const databaseUrl = connectionUrl.regex(/^postgres(ql)?:\/\//, "must start with postgres://");

const listen = z.strictObject({
  host: text(255).default("127.0.0.1"),
  port: integer(0, 65_535).default(4000),
});

const teamCheck = z.strictObject({
  module: text(4096),
  phase: z.enum(["pre", "post"]).default("post"),
  timeout: duration(10, 30_000).prefault("2s"),
});

const fields = z.strictObject({
  issuer: webUrl.refine(isPlainUrl, "must hold only a scheme, a host, a port and a simple path").optional(),
  allow_http_issuer: flag.default(false),
  listen: listen.prefault({}),
  data_dir: text(4096).default("./data"),
  database_url: databaseUrl.optional(),
  database_direct_url: databaseUrl.optional(),
  database_prepared_statements: flag.default(true),
  trusted_proxies: addressRanges.default([]),
  limits: limitSettings.prefault({}),
  metrics: metricsSettings.prefault({}),
  log_level: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
  support_contact: text(254).optional(),
  default_language: text(35).default("en"),
  branding: brandingSettings.prefault({}),
  policy: policySettings.prefault({}),
  tokens: tokenSettings.prefault({}),
  keys: keySettings.prefault({}),
  mail: mailSettings.optional(),
  audit: z.strictObject({ retention: duration(1000, 36_500 * DAY).prefault("90d") }).prefault({}),
  checks: z.array(teamCheck).max(50).default([]),
  roles: declaredRoles.default({}),
  groups: declaredGroups.default({}),
  apis: z.array(apiSettings).max(1000).superRefine(distinctBy("audience")).default([]),
  clients: z.array(declaredClient).max(1000).superRefine(distinctBy("client_id")).default([]),
  stores: declaredStores.default([]),
  upstreams: declaredUpstreams.default([]),
  gateway: gatewaySettings.prefault({}),
  webhooks: declaredWebhooks.default([]),
});

export type SettingsFields = z.infer<typeof fields>;

function checkIssuer({ issuer, allow_http_issuer }: SettingsFields, context: z.RefinementCtx): void {
  if (!issuer || allow_http_issuer) return;
  const url = new URL(issuer);
  if (url.protocol === "https:" || isLoopback(url)) return;
  const message = "uses http, so passwords would cross the network readable. Use https, or set allow_http_issuer: true";
  context.addIssue({ code: "custom", path: ["issuer"], message });
}

function checkEmbedded({ database_url, database_direct_url, limits }: SettingsFields, context: z.RefinementCtx): void {
  if (database_url) return;
  if (database_direct_url) {
    const message = "is a second way to the database of database_url, which is not set";
    context.addIssue({ code: "custom", path: ["database_direct_url"], message });
  }
  if (limits.database_connections > MAX_EMBEDDED_POOL) {
    const message = `can be at most ${MAX_EMBEDDED_POOL} with the embedded database`;
    context.addIssue({ code: "custom", path: ["limits", "database_connections"], message });
  }
}

function checkStoreNames({ clients, stores, upstreams }: SettingsFields, context: z.RefinementCtx): void {
  const known = [LOCAL_STORE, ...[...stores, ...upstreams].map(({ name }) => name)];
  clients.forEach((client, index) => {
    const unknown = client.stores?.find((name) => !known.includes(name));
    if (unknown === undefined) return;
    const message = `lists ${unknown}, which is not a store. The stores are: ${known.join(", ")}`;
    context.addIssue({ code: "custom", path: ["clients", index, "stores"], message });
  });
}

export const settingsSchema = fields
  .superRefine(checkIssuer)
  .superRefine(checkEmbedded)
  .superRefine(checkStoreNames)
  .superRefine(checkUpstreams);

/** What editors check a settings file against. */
export function settingsJsonSchema(): object {
  return z.toJSONSchema(settingsSchema, { io: "input", unrepresentable: "any" });
}
