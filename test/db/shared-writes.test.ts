import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { createRecords } from "../../src/oidc/records.ts";
import { digestOf } from "../../src/secrets/random.ts";
import { useDoorward, webClient } from "../support/doorward.ts";
import { holdIn } from "../support/scratch.ts";
import { overtaken } from "../support/waiting.ts";

// Calls that are made in one turn of the event loop are sure to be in one batch, which requests over HTTP are not.

const doorward = useDoorward({ clients: [webClient("shop")], tokens: { refresh_grace: "0s" } });

const records = () => createRecords(doorward.parts.db, doorward.parts.vault);
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000);
const save = (id, payload = {}) => records().save("RefreshToken", id, payload, inSeconds(60));
const find = (id) => records().find(id, new Date());
const consume = (id, graceFrom = undefined) => records().consume(id, new Date(), graceFrom);
const newIds = (count) => Array.from({ length: count }, () => randomUUID());

async function saved(count) {
  const ids = newIds(count);
  await Promise.all(ids.map((id) => save(id)));
  return ids;
}

async function newGrantId() {
  const user = await doorward.addUser();
  await (await doorward.app("shop")).signIn(user);
  return (await doorward.parts.db("grants").where({ user_id: user.id }).first()).id;
}

async function commitsOf(ids) {
  const { db } = doorward.parts;
  return (await db("oidc_records").whereIn("digest", ids.map(digestOf)).distinct(db.raw("xmin::text"))).length;
}

const holdRecord = (id) =>
  holdIn(doorward.databaseUrl, "select from doorward.oidc_records where digest = $1 for update", [digestOf(id)]);

test("writes at the same moment share one commit", async () => {
  const ids = await saved(5);
  expect(await commitsOf(ids)).toBe(1);
  expect(await Promise.all(ids.map((id) => consume(id)))).toEqual(Array(5).fill(true));
  expect(await commitsOf(ids)).toBe(1);
});

describe("a code or a refresh token", () => {
  test("that is used several times in one batch wins once, and its neighbours get their own answers", async () => {
    const [repeated, fresh, spent] = await saved(3);
    await consume(spent);
    const outcomes = await Promise.all(
      [spent, fresh, "unknown", repeated, repeated, repeated].map((id) => consume(id)),
    );
    expect(outcomes.slice(0, 3)).toEqual([false, true, false]);
    expect(outcomes.slice(3).sort()).toEqual([false, false, true]);
  });

  test("wins every time within its grace, which a later use does not lengthen", async () => {
    const [id] = await saved(1);
    expect(await Promise.all([1, 2, 3].map(() => consume(id, inSeconds(-10))))).toEqual([true, true, true]);
    const { consumedAt } = await find(id);
    expect(await records().consume(id, inSeconds(9), inSeconds(-1))).toBe(true);
    expect((await find(id)).consumedAt).toEqual(consumedAt);
    expect(await records().consume(id, inSeconds(11), inSeconds(1))).toBe(false);
  });

  test("stays spent when it is saved again", async () => {
    const [id] = await saved(1);
    await consume(id);
    await save(id);
    expect(await consume(id)).toBe(false);
  });

  test("that reaches the token endpoint several times at once gives tokens once at most", async () => {
    const [app, user] = [await doorward.app("shop"), await doorward.addUser()];
    const { page, exchangeBody } = await app.attempt(user);
    const { tokens } = await app.signIn(user);
    for (const present of [() => app.post("/token", exchangeBody(page)), () => app.refresh(tokens)]) {
      const answers = await Promise.all([1, 2, 3, 4].map(present));
      const errors = answers.filter(({ status }) => status !== 200).map(({ body }) => body.error);
      expect(errors.length).toBeGreaterThanOrEqual(3);
      expect(new Set(errors)).toEqual(new Set(["invalid_grant"]));
    }
  });
});

describe("a row that another transaction holds delays only its own request", () => {
  const behind = (release, held, free) => overtaken(doorward.databaseUrl, { held, free, release });

  test("which is then consumed, once", async () => {
    const [held, free] = await saved(2);
    const release = await holdRecord(held);
    expect(
      await behind(
        release,
        () => consume(held),
        () => consume(free),
      ),
    ).toBe(true);
    expect([await consume(held), await consume(free)]).toEqual([false, false]);
  });

  test("which is then saved again", async () => {
    const [held, free] = await saved(2);
    await behind(
      await holdRecord(held),
      () => save(held, { scope: "new" }),
      () => save(free),
    );
    expect((await find(held)).payload.scope).toBe("new");
  });

  test("which is then saved under its grant", async () => {
    const [grantId, [held, free]] = [await newGrantId(), newIds(2)];
    const release = await holdIn(doorward.databaseUrl, "select from doorward.grants where id = $1 for update", [
      grantId,
    ]);
    await behind(
      release,
      () => save(held, { grantId }),
      () => save(free),
    );
    expect((await find(held)).payload.grantId).toBe(grantId);
  });

  test("which is refused if that transaction deletes its grant", async () => {
    const [grantId, [held, free]] = [await newGrantId(), newIds(2)];
    const trx = await doorward.parts.db.transaction();
    await trx("grants").where({ id: grantId }).delete();
    const outcome = behind(
      () => trx.commit(),
      () => save(held, { grantId }),
      () => save(free),
    );
    await expect(outcome).rejects.toMatchObject({ error: "invalid_grant" });
    expect(await find(held)).toBeUndefined();
  });
});

test("an item that the database refuses does not fail its neighbours", async () => {
  const [before, faulty, after] = newIds(3);
  const outcomes = await Promise.allSettled([save(before), save(faulty, { grantId: "no uuid" }), save(after)]);
  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect((await Promise.all([before, faulty, after].map(find))).map(Boolean)).toEqual([true, false, true]);
});

test("one record can be saved many times in one batch", async () => {
  for (const id of newIds(5)) {
    await Promise.all(Array.from({ length: 8 }, () => save(id)));
    expect(await find(id)).toBeDefined();
  }
});
