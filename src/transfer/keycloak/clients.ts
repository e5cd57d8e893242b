import { z } from "zod";
import { isWebUrl } from "../../config/values.ts";
import { type Entry, note, type Place } from "../entry.ts";
import { scalarText } from "../values.ts";
import { BUILT_IN_CLIENTS } from "./roles.ts";

const flag = z.boolean().nullish();
const optionalText = z.string().nullish();

export const keycloakClient = z.object({
  clientId: z.string(),
  name: optionalText,
  protocol: optionalText,
  enabled: flag,
  publicClient: flag,
  bearerOnly: flag,
  clientAuthenticatorType: optionalText,
  secret: optionalText,
  rootUrl: optionalText,
  redirectUris: z.array(z.string()).nullish(),
  standardFlowEnabled: flag,
  implicitFlowEnabled: flag,
  directAccessGrantsEnabled: flag,
  serviceAccountsEnabled: flag,
  authorizationServicesEnabled: flag,
  consentRequired: flag,
  fullScopeAllowed: flag,
  protocolMappers: z.array(z.unknown()).nullish(),
  attributes: z.record(z.string(), z.unknown()).nullish(),
});

export type KeycloakClient = z.infer<typeof keycloakClient>;

const MIN_SECRET_LENGTH = 16;

function whyLeftOut(client: KeycloakClient): string | undefined {
  if (BUILT_IN_CLIENTS.has(client.clientId)) return "Keycloak's own clients were left out";
  if (client.protocol === "saml") return "SAML clients were left out";
  if (client.enabled === false) return "Disabled clients were left out";
  if (client.bearerOnly) return "Bearer-only clients were left out. Declare each under `apis`";
  if (client.publicClient) return undefined;
  if ((client.clientAuthenticatorType ?? "client-secret") !== "client-secret") {
    return "Clients that authenticate with a key or a certificate were left out";
  }
  // The console's partial export writes stars in place of a secret, and a hand-written realm may name a variable.
  const isMissing = !client.secret || /^(\*+|\$\{.*\})$/.test(client.secret);
  if (isMissing) return "Clients whose secret is not in the file were left out";
  return (client.secret ?? "").length < MIN_SECRET_LENGTH
    ? "Clients whose secret has fewer than 16 characters were left out"
    : undefined;
}

function exactAddresses(uris: string[], { clientId, rootUrl }: KeycloakClient, notes: Entry[]): string[] {
  const whole = uris.map((uri) => (uri.startsWith("/") ? `${rootUrl?.replace(/\/$/, "") ?? ""}${uri}` : uri));
  return [...new Set(whole)].filter((uri) => {
    if (isWebUrl(uri) && !/[*#]|\$\{/.test(uri)) return true;
    notes.push(note("Redirect addresses that are not exact web addresses were left out", `${uri} (${clientId})`));
    return false;
  });
}

function featuresLeftOut(client: KeycloakClient): string[] {
  const features: [unknown, string][] = [
    [client.implicitFlowEnabled, "The implicit flow was left out"],
    [client.directAccessGrantsEnabled, "The password grant (direct access) was left out"],
    [client.attributes?.["oauth2.device.authorization.grant.enabled"] === "true", "The device flow was left out"],
    [client.authorizationServicesEnabled, "Authorization services were left out"],
    [client.protocolMappers?.length, "Protocol mappers were left out. See the client's `claims` and `audience`"],
    [client.fullScopeAllowed === false, "Clients without full scope see only their own roles. See `visible_roles`"],
  ];
  return features.filter(([isUsed]) => isUsed).map(([, text]) => text);
}

/** `roles` are those of the client's service account. */
export function clientEntries(client: KeycloakClient, roles: string[], place: Place): Entry[] {
  const { clientId: name, attributes } = client;
  const why = whyLeftOut(client);
  if (why) return [note(why, name)];

  const notes: Entry[] = [];
  const usesCode = client.standardFlowEnabled !== false;
  const redirects = usesCode ? exactAddresses(client.redirectUris ?? [], client, notes) : [];
  const isService = client.serviceAccountsEnabled === true && !client.publicClient;
  const grants = [
    ...(redirects.length > 0 ? ["authorization_code", "refresh_token"] : []),
    ...(isService ? ["client_credentials"] : []),
  ];
  if (grants.length === 0) {
    return [...notes, note("Clients with no exact redirect address and no service account were left out", name)];
  }

  // `+` stands for the redirect addresses, and `-` for none.
  const afterLogout = scalarText(attributes?.["post.logout.redirect.uris"])
    .split("##")
    .flatMap((uri) => (uri === "+" ? redirects : [uri]))
    .filter((uri) => uri !== "" && uri !== "-");
  const logoutUrl = attributes?.["backchannel.logout.url"];
  const [backchannel] = typeof logoutUrl === "string" && logoutUrl ? exactAddresses([logoutUrl], client, notes) : [];
  const fields = {
    client_id: name,
    ...(client.name && !client.name.startsWith("${") && { client_name: client.name }),
    ...(!client.publicClient && { client_secret: client.secret }),
    redirect_uris: redirects,
    post_logout_redirect_uris: exactAddresses(afterLogout, client, notes),
    ...(backchannel && { backchannel_logout_uri: backchannel }),
    grant_types: grants,
    ...(attributes?.["pkce.code.challenge.method"] === "S256" && { require_pkce: true }),
    first_party: !client.consentRequired,
    ...(client.fullScopeAllowed === false && { visible_roles: [`${name}:*`] }),
    roles: isService ? roles : [],
  };
  const definition: Entry = { type: "definition", definition: { kind: "client", name, fields, place } };
  return [definition, ...notes, ...featuresLeftOut(client).map((text) => note(text, name))];
}
