import { z } from "zod";
import { publicKeys } from "./client-keys.ts";
import {
  absoluteUri,
  flag,
  integer,
  isLoopback,
  isWebUrl,
  labels,
  scopeName,
  storeName,
  text,
  webUrl,
} from "./values.ts";

export const ADMIN_SCOPE = "doorward:admin";

/** The scopes that are about the user and the session, as opposed to an API. */
export const OPENID_SCOPES = ["openid", "offline_access", "profile", "email", "roles", "plan"];

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** The grant types that begin a user's authorization. */
export const SIGN_IN_GRANTS = ["authorization_code", DEVICE_GRANT, "password"];

const CONFIDENTIAL_GRANTS = ["client_credentials", "password"];

/** Claims that the protocol or Doorward itself sets. */
const RESERVED_CLAIMS = new Set(
  `iss sub aud exp nbf iat jti auth_time nonce acr amr azp at_hash c_hash s_hash sid cnf act scope client_id active
   token_type events authorization_details grant_id username roles groups permissions plan trial_ends_at email
   email_verified`.split(/\s+/),
);

export const claimName = z
  .string()
  .regex(/^[A-Za-z][\w:/.-]{0,127}$/, "must start with a letter and hold no spaces")
  .refine((name) => !RESERVED_CLAIMS.has(name) && !(name in Object.prototype), "is a claim that Doorward sets itself");

export const claimSource = text(140).regex(
  /^(id|username|email|name|plan|store|attributes\..+)$/,
  "must be id, username, email, name, plan, store or attributes.NAME",
);

const returnAddresses = z
  .array(absoluteUri.refine((uri) => !uri.includes("*"), "must be an exact address: wildcards are not matched"))
  .max(100);

export const apiScope = scopeName.refine((name) => !OPENID_SCOPES.includes(name), "is a built-in scope, not an API's");

/** Everything about a client but its secret. Standard metadata (RFC 7591) keeps its standard name. */
export const clientFields = z.strictObject({
  client_id: z.string().regex(/^[\x21-\x7E]{1,255}$/, "must be up to 255 ASCII characters, without spaces"),
  client_name: text(128).optional(),
  client_uri: webUrl.optional(),
  logo_uri: webUrl.optional(),
  policy_uri: webUrl.optional(),
  tos_uri: webUrl.optional(),
  contacts: z.array(text(254)).max(20).optional(),
  application_type: z.enum(["web", "native"]).default("web"),
  redirect_uris: returnAddresses.default([]),
  post_logout_redirect_uris: returnAddresses.default([]),
  grant_types: z
    .array(z.enum(["authorization_code", "refresh_token", "client_credentials", DEVICE_GRANT, "password"]))
    .max(10)
    .default(["authorization_code", "refresh_token"]),
  response_types: z.array(z.literal("code")).max(1).optional(),
  scope: text(2000).optional(),
  token_endpoint_auth_method: z
    .enum(["client_secret_basic", "client_secret_post", "private_key_jwt", "none"])
    .optional(),
  jwks: publicKeys.optional(),
  jwks_uri: absoluteUri.pipe(webUrl).optional(),
  require_pkce: flag.optional(),
  require_pushed_authorization_requests: flag.optional(),
  dpop_bound_access_tokens: flag.optional(),
  id_token_signed_response_alg: z.enum(["RS256", "ES256"]).default("RS256"),
  default_max_age: integer(0, 2 ** 31).optional(),
  require_auth_time: flag.optional(),
  backchannel_logout_uri: absoluteUri.pipe(webUrl).optional(),
  backchannel_logout_session_required: flag.default(true),
  first_party: flag.default(false),
  self_registered: flag.optional(),
  audience: z
    .union(
      [absoluteUri, z.array(absoluteUri).max(100)],
      "must be an absolute address such as https://api.example.com, or a list of them",
    )
    .transform((value) => [value].flat())
    .default([]),
  api_scopes: z.array(apiScope).max(200).default([]),
  introspects: z.array(absoluteUri).max(100).default([]),
  require_roles: labels.default([]),
  require_second_factor: flag.default(false),
  visible_roles: labels.optional(),
  stores: z.array(storeName).min(1).max(100).optional(),
  upstreams: z.array(storeName).max(100).optional(),
  upstream: storeName.optional(),
  require_upstream: flag.optional(),
  claims: z.record(claimName, claimSource).default({}),
  allow_ended_trial: flag.default(false),
  roles: labels.default([]),
});

export type ClientFields = z.infer<typeof clientFields>;

/** Whether the client proves itself with a signature (`private_key_jwt`), in place of a secret. */
export function hasKeys({ jwks, jwks_uri }: { jwks?: unknown; jwks_uri?: unknown }): boolean {
  return Boolean(jwks ?? jwks_uri);
}

/** RFC 8252 §7 for native apps. */
function whyNotReturnAddress(uri: string, client: ClientFields): string | undefined {
  if (client.application_type === "web") {
    if (!isWebUrl(uri)) return "must start with https:// or http://, unless application_type is native";
    // RFC 9700 §2.6. Only an administrator can know that a network is safe without TLS.
    const isExposed = new URL(uri).protocol === "http:" && !isLoopback(new URL(uri));
    return isExposed && client.self_registered ? "must use https://, except on loopback" : undefined;
  }
  const { protocol, hostname } = new URL(uri);
  const onLoopback = ["localhost", "127.0.0.1", "[::1]"].includes(hostname);
  if (protocol === "http:") return onLoopback ? undefined : "of a native app may use http:// only on loopback";
  if (protocol === "https:") return onLoopback ? "of a native app must use http:// on loopback" : undefined;
  return protocol.includes(".")
    ? undefined
    : "must use a scheme in reverse domain order, such as com.example.app:/done";
}

type Refuse = (path: PropertyKey[], message: string) => void;

function checkAuthentication(client: ClientFields, hasSecret: boolean, refuse: Refuse): void {
  const method = client.token_endpoint_auth_method;
  const refuseMethod = (message: string): void => refuse(["token_endpoint_auth_method"], message);
  if (hasKeys(client)) {
    if (client.jwks && client.jwks_uri) refuse(["jwks_uri"], "cannot be given together with jwks");
    if (hasSecret) refuse([client.jwks ? "jwks" : "jwks_uri"], "cannot be given together with a client_secret");
    if (method && method !== "private_key_jwt") refuseMethod("must be private_key_jwt for a client with keys");
  } else if (method === "private_key_jwt") {
    refuseMethod("needs jwks or jwks_uri");
  } else if (hasSecret) {
    if (method === "none") refuseMethod("is none, but the client has a secret");
  } else {
    if (method && method !== "none") refuseMethod("needs a client_secret");
    const closed = client.grant_types.find((type) => CONFIDENTIAL_GRANTS.includes(type));
    if (closed) refuse(["grant_types"], `lists ${closed}, which needs a client_secret or keys`);
    if (client.introspects.length > 0) refuse(["introspects"], "needs a client_secret or keys");
  }
}

/** The rules that tie a client's fields together. */
export function checkClient(client: ClientFields, hasSecret: boolean, context: z.RefinementCtx): void {
  const refuse: Refuse = (path, message) => context.addIssue({ code: "custom", path, message });
  const signsPeopleIn = client.grant_types.includes("authorization_code");

  // An API's client may need nothing but its secret and `introspects`.
  if (signsPeopleIn && client.redirect_uris.length === 0 && client.introspects.length === 0) {
    refuse(["redirect_uris"], "needs an address. A service without one takes grant_types: [client_credentials]");
  }
  if (
    client.grant_types.includes("refresh_token") &&
    !client.grant_types.some((type) => SIGN_IN_GRANTS.includes(type))
  ) {
    refuse(["grant_types"], "lists refresh_token, which needs authorization_code too, or another way to sign in");
  }
  for (const key of ["redirect_uris", "post_logout_redirect_uris"] as const) {
    client[key].forEach((uri, index) => {
      const why = whyNotReturnAddress(uri, client);
      if (why) refuse([key, index], why);
    });
  }
  checkAuthentication(client, hasSecret, refuse);
}

export const clientSecret = z
  .string()
  .min(1)
  .max(512)
  .regex(/^[\x20-\x7E]*$/, "must be printable ASCII");

export const declaredClient = clientFields
  .extend({ client_secret: clientSecret.optional() })
  .superRefine((client, context) => checkClient(client, client.client_secret !== undefined, context));

export type DeclaredClient = z.infer<typeof declaredClient>;
