import type { ApiSettings } from "../config/apis.ts";
import { ADMIN_SCOPE, OPENID_SCOPES } from "../config/clients.ts";
import type { Client } from "./client.ts";

/** What one client may have of one API. */
export type ApiAccess = { audience: string; scopes: string[]; format: "jwt" | "opaque" };

export type Apis = {
  readonly adminAudience: string;
  /** The audience of a request that names none: the one its scopes belong to, or else the client's first. */
  defaultAudience(client: Client, scopes: Set<string>): string | undefined;
  /** Undefined when the client gets no tokens for that audience. */
  accessTo(client: Client, audience: string): ApiAccess | undefined;
  /** Whether the client may still have a token's API, and each of its scopes there. */
  stillAllows(client: Client, token: { audience: string | undefined; scopes: string[] }): boolean;
  /** Whether any API offers this scope. */
  isApiScope(scope: string): boolean;
  /** What pages call the API. */
  nameOf(audience: string): string;
};

/** The APIs as they stand at this moment. */
export type CurrentApis = () => Promise<Apis>;

export function createApis(apis: ReadonlyMap<string, ApiSettings>, adminAudience: string): Apis {
  function accessTo({ fields }: Client, audience: string): ApiAccess | undefined {
    if (audience === adminAudience) {
      return fields.api_scopes.includes(ADMIN_SCOPE) ? { audience, scopes: [ADMIN_SCOPE], format: "jwt" } : undefined;
    }
    const api = apis.get(audience);
    const scopes = fields.api_scopes.filter((scope) => scope !== ADMIN_SCOPE && (!api || api.scopes.includes(scope)));
    if (fields.audience.includes(audience)) return { audience, scopes, format: api?.token_format ?? "jwt" };
    // Without an audience of its own, a client reaches an API only through a scope it was given, and with opaque tokens.
    return api && fields.audience.length === 0 && scopes.length > 0
      ? { audience, scopes, format: "opaque" }
      : undefined;
  }

  return {
    adminAudience,
    accessTo,
    isApiScope: (scope) => scope === ADMIN_SCOPE || [...apis.values()].some((api) => api.scopes.includes(scope)),
    nameOf: (audience) => apis.get(audience)?.name ?? audience,

    stillAllows(client, { audience, scopes }): boolean {
      if (audience === undefined) return true;
      const access = accessTo(client, audience);
      return (
        access !== undefined && scopes.every((scope) => OPENID_SCOPES.includes(scope) || access.scopes.includes(scope))
      );
    },

    defaultAudience(client, scopes): string | undefined {
      const own = client.fields.audience;
      const candidates = [adminAudience, ...(own.length > 0 ? own : apis.keys())];
      return candidates.find((one) => accessTo(client, one)?.scopes.some((scope) => scopes.has(scope))) ?? own[0];
    },
  };
}
