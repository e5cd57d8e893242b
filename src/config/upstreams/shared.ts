import { z } from "zod";
import { outsideStoreSettings } from "../stores/outside.ts";
import { duration, flag, isLoopback, storeName, text, webUrlWithoutCredentials } from "../values.ts";

export const domain = z
  .string()
  .max(253)
  .regex(/^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$/, "must be a domain such as example.com, in ASCII and without @ or *")
  .transform((name) => name.toLowerCase());

const domains = z.array(domain).max(1000).default([]);

const claim = text(512);

/** An address of the upstream. Answers and secrets travel there, so plain http is for loopback alone. */
export const upstreamUrl = webUrlWithoutCredentials.refine(
  (url) => new URL(url).protocol === "https:" || isLoopback(new URL(url)),
  "must use https, except on loopback",
);

/** The settings of every upstream. Each type extends them. */
export const sharedUpstreamSettings = z.strictObject({
  name: storeName,
  label: text(64).optional(),
  button: flag.default(true),
  timeout: duration(10, 60_000).prefault("10s"),
  create_users: flag.default(true),
  as_registration: flag.optional(),
  domains,
  authoritative_for: domains,
  trust_email: flag.default(false),
  only_way_in: flag.default(false),
  assume_fresh: flag.default(false),
  second_factor_values: z.array(text(512)).max(20).default([]),
  claims: z
    .strictObject({
      username: claim.optional(),
      email: claim.optional(),
      name: claim.optional(),
      roles: claim.optional(),
      groups: claim.optional(),
      attributes: z.record(text(64), claim).default({}),
    })
    .prefault({}),
  role_map: outsideStoreSettings.shape.role_map,
  strip_role_prefix: outsideStoreSettings.shape.strip_role_prefix,
});
