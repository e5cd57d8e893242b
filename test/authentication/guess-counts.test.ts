import { expect, test } from "vitest";
import { createBrowser } from "../support/browser.ts";
import { skip } from "../support/clock.ts";
import { ACTOR, doorwardForTest, uniqueName, useDoorward } from "../support/doorward.ts";

// A server lets the attempts at one name take turns. These call the throttle itself, as many servers would at once.

const policy = { throttle: { attempts: 3, attempts_per_address: 8 } };
const doorward = useDoorward({ policy });

const atOnce = (count, task) => Promise.all(Array.from({ length: count }, (_, index) => task(index)));
const isLetThrough = async (...counters) => (await doorward.parts.throttle.begin().countOn(...counters)) === undefined;
const pointsOf = async ({ key }) => (await doorward.parts.db("throttles").where({ key }).first())?.points;

test("of many parallel guesses only so many are let through, and the rest count nowhere", async () => {
  const { throttle } = doorward.parts;
  const [name, user] = [throttle.byName(uniqueName()), throttle.byUser("local", uniqueName())];
  const addresses = Array.from({ length: 40 }, (_, index) => throttle.byAddress(`192.0.2.${index}`));
  const outcomes = await atOnce(40, (index) => isLetThrough(addresses[index], name, user));
  expect(outcomes.filter(Boolean)).toHaveLength(3);
  expect([await pointsOf(name), await pointsOf(user)]).toEqual([3, 3]);
  expect(await Promise.all(addresses.map(pointsOf))).toEqual(outcomes.map((isCounted) => (isCounted ? 1 : undefined)));
});

test("an address that is spent cannot use up a name's guesses", async () => {
  const { throttle } = doorward.parts;
  const [address, name] = [throttle.byAddress("198.51.100.1"), throttle.byName(uniqueName())];
  await atOnce(8, () => isLetThrough(address));
  expect(await atOnce(5, () => isLetThrough(address, name))).toEqual(Array(5).fill(false));
  expect(await pointsOf(name)).toBeUndefined();
});

test("a guess that is taken back after its period has ended makes no room in the next", async () => {
  const { throttle } = doorward.parts;
  const [factor, late] = [throttle.byFactor(uniqueName()), throttle.begin()];
  await late.countOn(factor);
  skip("15m");
  await atOnce(3, () => isLetThrough(factor));
  await late.withdraw();
  expect(await isLetThrough(factor)).toBe(false);
});

test("a right guess starts the account's counts again in any period, and takes only itself from the address", async () => {
  const { throttle } = doorward.parts;
  const [address, name] = [throttle.byAddress("198.51.100.2"), throttle.byName(uniqueName())];
  const [early, late] = [throttle.begin(), throttle.begin()];
  await late.countOn(address, name);
  skip("15m");
  await atOnce(2, () => isLetThrough(address, name));
  await late.succeed();
  expect([await pointsOf(address), await pointsOf(name)]).toEqual([2, undefined]);

  await early.countOn(address, name);
  await early.succeed();
  expect([await pointsOf(address), await pointsOf(name)]).toEqual([2, undefined]);
});

test("guesses, successes, withdrawals and clearings that cross do not deadlock", async () => {
  const { throttle } = doorward.parts;
  const users = await atOnce(2, () => doorward.addUser({ email: `${uniqueName()}@example.com` }));
  const roomy = (counter) => ({ ...counter, limit: 1000 });
  async function act(index) {
    const [user, address] = [users[index % 2], `203.0.113.${index % 3}`];
    if (index % 7 === 0) return throttle.clear(index % 4 < 2 ? { user } : { address }, ACTOR);
    const name = throttle.byName(index % 5 < 2 ? user.email : user.username);
    const guess = throttle.begin();
    await guess.countOn(...[throttle.byAddress(address), name, throttle.byUser("local", `id:${user.id}`)].map(roomy));
    return index % 4 < 2 ? guess.succeed() : guess.withdraw();
  }
  await atOnce(10, async (worker) => {
    for (let round = 0; round < 30; round++) await act(worker * 31 + round);
  });
  for (const user of users) expect((await throttle.stateOf(user)).failures).toBe(0);
});

test("made-up names leave no rows while a store is down", async () => {
  const stores = [{ name: "own", type: "module", module: "./down.mjs" }];
  const files = {
    "down.mjs": 'const fail = () => { throw new Error("down"); }; export default { find: fail, verify: fail };',
  };
  const down = await doorwardForTest({ policy, stores }, { files });
  const form = await createBrowser().open(down.url("/sign-in"));
  for (let round = 0; round < 3; round++) {
    const pages = await atOnce(6, () => form.submit({ username: uniqueName(), password: "a wrong guess" }));
    expect(pages.map(({ status }) => status)).toEqual(Array(6).fill(503));
  }
  // This one keeps the trail to one entry for the address.
  const note = `unavailable:${down.parts.throttle.byAddress("127.0.0.1").key}`;
  expect(await down.parts.db("throttles").pluck("key")).toEqual([note]);
});
