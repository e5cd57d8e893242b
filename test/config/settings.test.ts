import { join } from "node:path";
import { expect, test } from "vitest";
import { issuerOf, loadSettings } from "../../src/config/settings.ts";
import { scratchFolder } from "../support/scratch.ts";

const load = (content, env = {}) =>
  loadSettings(join(scratchFolder({ "doorward.yaml": content }), "doorward.yaml"), env);

const CLIENT = "clients:\n  - client_id: shop\n    redirect_uris: [https://shop.example/cb]\n";

test("every key is optional, and the issuer follows the port", () => {
  const settings = load("# nothing\n", { DOORWARD_PORT: "4100" });
  expect(issuerOf(settings)).toBe("http://localhost:4100");
  expect(settings.policy.throttle).toEqual({ attempts: 5, duration: 900_000, attempts_per_address: 100 });
  expect(settings.tokens).toEqual({
    access: 600_000,
    refresh: 30 * 86_400_000,
    refresh_lifetime: 365 * 86_400_000,
    refresh_grace: 10_000,
  });
});

test("relative paths start at the file", () => {
  const settings = load("data_dir: ./kept");
  expect(settings.data_dir).toBe(join(settings.baseDir, "kept"));
  expect(settings.baseDir).not.toBe(process.cwd());
});

test("a variable's value stays a value, in any style of YAML", () => {
  const source =
    "listen: { port: ${PORT} }\nsupport_contact: ${WHO} at $${DESK}\nclients:\n  - { client_id: a, client_secret: ${SECRET}, introspects: [urn:a] }";
  const settings = load(source, { PORT: "81", WHO: "x: {y} #z", SECRET: "007" });
  expect([settings.listen.port, settings.support_contact, settings.clients[0].client_secret]).toEqual([
    81,
    "x: {y} #z at ${DESK}",
    "007",
  ]);
});

test.each([
  ["a byte-order mark", (text) => Buffer.from(`\uFEFF${text}`)],
  ["CRLF", (text) => Buffer.from(text.replaceAll("\n", "\r\n"))],
  ["UTF-16 LE", (text) => Buffer.from(`\uFEFF${text.replaceAll("\n", "\r\n")}`, "utf16le")],
  ["UTF-16 BE", (text) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16()],
  ["UTF-16 without a mark", (text) => Buffer.from(text, "utf16le")],
])("a file saved with %s reads the same", (_how, save) => {
  const text = `${CLIENT}    client_name: Café 店\n`;
  expect(load(save(text)).clients).toEqual(load(text).clients);
});

test.each([
  [
    "clients:\n  - client_id: shop\n    redirect_uri: x",
    "yaml:3: clients[0].redirect_uri is not a setting. Did you mean redirect_uris?",
  ],
  ["\ntrustedProxies: []", "yaml:2: trustedProxies is not a setting. Did you mean trusted_proxies?"],
  ["policy:\n  sessions:\n    idle: 8 hours", "yaml:3: policy.sessions.idle must be a duration such as"],
  ["policy: { sessions: { when_full: deny } }", "when_full must be one of: end_oldest, refuse"],
  ["listen: { port: 99999 }", "listen.port must be at most 65535"],
  [
    `${CLIENT}    client_secret: \${SHOP_SECRET}`,
    "yaml:4: clients[0].client_secret reads ${SHOP_SECRET}, which is not set",
  ],
  [`${CLIENT}    client_secret: ""`, "client_secret must not be empty"],
  [`${CLIENT}    client_secret:`, "client_secret has no value"],
  [`${CLIENT}    client_secret: 12345`, "client_secret must be text. Put it in quotes"],
  [`${CLIENT}    grant_types: [client_credentials]`, "lists client_credentials, which needs a client_secret"],
  [`${CLIENT}    claims: { roles: username }`, "is a claim that Doorward sets itself"],
  [`${CLIENT}    stores: [legacy]`, "yaml:4: clients[0].stores lists legacy, which is not a store"],
  [`${CLIENT}${CLIENT.slice(9)}`, "yaml:4: clients[1].client_id is used twice"],
  [CLIENT.replace("/cb", "/*"), "wildcards are not matched"],
  [CLIENT.replace("https://shop.example", ""), "redirect_uris[0] must be an absolute address"],
  ["roles:\n  a: { includes: [b] }\n  b: { includes: [a] }", "yaml:2: roles.a.includes makes a cycle: a > b > a"],
  ["stores:\n  - { name: x, type: excel }", "yaml:2: stores[0].type must be one of: static"],
  ["issuer: http://id.example.com", "yaml:1: issuer uses http"],
  ["issuer: id.example.com", "issuer must be an address that starts with https://"],
  ["issuer: https://id.example.com/?x", "issuer must hold only"],
  ["trusted_proxies: [proxy.local]", "must be an IP address or a range"],
  ["database_url: postgres://db/x", "DOORWARD_SECRET, the master secret, must be set"],
  ["issuer: a\nissuer: b", "yaml:2: this is not valid YAML"],
  ["listen:\n\tport: 1", "yaml:2: this is not valid YAML"],
  ["- a list", "yaml:1: the file must be a set of keys and values"],
  [Buffer.from("\nsupport_contact: caf\xe9", "latin1"), "yaml:2: this line is not UTF-8"],
])("says where and what: %j", (content, message) => {
  expect(() => load(content)).toThrow(message);
});

test("a wrong variable is named, and an http issuer can be allowed", () => {
  expect(() => load("", { DOORWARD_PORT: "http" })).toThrow("DOORWARD_PORT: listen.port must be");
  expect(load("issuer: http://id.example.com\nallow_http_issuer: true").issuer).toBe("http://id.example.com");
});

test.each([
  ["limits: { database_connections: 41 }", "can be at most 40 with the embedded database"],
  ["database_direct_url: postgres://db/name", "database_url, which is not set"],
  ["metrics: { token: short }", "metrics.token must be 32 to 512 characters"],
])("%s is refused", (source, message) => {
  expect(() => load(source)).toThrow(message);
});

test.each(["p@ss/word", "p@ss?word", "p@ss#word", "12/word", "p@ss/w?ord"])(
  "the password %s is never taken for a host, nor shown",
  (password) => {
    const secret = { DOORWARD_SECRET: "s".repeat(40) };
    const sources = (typed) => [
      `database_url: "postgres://me:${typed}@127.0.0.1/app?application_name=a@b"`,
      `stores: [{ name: old, type: sql, url: "mysql://me:${typed}@127.0.0.1/app" }]`,
      `mail: { from: id@example.com, smtp_url: "smtp://me:${typed}@127.0.0.1:25" }`,
    ];
    for (const source of sources(password))
      expect(() => load(source, secret)).toThrow(/url must .* after its host, percent-encoded\.?$/);
    for (const source of sources(encodeURIComponent(password))) expect(() => load(source, secret)).not.toThrow();
  },
);

test.each(["sqlite:/home/ada@corp/users.db", "sqlite:///home/ada@corp/users.db"])(
  "%s is a file, so its @ needs no encoding",
  (url) => {
    expect(load(`stores: [{ name: old, type: sql, url: "${url}" }]`).stores).toMatchObject([{ url }]);
  },
);
