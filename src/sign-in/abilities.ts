import type { Client } from "../clients/client.ts";
import type { Consent } from "../sessions/consents.ts";
import type { Terms } from "../sessions/terms.ts";

/** Claims asked for one by one are shown under the scope that they belong to. */
const SCOPE_OF_CLAIM: Record<string, string> = {
  email: "email",
  email_verified: "email",
  roles: "roles",
  groups: "roles",
  permissions: "roles",
  plan: "plan",
  trial_ends_at: "plan",
};

/** What an app may do, as `parts/abilities.njk` lists it. */
export type Abilities = { scopes: string[]; apis: { name: string; scopes: string[] }[]; mappedClaims: string[] };

type NameOf = (audience: string) => string;

export function abilitiesOf({ scopes, apis, claims }: Terms, client: Client | undefined, nameOf: NameOf): Abilities {
  const ofClaims = [...claims.idToken, ...claims.userinfo].map((claim) => SCOPE_OF_CLAIM[claim] ?? "profile");
  return {
    scopes: [...scopes, ...ofClaims],
    apis: Object.entries(apis).map(([audience, names]) => ({ name: nameOf(audience), scopes: names })),
    mappedClaims: Object.keys(client?.fields.claims ?? {}),
  };
}

/** The widest terms that a consent covers. */
export function termsIn({ scopes, claims }: Consent): Terms {
  const apis = new Map<string, string[]>();
  for (const [audience = "", name] of scopes.map((scope) => scope.split(" "))) {
    if (name) apis.set(audience, [...(apis.get(audience) ?? []), name]);
  }
  return {
    scopes: scopes.filter((scope) => !scope.includes(" ")),
    apis: Object.fromEntries(apis),
    claims: { idToken: claims, userinfo: claims },
  };
}
