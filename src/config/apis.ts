import { z } from "zod";
import { ADMIN_SCOPE, apiScope } from "./clients.ts";
import { absoluteUri, text } from "./values.ts";

export const apiSettings = z.strictObject({
  audience: absoluteUri,
  name: text(128).optional(),
  scopes: z
    .array(apiScope.refine((name) => name !== ADMIN_SCOPE, "belongs to Doorward's own API"))
    .max(200)
    .default([]),
  token_format: z.enum(["jwt", "opaque"]).default("jwt"),
});

export type ApiSettings = z.infer<typeof apiSettings>;
