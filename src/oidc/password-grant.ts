import { errors, type TokenEndpointGrantContext } from "oidc-provider";
import type { DirectRefusal, DirectSignIns } from "../authentication/direct-sign-ins.ts";
import type { CurrentApis } from "../clients/apis.ts";
import { type Client, rulesFor } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { Grants } from "../sessions/grants.ts";
import type { Sessions } from "../sessions/sessions.ts";
import type { Terms } from "../sessions/terms.ts";
import { after } from "../time/moment.ts";
import { unavailableProblem } from "./accounts.ts";
import { clientOf } from "./calling-client.ts";
import type { Engine } from "./engine.ts";
import { exchangeOf } from "./exchange.ts";
import { CODE_LIFE } from "./lifetimes.ts";
import { newGrant } from "./new-grant.ts";
import { accessFor, checkScopes, withFirstPartyScopes } from "./resources.ts";
import { apiScopesOf, termsOf } from "./terms.ts";

type Needs = {
  engine: Engine;
  clients: Pick<Clients, "find">;
  apis: CurrentApis;
  directSignIns: DirectSignIns;
  sessions: Pick<Sessions, "end">;
  grants: Pick<Grants, "open" | "find">;
};

function refusalFor(ctx: TokenEndpointGrantContext, refusal: DirectRefusal): Error {
  if (refusal.reason === "unavailable") return unavailableProblem();
  if (refusal.retryAfter) ctx.set("Retry-After", String(refusal.retryAfter));
  exchangeOf(ctx).admission = refusal;
  return new errors.InvalidGrant(refusal.reason);
}

/** RFC 6749 §4.3. The engine has authenticated the client, and seen that it lists `password`. */
export function addPasswordGrant({ engine, clients, apis, directSignIns, sessions, grants }: Needs): void {
  async function termsAskedFor(ctx: TokenEndpointGrantContext, client: Client): Promise<Terms> {
    const known = await apis();
    checkScopes(ctx, client, known);
    const asked = ctx.oidc.requestParamScopes;
    const resource = ctx.oidc.params.resource ?? known.defaultAudience(client, asked);
    if (resource !== undefined) accessFor(known, client, String(resource));
    const mayRefresh = client.fields.grant_types.includes("refresh_token");
    const scopes = withFirstPartyScopes(client, [...asked]).filter((scope) => scope !== "offline_access" || mayRefresh);
    return termsOf({ scope: scopes.join(" "), resource }, client, known);
  }

  async function signIn(ctx: TokenEndpointGrantContext): Promise<void> {
    const { username: name, password } = ctx.oidc.params;
    if (typeof name !== "string" || typeof password !== "string") {
      throw new errors.InvalidRequest("username and password are required");
    }
    const client = await clientOf(ctx, clients);
    const terms = await termsAskedFor(ctx, client);
    const rules = rulesFor(client, apiScopesOf(terms));
    const attempt = { name, password, client: rules, address: ctx.ip, door: "password_grant" };
    const admission = await directSignIns.open(attempt, ctx.get("User-Agent"));
    if (!admission.allowed) throw refusalFor(ctx, admission);

    const { session } = admission;
    try {
      const now = new Date();
      const draft = newGrant({ admission, session, client, terms }, after(now, CODE_LIFE));
      const grant = (await grants.open({ ...draft, ownsSession: true }, now)) && (await grants.find(draft.id, now));
      if (!grant) throw new errors.InvalidGrant("the session ended during the request");
      await engine.issue(ctx, grant);
    } catch (error) {
      // Nobody could ever use this session, and it would count toward the user's limit.
      await sessions.end(session.id, {
        cause: "signed_out",
        actor: { type: "client", id: client.id, address: ctx.ip },
      });
      throw error;
    }
  }

  engine.provider.registerGrantType("password", signIn, ["username", "password", "scope", "resource"]);
}
