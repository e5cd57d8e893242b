import { z } from "zod";
import { distinctBy, text, webUrlWithoutCredentials } from "./values.ts";

const secret = z
  .string()
  .regex(
    /^whsec_[A-Za-z0-9+/]{32,86}={0,2}$/,
    "must be whsec_ and 24 to 64 bytes in base64: echo whsec_$(openssl rand -base64 32)",
  );

const webhook = z.strictObject({
  url: webUrlWithoutCredentials,
  secret,
  previous_secret: secret.optional(),
  events: z.array(text(64)).min(1).max(100).default(["*"]),
});

export const declaredWebhooks = z.array(webhook).max(20).superRefine(distinctBy("url"));

export type WebhookSettings = z.infer<typeof webhook>;
