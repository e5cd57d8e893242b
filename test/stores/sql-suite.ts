import { createHash } from "node:crypto";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { PEOPLE, storeContract, storeFrom } from "./contract.ts";

const RECIPE = { algorithm: "sha512", input: "<password>{<salt>}", encoding: "hex" };
const hashOf = (password, salt) => createHash("sha512").update(`${password}{${salt}}`).digest("hex");

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;
const MEMBER = "select id, login as username, mail as email, pw as password_hash, salt, active as enabled from member";
const BIG = 9007199254740992n;

/**
 * What a sql store must do on every database. `open` gives `{ url, run }` for an empty one, and `dialect` holds what
 * differs: the types `bit`, `bytes`, `naive` and `zoned`, literals, and expressions that are `slow` or that write.
 */
export function sqlSuite(title, open, dialect) {
  let database;
  const entry = (more = {}) => ({ name: "legacy", type: "sql", url: database.url, ...more });
  const members = (more = {}) =>
    entry({
      user_query: `${MEMBER} where lower(login) = lower(:username) or mail = :username`,
      user_by_id_query: `${MEMBER} where id = :id;`,
      roles_query: "select role from member_role where member_id = :id",
      role_map: { "1": ["editor"] },
      password: RECIPE,
      ...more,
    });

  async function storeFor(settings) {
    const store = await storeFrom(settings);
    onTestFinished(() => store.close());
    return store;
  }

  async function signIn(store, name, password = "secret") {
    const lookup = await store.find(name);
    return lookup.outcome === "found" ? lookup.verify(password) : lookup;
  }

  const selecting = (columns, from = "odd") => ({
    user_query: `select login as username, '{noop}secret' as password_hash, ${columns} from ${from} where login = :username`,
  });

  beforeAll(async () => {
    database = await open();
    const people = PEOPLE.map(({ username, email, password, enabled }, index) => {
      const texts = [username, email, hashOf(password, "pepper"), "pepper", enabled ? "Y" : "N"].map(quoted);
      return `(${BIG + BigInt(index)}, ${texts})`;
    });
    await database.run(`
      create table member (id bigint, login varchar(40), mail varchar(40), pw char(140), salt char(10), active char(1));
      insert into member values ${people},
        (1, 'twin', 'twins@example.com', '{noop}secret', '', 'Y'), (2, 'twin2', 'twins@example.com', '{noop}secret', '', 'Y');
      create table member_role (member_id bigint, role char(20));
      insert into member_role values (${BIG}, '1'), (${BIG}, 'staff'), (${BIG}, 'doorward-admin');
      create table odd (login varchar(40), uid ${dialect.bytes}, flag ${dialect.bit}, word varchar(30), naive ${dialect.naive}, zoned ${dialect.zoned});
      insert into odd values
        ('on', ${dialect.someBytes}, ${dialect.on}, 'true', '2031-03-04 05:06:07', ${dialect.fiveUtc}),
        ('off', null, ${dialect.off}, '0', null, null), ('null', null, null, null, null, null),
        ('maybe', null, null, 'maybe', null, null), ('zero', null, null, '0000-00-00 00:00:00', null, null),
        ('ambiguous', null, null, '03/04/2027', null, null), ('empty', null, null, '', null, null);
      create table users (username varchar(50), password varchar(500), enabled boolean);
      create table authorities (username varchar(50), authority varchar(50));
      insert into users values ('Dave', '{noop}secret', true);
      insert into authorities values ('Dave', 'ROLE_USER');
    `);
  });

  storeContract(title, {
    open: () => storeFrom(members()),
    openBroken: async () => storeFrom(members({ url: await dialect.brokenUrl() })),
  });

  describe(`a sql store on ${title}`, () => {
    test("keeps apart ids that a floating-point number cannot", async () => {
      const store = await storeFor(members());
      const { user } = await store.reread({ id: String(BIG + 1n), username: "an old name" });
      expect(user).toMatchObject({ id: "9007199254740993", username: "zoë", roles: [] });
    });

    test("lets nobody in by a name that two rows match, and still rechecks each", async () => {
      const store = await storeFor(members({ user_by_id_query: undefined }));
      expect(await signIn(store, "twins@example.com")).toEqual({ outcome: "wrong_password" });
      const again = await store.reread({ id: "2", username: "an old name", email: "twins@example.com" });
      expect(again.user.username).toBe("twin2");
    });

    test("reads flags, dates and binary ids as the table holds them", async () => {
      const columns = "flag as enabled, word as locked, naive as expires_at, zoned as trial_ends_at, word as plan";
      const store = await storeFor(entry(selecting(columns)));
      expect((await signIn(store, "on")).user).toMatchObject({
        enabled: true,
        locked: true,
        expires_at: new Date("2031-03-04T05:06:07Z"),
        trial_ends_at: new Date("2031-03-04T05:00:00Z"),
      });
      expect((await signIn(store, "off")).user).toMatchObject({
        enabled: false,
        locked: false,
        expires_at: null,
        plan: null,
      });

      const binary = await storeFor(
        entry({ ...selecting("uid as id"), roles_query: "select word from odd where uid = :id" }),
      );
      expect((await signIn(binary, "on")).user).toMatchObject({ id: "\\x00ff10", roles: ["true"] });
    });

    test("reads times without a zone in time_zone, and leaves the others alone", async () => {
      const columns = selecting("naive as expires_at, zoned as trial_ends_at");
      const store = await storeFor(entry({ ...columns, time_zone: "Asia/Tokyo" }));
      expect((await signIn(store, "on")).user).toMatchObject({
        expires_at: new Date("2031-03-03T20:06:07Z"),
        trial_ends_at: new Date("2031-03-04T05:00:00Z"),
      });
    });

    test.each([
      ["the name as the table spells it", { input: "<username>:<password>" }, "Dave:secret"],
      ["a NULL salt", { input: "<password>{<salt>}" }, "secret"],
      ["a site secret", { input: "<secret><password>", secret: "pepper" }, "peppersecret"],
    ])("verifies by a recipe with %s", async (_what, recipe, digested) => {
      const hash = createHash("sha256").update(digested).digest("hex");
      const user_query = `select username, '${hash}' as password_hash, null as salt from users where lower(username) = :username`;
      const store = await storeFor(entry({ user_query, password: { algorithm: "sha256", ...recipe } }));
      expect((await store.find("dave")).hint).toBeUndefined();
      expect((await signIn(store, "dave")).outcome).toBe("verified");
      expect((await signIn(store, "dave", "other")).outcome).toBe("wrong_password");
    });

    test.each([
      ["enabled", ["null", "maybe", "empty"]],
      ["locked", ["null", "maybe"]],
      ["expires_at", ["zero", "ambiguous", "empty", "off"]],
    ])("refuses an unreadable %s, and says so only after the right password", async (column, names) => {
      const store = await storeFor(entry(selecting(`word as ${column}`)));
      for (const name of names) {
        expect(await signIn(store, name), name).toEqual({
          outcome: "unavailable",
          cause: expect.stringContaining(column),
        });
        expect(await signIn(store, name, "wrong")).toEqual({ outcome: "wrong_password" });
        expect((await store.reread({ username: name })).outcome).toBe("unavailable");
      }
    });

    test("names unknown and repeated columns, even when no row matches", async () => {
      const misspelt = await storeFor(entry(selecting("flag as enabeld, word")));
      expect((await misspelt.find("nobody")).cause).toContain("does not know: enabeld, word");
      const twice = await storeFor(entry(selecting("flag as enabled, word as enabled")));
      expect((await twice.find("on")).cause).toContain("selects enabled twice");
    });

    test("leaves colons and question marks in strings and comments alone", async () => {
      const columns = `'it''s :username?;' as "attr_Note" /* :id ? ' */, ${dialect.cast} as attr_cast -- :x ?\n`;
      const { user } = await signIn(await storeFor(entry(selecting(columns))), "on");
      expect(user.attributes).toEqual({ Note: "it's :username?;", cast: "on" });
    });

    test("cannot write", async () => {
      const store = await storeFor(entry({ user_query: dialect.writing }));
      expect((await store.find("on")).cause).toMatch(/read.?only/i);
    });

    test("gives up on a slow query, leaves the server running meanwhile, and answers the next", async () => {
      const slow = `case when login = 'on' then ${dialect.slow} else '' end as attr_slow`;
      const store = await storeFor(entry({ ...selecting(slow), timeout: "2s" }));
      const answer = store.find("on");
      expect(await Promise.race([answer, new Promise((resolve) => setTimeout(resolve, 1000, "running"))])).toBe(
        "running",
      );
      expect((await answer).outcome).toBe("unavailable");
      expect((await store.find("off")).outcome).toBe("found");
    });

    test("reads Spring Security's tables with no queries, and those of groups once they exist", async () => {
      const store = await storeFor(entry({ strip_role_prefix: "ROLE_" }));
      expect((await signIn(store, "dAVE")).user).toMatchObject({ username: "Dave", enabled: true, roles: ["USER"] });
      await database.run(`
        create table ${dialect.groups} (id bigint, group_name varchar(50));
        create table group_authorities (group_id bigint, authority varchar(50));
        create table group_members (id bigint, username varchar(50), group_id bigint);
        insert into ${dialect.groups} values (1, 'ops'), (2, 'other');
        insert into group_authorities values (1, 'ROLE_ADMIN'), (2, 'ROLE_OTHER');
        insert into group_members values (1, 'dave', 1);
      `);
      expect((await signIn(store, "dave")).user).toMatchObject({ roles: ["ADMIN", "USER"], groups: ["ops"] });
    });
  });
}
