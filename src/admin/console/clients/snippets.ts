import type { ClientRecord } from "../../../clients/client.ts";
import { hasKeys } from "../../../config/clients.ts";
import { kindOf, usableGrants } from "./kinds.ts";

// Settings to paste into an app, laid out as in examples/. They read the secret from the environment.

type Snippets = { springBoot: string; openidClient: string };

const SPRING_CALLBACK = "/login/oauth2/code/doorward";

/** A string of JSON is one of YAML and of JavaScript too. */
const quoted = (text: string): string => JSON.stringify(text);

const linesOf = (...lines: (string | false)[]): string => lines.filter((line) => line !== false).join("\n");

/** The client `shop` keeps its secret in SHOP_SECRET. */
export function secretVariable({ client_id: id }: ClientRecord): string {
  const words = id.toUpperCase().match(/[A-Z][A-Z\d]*/g) ?? ["CLIENT"];
  return [...words, "SECRET"].join("_");
}

function scopesOf(client: ClientRecord): string[] {
  if (kindOf(client) === "service") return client.api_scopes;
  const usual = ["profile", "email", "roles"].filter((scope) => client.scope?.split(" ").includes(scope) ?? true);
  return ["openid", ...usual, ...client.api_scopes];
}

function springRegistration(client: ClientRecord): string {
  const isService = kindOf(client) === "service";
  const isElsewhere = !isService && !client.redirect_uris.some((address) => address.endsWith(SPRING_CALLBACK));
  const method = client.public ? "none" : client.token_endpoint_auth_method;
  const scope = scopesOf(client).join(", ");
  return linesOf(
    `client-id: ${quoted(client.client_id)}`,
    !client.public && `client-secret: \${${secretVariable(client)}}`,
    method !== undefined && `client-authentication-method: ${method}`,
    isService && "authorization-grant-type: client_credentials",
    scope !== "" && `scope: ${quoted(scope)}`,
    isElsewhere && `# Add Spring's redirect address to this client:\n# <the app>${SPRING_CALLBACK}`,
  );
}

function springBoot(client: ClientRecord, issuer: string): string {
  return `spring:
  security:
    oauth2:
      client:
        provider:
          doorward:
            issuer-uri: ${quoted(issuer)}
        registration:
          doorward:
${springRegistration(client).replace(/^/gm, " ".repeat(12))}`;
}

function discovery(client: ClientRecord, issuer: string): string {
  const method = client.token_endpoint_auth_method === "client_secret_post" ? "ClientSecretPost" : "ClientSecretBasic";
  return linesOf(
    'import * as openid from "openid-client";',
    "",
    "const config = await openid.discovery(",
    `  new URL(${quoted(issuer)}),`,
    `  ${quoted(client.client_id)},`,
    "  undefined,",
    client.public ? "  openid.None()," : `  openid.${method}(process.env.${secretVariable(client)}),`,
    issuer.startsWith("http:") && "  { execute: [openid.allowInsecureRequests] }, // for http:// only",
    ");",
  );
}

function openidClient(client: ClientRecord, issuer: string): string {
  const scope = scopesOf(client).join(" ");
  if (kindOf(client) === "service") {
    const parameters = scope ? `, { scope: ${quoted(scope)} }` : "";
    return `${discovery(client, issuer)}\n\nexport const getToken = () =>\n  openid.clientCredentialsGrant(config${parameters});`;
  }
  return `${discovery(client, issuer)}

// Keep checks in the visitor's session, and send them to url.
export async function begin() {
  const state = openid.randomState();
  const verifier = openid.randomPKCECodeVerifier();
  const url = openid.buildAuthorizationUrl(config, {
    redirect_uri: ${quoted(client.redirect_uris[0] ?? "")},
    scope: ${quoted(scope)},
    state,
    code_challenge: await openid.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
  });
  const checks = { pkceCodeVerifier: verifier, expectedState: state };
  return { url, checks };
}

// When they return. tokens.claims() says who they are.
export function finish(currentUrl, checks) {
  return openid.authorizationCodeGrant(config, currentUrl, checks);
}`;
}

/** None for a client that needs more than these would give it. */
export function snippetsFor(client: ClientRecord, issuer: string): Snippets | undefined {
  const grant = kindOf(client) === "service" ? "client_credentials" : "authorization_code";
  const needsMore =
    hasKeys(client) ||
    (client.require_pkce && !client.public) ||
    client.dpop_bound_access_tokens ||
    client.require_pushed_authorization_requests ||
    client.id_token_signed_response_alg !== "RS256";
  if (needsMore || !usableGrants(client).includes(grant)) return undefined;
  return { springBoot: springBoot(client, issuer), openidClient: openidClient(client, issuer) };
}
