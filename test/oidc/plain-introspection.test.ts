import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { setTimeout as pause } from "node:timers/promises";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { ACTOR, useDoorward, webClient } from "../support/doorward.ts";
import { createClientKey } from "../support/keys.ts";

const audience = "https://api.example";
const FORM = "application/x-www-form-urlencoded";
const [SECRET, ODD_SECRET] = [webClient("shop").client_secret, "a secret+with:odd%signs/in=it-0123"];
const introspects = [audience];
const doorward = useDoorward({
  apis: [{ audience }],
  clients: [
    webClient("shop", { audience }),
    webClient("odd", { client_secret: ODD_SECRET, introspects }),
    webClient("stranger", { client_secret: SECRET }),
    { client_id: "signer", grant_types: ["client_credentials"], jwks: (await createClientKey()).jwks, introspects },
    { client_id: "public", redirect_uris: ["https://public.example/callback"] },
  ],
});

let tokens;
beforeAll(async () => {
  ({ tokens } = await (await doorward.app("shop")).signIn(await doorward.addUser()));
});

const basic = (credentials) => `Basic ${Buffer.from(credentials).toString("base64")}`;

async function ask(headers, body) {
  const response = await fetch(doorward.url("/introspect"), { method: "POST", headers, body, duplex: "half" });
  const said = [
    "cache-control",
    "content-type",
    "www-authenticate",
    ...(headers.origin ? ["access-control-allow-origin"] : []),
  ];
  return {
    status: response.status,
    headers: said.map((name) => response.headers.get(name)),
    ...(await response.json()),
  };
}

/** A body of unstated length always goes to the engine. */
const askEngine = (headers, body) => ask(headers, new Blob([body]).stream());

test("every request gets the answer that it would get from the engine", async () => {
  const mostly = (usual, ...others) =>
    fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, fc.constantFrom(...others));
  const authorization = mostly(
    basic(`shop:${SECRET}`),
    ...[`shop:${SECRET.replaceAll("-", "%2D")}`, `%73hop:${SECRET}`, `shop:${SECRET}x`, `shop:${SECRET}%`, "shop:"].map(
      basic,
    ),
    ...[`odd:${encodeURIComponent(ODD_SECRET)}`, `odd:${ODD_SECRET}`, `stranger:${SECRET}`, `shop:${SECRET}\n`].map(
      basic,
    ),
    ...[`signer:${SECRET}`, `public:${SECRET}`, `nobody:${SECRET}`, `shop%00:${SECRET}`].map(basic),
    `${basic(`shop:${SECRET}`)}=`,
    `${basic(`shop:${SECRET}`)} more`,
    `Bearer ${tokens.access_token}`,
  );
  const requests = fc.record({
    authorization,
    type: mostly(FORM, `${FORM};charset=UTF-8`, `${FORM}; charset=utf-16le`, "application/json"),
    more: mostly(
      {},
      { origin: "https://shop.example" },
      { origin: "https://evil.example" },
      { "oauth-client-attestation": "x" },
    ),
    token: mostly(tokens.access_token, tokens.refresh_token, tokens.id_token, "unknown", "a.b.c", ""),
    rest: mostly("", "&token_type_hint=refresh_token", "&token=x", "&client_id=odd", `&client_secret=${SECRET}`, "\n"),
  });
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(requests, async ({ authorization, type, more, token, rest }) => {
      const sent = [{ authorization, "content-type": type, ...more }, `token=${token}${rest}`];
      const answer = await ask(...sent);
      expect(answer).toEqual(await askEngine(...sent));
      statuses.add(`${answer.status} ${answer.active}`);
    }),
    { seed: 7662, numRuns: 300 },
  );
  expect([...statuses].sort()).toEqual(["200 false", "200 true", "400 undefined", "401 undefined"]);
});

test("a body may follow its headers, come in pieces, or never come", async () => {
  const body = `token=${tokens.access_token}`;
  async function begin() {
    const socket = connect(new URL(doorward.issuer).port, "127.0.0.1").setNoDelay();
    await once(socket, "connect");
    const headers = [
      `Authorization: ${basic(`shop:${SECRET}`)}`,
      `Content-Type: ${FORM}`,
      `Content-Length: ${body.length}`,
    ];
    socket.write(["POST /introspect HTTP/1.1", "Host: x", "Connection: close", ...headers, "", ""].join("\r\n"));
    await pause(20);
    return socket;
  }
  (await begin()).destroy();
  for (const pieces of [[body], [body.slice(0, 20), body.slice(20)]]) {
    const socket = await begin();
    const answer = text(socket);
    for (const piece of pieces) await pause(20, socket.write(piece));
    expect(await answer).toContain('"active":true');
  }
});

test("a secret stops working the moment it is replaced", async () => {
  const { clients } = doorward.parts;
  const fields = { client_id: "api", client_secret: SECRET, grant_types: ["client_credentials"], introspects };
  await clients.create(fields, ACTOR);
  const sent = [{ authorization: basic(`api:${SECRET}`), "content-type": FORM }, `token=${tokens.access_token}`];
  expect(await ask(...sent)).toMatchObject({ active: true });
  await clients.rotateSecret("api", { overlap: "0s" }, ACTOR);
  expect(await ask(...sent)).toMatchObject({ status: 401, error: "invalid_client" });
});
