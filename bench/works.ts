import { anyUser, basic, type ClientId, PASSWORD } from "./fixtures.ts";
import type { App, Tokens } from "./load/app.ts";
import { type Browser, createBrowser } from "./load/browser.ts";
import { jsonOf, send, unexpected } from "./load/http.ts";
import { inLoops } from "./load/loops.ts";
import type { Load } from "./load/run.ts";
import { type Requests, withWrk } from "./load/wrk.ts";

export const CONCURRENCY = 32;

/** How many people's tokens or cookies are presented in turn. */
const CROWD = 6 * CONCURRENCY;

/** The crowd then holds over twice as many tokens as Doorward remembers the signatures of, so that it checks every one. */
const MANY_TOKENS_EACH = 22;

export type Scene = { app: App; issuer: string; users: number };

/** Prepares a load. What it prepares is not timed. */
export type Work = (scene: Scene) => Promise<Load>;

type Person = { username: string; browser: Browser; tokens: Tokens };

async function signInAnyone({ app, users }: Scene, client: ClientId = "first"): Promise<Person> {
  const [username, browser] = [anyUser(users), createBrowser()];
  return { username, browser, tokens: await app.signIn(client, browser, username, true) };
}

async function several<Item>(count: number, make: () => Promise<Item>): Promise<Item[]> {
  const items: Item[] = [];
  while (items.length < count) items.push(...(await Promise.all(Array.from({ length: CONCURRENCY }, make))));
  return items;
}

function tokenRequests({ endpoints }: App): Requests {
  const request = { headers: { authorization: basic("service") }, form: { grant_type: "client_credentials" } };
  return { url: endpoints.token_endpoint, each: [request], expected: '"access_token":"eyJ', connections: CONCURRENCY };
}

function introspecting(client: ClientId, tokensOfOne: (scene: Scene) => Promise<string[]>): Work {
  return async (scene) => {
    const crowd = await several(CROWD, () => tokensOfOne(scene));
    // Everyone's first token, then everyone's second.
    const tokens = (crowd[0] ?? []).flatMap((_token, turn) => crowd.map((held) => held[turn] ?? ""));
    const each = tokens.map((token) => ({ headers: { authorization: basic(client) }, form: { token } }));
    const url = scene.app.endpoints.introspection_endpoint;
    const sample = await send(url, each[0]?.headers, each[0]?.form);
    if (!jsonOf<{ active: boolean }>(sample).active) throw unexpected(sample);
    return withWrk({ url, each, expected: '"active":true', connections: CONCURRENCY });
  };
}

function introspectingUsers(client: ClientId, tokensEach = 1): Work {
  return introspecting(client, async (scene) => {
    let { username, tokens } = await signInAnyone(scene, client);
    const held = [tokens.access_token];
    while (held.length < tokensEach) {
      tokens = await scene.app.refresh(client, tokens, username);
      held.push(tokens.access_token);
    }
    return held;
  });
}

export const signIn: Work = async (scene) => inLoops(Array(CONCURRENCY).fill(() => signInAnyone(scene)));

export const secondApp: Work = async (scene) => {
  const people = await several(CONCURRENCY, () => signInAnyone(scene));
  return inLoops(people.map((person) => () => scene.app.signIn("second", person.browser, person.username, false)));
};

export const refresh: Work = async (scene) => {
  const people = await several(CONCURRENCY, () => signInAnyone(scene));
  return inLoops(
    people.map((person) => async () => {
      person.tokens = await scene.app.refresh("first", person.tokens, person.username);
    }),
  );
};

export const clientCredentials: Work = async ({ app }) => {
  await app.verify(await app.clientToken("service"));
  return withWrk(tokenRequests(app));
};

export const jwtIntrospection: Work = introspectingUsers("first");
export const manyJwtsIntrospection: Work = introspectingUsers("first", MANY_TOKENS_EACH);
export const opaqueIntrospection: Work = introspectingUsers("opaque");

/** The browsers stand in for the proxy too, and the protected host has Doorward's own address. */
export const gateway: Work = async ({ issuer, users }) => {
  const proxied = { "X-Forwarded-Proto": "http", "X-Forwarded-Host": new URL(issuer).host };
  const each = await several(CROWD, async () => {
    const browser = createBrowser(proxied);
    const form = await browser.open(`${issuer}/.doorward/sign-in?return=/healthz`);
    await browser.submit(form, { username: anyUser(users), password: PASSWORD });
    const asked = { "X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/wiki/page" };
    return { headers: { ...proxied, ...asked, Cookie: browser.cookieHeader() } };
  });
  return withWrk({ url: `${issuer}/gateway/auth-request`, each, expected: "Remote-User", connections: CONCURRENCY });
};

/** The bare engine has no users, and introspects no JWT. */
export const bareIntrospection: Work = introspecting("opaque", async ({ app }) => [await app.clientToken("opaque")]);

/** A trickle of token requests. */
export const quietP99: Work = async ({ app }) => withWrk({ ...tokenRequests(app), connections: 2, pause: 10 });

/** The same, while the sign-ins take all that they can get. */
export const floodP99: Work = async (scene) => {
  const [trickle, flood] = [await quietP99(scene), await signIn(scene)];
  return async (seconds) => (await Promise.all([trickle(seconds), flood(seconds)]))[0];
};
