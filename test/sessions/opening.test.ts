import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { createApp } from "../support/app.ts";
import { ACTOR, uniqueName, useDoorward, webClient } from "../support/doorward.ts";
import { holdIn } from "../support/scratch.ts";
import { overtaken, untilWaiting } from "../support/waiting.ts";

const doorward = useDoorward({ clients: [webClient("shop")] });

const openSession = (user) =>
  doorward.parts.sessions.open({ user, methods: ["pwd"], remember: false, address: "::1", userAgent: "" }, new Date());

async function signedIn() {
  const user = await doorward.addUser();
  return { user, session: (await openSession(user)).session };
}

function openGrant({ user, session }, more = {}) {
  const grant = {
    id: randomUUID(),
    user,
    sessionId: session.id,
    proof: session,
    client: { id: "shop", wantsLogout: false },
    terms: { scopes: ["openid"], apis: {}, claims: { idToken: [], userinfo: [] } },
    expiresAt: session.expiresAt,
    singleSignOnBy: { type: "user", id: user.id },
  };
  return doorward.parts.grants.open({ ...grant, ...more }, new Date());
}

const grantsOf = ({ user }) => doorward.parts.db("grants").where({ user_id: user.id });
const eventsOf = ({ user }, type) => doorward.events({ userId: user.id, type });

/** Makes a change, and keeps its transaction open until `request` waits for it. Gives the outcome of `request`. */
async function during(change, request) {
  let outcome;
  await change(async () => {
    outcome = request();
    await untilWaiting(doorward.databaseUrl);
  });
  return outcome;
}

describe("in one batch", () => {
  test("several grants of one session and app are all stored, and make one entry in the trail", async () => {
    const [one, other] = [await signedIn(), await signedIn()];
    expect(await Promise.all([one, one, other, one].map((who) => openGrant(who)))).toEqual(Array(4).fill(true));
    expect([(await grantsOf(one)).length, (await grantsOf(other)).length]).toEqual([3, 1]);
    for (const who of [one, other]) expect(await eventsOf(who, "single_sign_on")).toHaveLength(1);
  });

  test("each grant keeps its own user, session, terms and methods", async () => {
    const people = [await signedIn(), await signedIn()];
    const termsFor = (index) => ({ scopes: [`a","b\\{${index}}`, "NULL"], apis: {}, claims: {} });
    const proofFor = (index) => ({ methods: ["pwd", `m"${index}`], authenticatedAt: new Date(index * 1000) });
    await Promise.all(people.map((who, index) => openGrant(who, { terms: termsFor(index), proof: proofFor(index) })));
    for (const [index, who] of people.entries()) {
      const { methods, authenticatedAt: authenticated_at } = proofFor(index);
      const expected = { session_id: who.session.id, terms: termsFor(index), methods, authenticated_at };
      expect(await grantsOf(who)).toMatchObject([expected]);
    }
  });

  test("a session that has ended, has run out or is another user's gets no grant", async () => {
    const [ended, runOut, live] = [await signedIn(), await signedIn(), await signedIn()];
    await doorward.parts.sessions.end(ended.session.id, { cause: "signed_out", actor: ACTOR });
    await doorward.parts
      .db("sessions")
      .where({ id: runOut.session.id })
      .update({ expires_at: new Date(0) });
    const borrowed = { user: ended.user, session: live.session };
    const outcomes = await Promise.all([ended, runOut, borrowed, live].map((who) => openGrant(who)));
    expect(outcomes).toEqual([false, false, false, true]);
    expect([await grantsOf(ended), await grantsOf(runOut), await eventsOf(ended, "single_sign_on")].flat()).toEqual([]);
  });

  test("a grant that the database refuses leaves nothing, and does not fail its neighbours", async () => {
    const [faulty, sound] = [await signedIn(), await signedIn()];
    const outcomes = await Promise.allSettled([openGrant(faulty, { expiresAt: null }), openGrant(sound)]);
    expect(outcomes).toMatchObject([{ status: "rejected" }, { value: true }]);
    expect(await doorward.parts.db("session_clients").where({ session_id: faulty.session.id })).toEqual([]);
    expect(await eventsOf(sound, "single_sign_on")).toHaveLength(1);
  });

  test.each([
    ["users", "id", ({ user }) => user.id],
    ["sessions", "id", ({ session }) => session.id],
    ["session_clients", "session_id", ({ session }) => session.id],
  ])("a held row of %s delays only its own grant, which is then stored", async (table, column, keyOf) => {
    const [one, other] = [await signedIn(), await signedIn()];
    await openGrant(one);
    const url = doorward.databaseUrl;
    const release = await holdIn(url, `select from doorward.${table} where ${column} = $1 for update`, [keyOf(one)]);
    expect(await overtaken(url, { held: () => openGrant(one), free: () => openGrant(other), release })).toBe(true);
    expect([(await grantsOf(one)).length, (await grantsOf(other)).length]).toEqual([2, 1]);
  });

  test("several first grants that have waited for their user are all stored", async () => {
    const who = await signedIn();
    const url = doorward.databaseUrl;
    const release = await holdIn(url, "select from doorward.users where id = $1 for update", [who.user.id]);
    const outcomes = Promise.all(Array.from({ length: 6 }, () => openGrant(who)));
    await untilWaiting(url, 6).finally(release);
    expect(await outcomes).toEqual(Array(6).fill(true));
    expect(await eventsOf(who, "single_sign_on")).toHaveLength(1);
  });
});

describe("a single sign-on that has passed its checks", () => {
  async function prepare() {
    const [user, client] = [await doorward.addUser(), webClient(uniqueName("app"))];
    await doorward.parts.clients.create(client, ACTOR);
    const { browser, claims } = await (await doorward.app("shop")).signIn(user);
    const app = await createApp(doorward.issuer, client);
    return {
      user,
      client,
      app,
      sessionId: claims.sid,
      visit: () => app.visit(browser, { scope: "openid offline_access" }),
    };
  }

  test.each([
    ["is locked", ({ user }, confirm) => doorward.parts.users.update(user.id, { locked: true }, ACTOR, { confirm })],
    ["is deleted", ({ user }, confirm) => doorward.parts.users.delete(user.id, ACTOR, { confirm })],
    [
      "loses the session",
      ({ sessionId }, confirm) =>
        doorward.parts.db.transaction(async (trx) => {
          await trx("sessions").where({ id: sessionId }).delete();
          await confirm();
        }),
    ],
  ])("gets no code when the user %s meanwhile", async (_what, change) => {
    const scene = await prepare();
    const { page } = await during((confirm) => change(scene, confirm), scene.visit);
    expect(page.status).toBeLessThan(500);
    expect(page.leftFor?.searchParams.get("code")).toBeFalsy();
    expect(await doorward.parts.db("grants").where({ client_id: scene.client.client_id })).toEqual([]);
  });

  test("gets no tokens when the client is deleted meanwhile, nor does a new client of that id", async () => {
    const { clients } = doorward.parts;
    const { client, app, visit } = await prepare();
    const { page, exchangeBody } = await during(
      (confirm) => clients.delete(client.client_id, ACTOR, { confirm }),
      visit,
    );
    expect(page.status).toBeLessThan(500);
    expect((await app.post("/token", exchangeBody(page))).body.error).toBe("invalid_client");
    await clients.create(client, ACTOR);
    expect((await app.post("/token", exchangeBody(page))).body.error).toBe("invalid_grant");
  });

  test("gets no tokens when the user loses the app's role meanwhile", async () => {
    const { user, client, app, visit } = await prepare();
    await doorward.changeUser(user, { roles: ["staff"] });
    await doorward.parts.clients.update(client.client_id, { require_roles: ["staff"] }, ACTOR);
    const takeRole = (confirm) => doorward.parts.users.update(user.id, { roles: [] }, ACTOR, { confirm });
    const { page, exchangeBody } = await during(takeRole, visit);
    expect((await app.post("/token", exchangeBody(page))).body.error).toBe("invalid_grant");
  });
});

test.each([
  ["is locked", { locked: true }],
  ["gets a new password", { password: "another harbour, other lamps" }],
])("no session is opened for a user who %s meanwhile, and none is recorded", async (_what, patch) => {
  const user = await doorward.addUser();
  const change = (confirm) => doorward.parts.users.update(user.id, patch, ACTOR, { confirm });
  expect(await during(change, () => openSession(user))).toEqual({ outcome: "overtaken" });
  expect(await doorward.parts.db("sessions").where({ user_id: user.id })).toEqual([]);
  expect(await eventsOf({ user }, "sign_in")).toEqual([]);
});
