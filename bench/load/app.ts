import { createHash, randomUUID } from "node:crypto";
import { createLocalJWKSet, type JSONWebKeySet, type JWTPayload, jwtVerify } from "jose";
import { basic, CALLBACK, type ClientId, PASSWORD } from "../fixtures.ts";
import type { Browser } from "./browser.ts";
import { jsonOf, send, unexpected } from "./http.ts";

type Endpoints = Record<"authorization_endpoint" | "token_endpoint" | "introspection_endpoint" | "jwks_uri", string>;

export type Tokens = { access_token: string; id_token: string; refresh_token: string };

/** The apps' side of the protocol. Each step throws unless its answer is right. */
export type App = {
  endpoints: Endpoints;
  /** From `/authorize` to tokens. With `typesPassword` the form must appear, and without it must not. */
  signIn(client: ClientId, browser: Browser, username: string, typesPassword: boolean): Promise<Tokens>;
  refresh(client: ClientId, old: Tokens, username: string): Promise<Tokens>;
  clientToken(client: ClientId): Promise<string>;
  verify(jwt: string): Promise<JWTPayload>;
};

async function discover(issuer: string): Promise<App> {
  const endpoints = jsonOf<Endpoints>(await send(`${issuer}/.well-known/openid-configuration`));
  const keys = createLocalJWKSet(jsonOf<JSONWebKeySet>(await send(endpoints.jwks_uri)));

  const verify: App["verify"] = async (jwt) => (await jwtVerify(jwt, keys, { issuer, algorithms: ["RS256"] })).payload;

  async function grant(client: ClientId, form: Record<string, string>): Promise<Tokens> {
    return jsonOf(await send(endpoints.token_endpoint, { authorization: basic(client) }, form));
  }

  async function checked(tokens: Tokens, expected: JWTPayload): Promise<Tokens> {
    const claims = await verify(tokens.id_token);
    const wrong = Object.keys(expected).find((name) => claims[name] !== expected[name]);
    if (wrong) throw new Error(`The ID token has the wrong ${wrong}.`);
    if (!tokens.access_token || !tokens.refresh_token) throw new Error("A token is missing.");
    return tokens;
  }

  return {
    endpoints,
    verify,
    clientToken: async (client) => (await grant(client, { grant_type: "client_credentials" })).access_token,

    async signIn(client, browser, username, typesPassword): Promise<Tokens> {
      const [state, nonce, verifier] = [randomUUID(), randomUUID(), `${randomUUID()}${randomUUID()}`];
      const query = new URLSearchParams({
        client_id: client,
        response_type: "code",
        scope: "openid profile email",
        redirect_uri: CALLBACK,
        code_challenge: createHash("sha256").update(verifier).digest("base64url"),
        code_challenge_method: "S256",
        state,
        nonce,
      });
      const first = await browser.open(`${endpoints.authorization_endpoint}?${query}`);
      const last = typesPassword ? await browser.submit(first, { username, password: PASSWORD }) : first;
      const answer = new URL(last.headers.location ?? CALLBACK).searchParams;
      const code = answer.get("code");
      if (!code || answer.get("state") !== state) throw unexpected(last);

      const exchange = { grant_type: "authorization_code", code, code_verifier: verifier, redirect_uri: CALLBACK };
      return checked(await grant(client, exchange), { aud: client, nonce, preferred_username: username });
    },

    async refresh(client, old, username): Promise<Tokens> {
      const tokens = await grant(client, { grant_type: "refresh_token", refresh_token: old.refresh_token });
      if (tokens.refresh_token === old.refresh_token) throw new Error("The refresh token was not rotated.");
      return checked(tokens, { aud: client, preferred_username: username });
    },
  };
}

/** Throws unless the server can give a token. */
export async function firstToken(issuer: string): Promise<App> {
  const app = await discover(issuer);
  await app.clientToken("service");
  return app;
}
