import { z } from "zod";
import type { Apis } from "../clients/apis.ts";
import { type Client, type ClientRules, rulesFor } from "../clients/client.ts";
import { OPENID_SCOPES } from "../config/clients.ts";
import type { Consent } from "../sessions/consents.ts";
import { ACR } from "../sessions/methods.ts";
import type { Terms } from "../sessions/terms.ts";
import { CLAIMS_OF_SCOPE } from "./claims.ts";

const USER_CLAIMS = Object.values(CLAIMS_OF_SCOPE).flat();

const claimSet = z.record(z.string(), z.unknown()).default({});
const claimsParameter = z.object({ id_token: claimSet, userinfo: claimSet });

/** The parameters that say what is wanted. The engine has checked them by the time they are read here. */
const wants = z.object({
  scope: z.string().default(""),
  resource: z.union([z.string().transform((one) => [one]), z.array(z.string())]).default([]),
  claims: z.string().default("{}"),
  acr_values: z.string().default(""),
});

/** What an authorization request asks for, less what the client cannot have. */
export function termsOf(params: unknown, client: Client, apis: Apis): Terms {
  const { scope, resource, claims } = wants.parse(params);
  const scopes = scope.split(" ");
  const asked = claimsParameter.parse(JSON.parse(claims));
  const scopesOf = (audience: string): string[] =>
    apis.accessTo(client, audience)?.scopes.filter((name) => scopes.includes(name)) ?? [];
  return {
    scopes: OPENID_SCOPES.filter((name) => scopes.includes(name)),
    apis: Object.fromEntries(resource.map((audience) => [audience, scopesOf(audience)])),
    claims: {
      idToken: USER_CLAIMS.filter((name) => name in asked.id_token),
      userinfo: USER_CLAIMS.filter((name) => name in asked.userinfo),
    },
  };
}

export function consentTo({ scopes, apis, claims }: Terms): Consent {
  const apiScopes = Object.entries(apis).flatMap(([audience, names]) => names.map((name) => `${audience} ${name}`));
  return { scopes: [...scopes, ...apiScopes], claims: [...new Set([...claims.idToken, ...claims.userinfo])] };
}

export function isCoveredBy(terms: Terms, given: Consent | undefined): boolean {
  const { scopes, claims } = consentTo(terms);
  if (!given) return false;
  return scopes.every((name) => given.scopes.includes(name)) && claims.every((name) => given.claims.includes(name));
}

const acrClaim = z.object({ value: z.string().optional(), values: z.array(z.unknown()).optional() });

/** Of the values that Doorward knows, the one that the request prefers (OpenID Connect Core §3.1.2.1 and §5.5.1.1). */
function preferredAcr(params: unknown): unknown {
  const { acr_values: listed, claims } = wants.parse(params);
  const claim = acrClaim.safeParse(claimsParameter.parse(JSON.parse(claims)).id_token.acr).data;
  const known: unknown[] = Object.values(ACR);
  return [claim?.value, ...(claim?.values ?? []), ...listed.split(" ")].find((value) => known.includes(value));
}

/** The rules for one authorization request, which may ask for more than its client always does. */
export function journeyRules(params: unknown, client: Client, terms: Terms): ClientRules {
  const rules = rulesFor(client, apiScopesOf(terms));
  return preferredAcr(params) === ACR.multi ? { ...rules, requireSecondFactor: true } : rules;
}

/** In the shape of the `claims` parameter. */
export function claimsByName(names: string[]): Record<string, null> {
  return Object.fromEntries(names.map((name) => [name, null]));
}

export function apiScopesOf(terms: Terms): string[] {
  return Object.values(terms.apis).flat();
}

/** The terms in the shape of the engine's grant. A token for an API carries the scopes about the user too. */
export function engineTerms(terms: Terms): {
  openid: { scope: string; claims: string[] };
  resources: Record<string, string>;
} {
  const resources = Object.entries(terms.apis).map(([audience, names]) => [
    audience,
    [...terms.scopes, ...names].join(" "),
  ]);
  return {
    openid: { scope: terms.scopes.join(" "), claims: consentTo(terms).claims },
    resources: Object.fromEntries(resources),
  };
}
