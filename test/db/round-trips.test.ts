import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import pg from "pg";
import { expect, test, vi } from "vitest";
import { eventually } from "../support/clock.ts";
import { useDoorward, webClient } from "../support/doorward.ts";

const audience = "https://api.example";
const doorward = useDoorward({
  apis: [{ audience }],
  clients: [
    webClient("first", { audience }),
    webClient("second", { audience }),
    webClient("service", { audience, grant_types: ["client_credentials"] }),
  ],
});

/** What a new connection or the passing of time causes, and no particular request. */
const UPKEEP = /^(set |select$|discard )/i;

/** What the requests of `work` send to the database. Only a commit that has something to write waits for the disk. */
async function costOf(work) {
  const inRequest = new AsyncLocalStorage();
  const enter = () => inRequest.enterWith(true);
  const cost = { roundTrips: 0, commits: 0 };
  const { query } = pg.Client.prototype;
  const spy = vi.spyOn(pg.Client.prototype, "query").mockImplementation(function (sent, ...rest) {
    const sql = (sent.text ?? sent).trim();
    if (inRequest.getStore() && !UPKEEP.test(sql)) {
      cost.roundTrips++;
      const isLoneWrite =
        /\b(insert into|update \w+ set|delete from)\b/i.test(sql) && this.getTransactionStatus() === "I";
      if (isLoneWrite || /^commit/i.test(sql)) cost.commits++;
    }
    return query.call(this, sent, ...rest);
  });
  subscribe("http.server.request.start", enter);
  try {
    await work();
    return cost;
  } finally {
    unsubscribe("http.server.request.start", enter);
    spy.mockRestore();
  }
}

test("each kind of work keeps to its count of round trips and commits", async () => {
  const [first, second, service] = await Promise.all(["first", "second", "service"].map((id) => doorward.app(id)));
  const user = await doorward.addUser();
  // A slow answer from the database turns the caches off for a second, and that adds to the counts.
  await eventually(async () => {
    // This also fills the caches of clients, roles and keys.
    const { browser, tokens } = await first.signIn(user);

    expect({
      signIn: await costOf(() => first.signIn(user)),
      secondApp: await costOf(async () => (await second.visit(browser)).tokens()),
      refresh: await costOf(() => first.refresh(tokens)),
      introspection: await costOf(() => first.introspect(tokens.access_token)),
      clientCredentials: await costOf(() => service.post("/token", { grant_type: "client_credentials" })),
    }).toEqual({
      signIn: { roundTrips: 21, commits: 10 },
      secondApp: { roundTrips: 9, commits: 4 },
      refresh: { roundTrips: 5, commits: 2 },
      introspection: { roundTrips: 3, commits: 0 },
      clientCredentials: { roundTrips: 0, commits: 0 },
    });
  });
});
