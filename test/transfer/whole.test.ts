import { createHmac } from "node:crypto";
import { describe, expect, test } from "vitest";
import { factorRows, insertFactor, removeFactors } from "../../src/factors/factors.ts";
import { renewRecoveryCodes } from "../../src/factors/recovery-codes.ts";
import { sealSeed, useCode } from "../../src/factors/totp.ts";
import { isSelfChosen } from "../../src/users/names.ts";
import { ACTOR, PASSWORD, uniqueName, useDoorward, webClient } from "../support/doorward.ts";
import { query, scratchDatabase } from "../support/scratch.ts";
import { faultsOf, file, jsonFile, notesOf, preview } from "./files.ts";

let url: string;

function settings() {
  const user_query = `select id, login as username, mail as email, '{noop}${PASSWORD}' as password_hash, 'boss' as roles,
    'ops' as groups from member where :username in (login, mail)`;
  return {
    roles: { boss: { includes: ["doorward-admin"] } },
    groups: { ops: { roles: ["doorward-support"] } },
    clients: [webClient("shop")],
    stores: [{ name: "legacy", type: "sql", url, user_query, migrate: true }],
  };
}

const from = useDoorward(async () => {
  url = await scratchDatabase();
  await query(url, "create table member (id serial, login text unique, mail text)");
  return settings();
});
const to = useDoorward(settings);

const importInto = (doorward, source, options = {}) =>
  doorward.parts.importFiles([source], { actor: ACTOR, ...options });

async function exported(options = {}) {
  const pieces = [];
  const summary = await from.parts.exportUsers(
    { format: "jsonl", withHashes: true, actor: ACTOR, ...options },
    (text) => {
      pieces.push(text);
    },
  );
  return { ...summary, text: pieces.join(""), source: file("export", pieces.join("")) };
}

const NOW = new Date("2030-01-01T00:00:00Z");

/** RFC 6238, apart from the library that Doorward uses. */
function codeOf(key, { algorithm = "sha1", digits = 6, period = 30 } = {}, at = NOW) {
  const step = Buffer.alloc(8);
  step.writeBigUInt64BE(BigInt(at.getTime() / 1000 / period));
  const mac = createHmac(algorithm, key).update(step).digest();
  return String((mac.readUInt32BE(mac.at(-1) & 15) & 0x7fffffff) % 10 ** digits).padStart(digits, "0");
}

async function accepts(doorward, username, code, at = NOW) {
  const { db, vault, users } = doorward.parts;
  return (await useCode(db, vault, (await users.byName(username)).id, code, at)) !== undefined;
}

describe("users who have moved", () => {
  async function move(name = uniqueName()) {
    await query(url, "insert into member (login) values ($1) on conflict do nothing", [name]);
    return { name, id: (await (await from.app("shop")).signIn(name)).claims.sub };
  }

  test("reach no reserved role after an export and an import, and stay deleted", async () => {
    await query(url, "insert into member (login, mail) values ('one', $1), ('two', $1)", ["shared@example.com"]);
    const [kept, deleted] = [await move("one"), await move()];
    await move("two");
    await from.parts.users.delete(deleted.id, ACTOR);
    const { source, leftOut } = await exported();

    expect(leftOut).toEqual([]);
    expect((await importInto(to, source, { dryRun: true })).faults).toEqual([]);
    expect(await importInto(to, source)).toMatchObject({ faults: [], tallies: { move: { created: 3 } } });
    const shop = await to.app("shop");
    expect((await shop.signIn(kept.name)).claims).toMatchObject({ sub: kept.id, roles: ["boss"], groups: ["ops"] });
    expect((await shop.attempt(deleted.name)).page.reason).toBe("bad_credentials");
    expect((await importInto(to, source, { update: true })).tallies).toMatchObject({
      user: { unchanged: 2 },
      move: { unchanged: 3 },
    });

    await to.changeUser(kept, { roles: [], groups: [] });
    await importInto(to, source, { update: true });
    expect((await shop.signIn(kept.name)).claims.roles).toEqual(["boss"]);
    expect((await exported({ format: "csv" })).leftOut).toEqual([expect.stringMatching(/old store: 3/)]);
  });

  test("do not shut out the same user, who has not moved here", async () => {
    const { name, id } = await move();
    const here = await to.parts.directory.resolve(name);
    expect(faultsOf(await importInto(to, (await exported()).source))).toContainEqual(
      expect.stringContaining("has not moved here"),
    );
    await to.parts.users.delete(here.id, ACTOR);
    await from.parts.users.delete(id, ACTOR);
  });
});

describe("a name that its holder chose", () => {
  const register = (fields) => from.parts.users.create(fields, ACTOR, { isSelfNamed: true });
  const marks = (...names) => Promise.all(names.map((name) => isSelfChosen(to.parts.db, name)));

  /** Other tests have users here too. */
  async function exportOf(users, format = "jsonl") {
    const lines = (await exported({ format })).text.split("\n");
    const theirs = lines.filter((line) => users.some(({ id }) => line.includes(id)));
    return [...(format === "csv" ? lines.slice(0, 1) : []), ...theirs].join("\n");
  }

  test.each(["jsonl", "csv"])("keeps its mark in %s, also where it is now only the address", async (format) => {
    const [email, address, given] = [`${uniqueName()}@example.com`, `${uniqueName()}@example.com`, uniqueName()];
    const chooser = await register({ username: uniqueName("Chosen"), email });
    const renamed = await register({ username: address, email: address });
    await from.changeUser(renamed, { username: given });
    const ordinary = await from.addUser();
    const source = file("export", await exportOf([chooser, renamed, ordinary], format));

    expect((await importInto(to, source)).faults).toEqual([]);
    expect(await marks(chooser.username, address)).toEqual([true, true]);
    expect(await marks(email, given, ordinary.username)).toEqual([false, false, false]);
    expect((await importInto(to, source, { update: true })).tallies.user.unchanged).toBe(3);
  });

  test("gains its mark by --update, and an older file without marks imports and lifts none", async () => {
    const user = await register({ username: uniqueName() });
    const newer = JSON.parse(await exportOf([user]));
    const { self_chosen: _marks, ...older } = newer;
    async function importing(record, options = {}) {
      const { tallies } = await importInto(to, jsonFile([record]), options);
      return { ...tallies.user, isMarked: await isSelfChosen(to.parts.db, user.username) };
    }

    expect(await importing(older)).toMatchObject({ created: 1, isMarked: false });
    expect(await importing(newer)).toMatchObject({ differing: 1, isMarked: false });
    expect(await importing(newer, { update: true })).toMatchObject({ updated: 1, isMarked: true });
    for (const record of [{ ...older, name: "Ada", self_chosen: [] }, older]) {
      expect(await importing(record, { update: true })).toMatchObject({ updated: 1, isMarked: true });
    }
  });

  test("can be only the username or the address", async () => {
    const { faults } = await preview("username,self_chosen\nada,yes");
    expect(faults).toEqual(["2: self_chosen[0] must be one of: username, email."]);
  });
});

describe("an export of second factors", () => {
  const key = Buffer.from("a seed of twenty b..");
  const passkey = { type: "passkey", name: "key", material: "cHVibGlj", credential_id: "aWQ", counter: 7 } as const;

  test("imports back from JSON Lines with used codes still spent, and says what it leaves out", async () => {
    const { id, username } = await from.addUser();
    const { db, vault } = from.parts;
    const material = sealSeed(vault, { key: key.toString("hex"), algorithm: "SHA1", digits: 6, period: 30 });
    await db.transaction(async (trx) => {
      await insertFactor(
        trx,
        { user_id: id, type: "totp", name: "phone", material, credential_id: null, counter: 0 },
        ACTOR,
      );
      await insertFactor(trx, { user_id: id, ...passkey }, ACTOR);
      await renewRecoveryCodes(trx, vault, id, ACTOR);
    });
    expect(await accepts(from, username, codeOf(key))).toBe(true);
    const { source, leftOut } = await exported();

    expect(leftOut).toEqual([expect.stringMatching(/^Recovery codes.*: 1/)]);
    expect(JSON.stringify(await preview(source))).not.toContain(key.toString("hex"));
    expect((await importInto(to, source)).faults).toEqual([]);
    const later = new Date(NOW.getTime() + 30_000);
    expect(await accepts(to, username, codeOf(key))).toBe(false);
    expect(await accepts(to, username, codeOf(key, {}, later), later)).toBe(true);
    const rows = await factorRows(to.parts.db, id);
    expect(rows).toContainEqual(expect.objectContaining({ ...passkey, counter: "7" }));
    expect(JSON.stringify([rows, await to.events()])).not.toContain(key.toString("hex"));
    expect((await importInto(to, source, { replacePasswords: true })).tallies.user.updated).toBe(0);

    for (const options of [{ format: "csv" }, { withHashes: false }]) {
      const partial = await exported(options);
      expect(partial.text).not.toContain(key.toString("hex"));
      expect(partial.leftOut).toContainEqual(expect.stringMatching(/factors were left out: 1/));
    }
    const second_factors = [{ type: "passkey", credential_id: "aWQ", public_key: "b3RoZXI" }];
    const taken = await importInto(to, jsonFile([{ username: "another", second_factors }]));
    expect(faultsOf(taken)).toEqual([expect.stringContaining("passkey belongs to another user")]);
  });
});

describe("the one-time codes of a Keycloak user", () => {
  const SEED = "12345678901234567890";
  const otp = (value, data = {}) => ({
    type: "otp",
    secretData: JSON.stringify({ value }),
    credentialData: JSON.stringify({
      subType: "totp",
      digits: 6,
      counter: 0,
      period: 30,
      algorithm: "HmacSHA1",
      ...data,
    }),
  });
  const realmWith = (username, ...credentials) =>
    jsonFile({ realm: "acme", users: [{ username, enabled: true, credentials }] });

  test.each([
    ["as Keycloak makes them", otp(SEED), {}],
    ["in base32", otp("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ", { secretEncoding: "BASE32" }), {}],
    [
      "under another policy",
      otp(SEED, { algorithm: "HmacSHA256", digits: 8, period: 60 }),
      { algorithm: "sha256", digits: 8, period: 60 },
    ],
    ["in an old export", { type: "totp", hashedSaltedValue: SEED, algorithm: "HmacSHA1", digits: 6, period: 30 }, {}],
  ])("work here %s, once each, and no dry run shows the seed", async (_how, credential, parameters) => {
    const name = uniqueName();
    const source = realmWith(name, credential, credential);
    expect(JSON.stringify(await preview(source))).not.toMatch(/1234567890|3132333435|GEZDGNBV/);
    expect((await importInto(to, source)).faults).toEqual([]);
    const code = codeOf(SEED, parameters);
    expect([await accepts(to, name, code), await accepts(to, name, code)]).toEqual([true, false]);
  });

  test.each([otp(SEED, { subType: "hotp" }), otp("short"), { ...otp(SEED), secretData: `{${SEED}` }])(
    "are left out with a note when they cannot be carried",
    async (credential) => {
      const report = await importInto(to, realmWith("counted", credential), { dryRun: true });
      expect(notesOf(report)).toMatch(/HOTP and unreadable.*: counted/);
      expect(JSON.stringify(report)).not.toContain(SEED);
    },
  );

  test("reach a user who is here already as a password does", async () => {
    const [name, newer] = [uniqueName(), "a newer seed, as long"];
    await importInto(to, realmWith(name, otp(SEED)));
    const { id } = await to.parts.users.byName(name);
    await importInto(to, realmWith(name, otp(newer)), { update: true });
    expect(await accepts(to, name, codeOf(newer))).toBe(false);
    await importInto(to, realmWith(name, otp(newer)), { replacePasswords: true });
    expect([await accepts(to, name, codeOf(SEED)), await accepts(to, name, codeOf(newer))]).toEqual([false, true]);

    await to.parts.db.transaction((trx) => removeFactors(trx, id, undefined, ACTOR));
    expect((await importInto(to, realmWith(name, otp(SEED)))).tallies.user.differing).toBe(1);
    await importInto(to, realmWith(name, otp(SEED)), { update: true });
    expect(await accepts(to, name, codeOf(SEED))).toBe(true);
  });
});
