import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { getPriority } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { createBrowser } from "../support/browser.ts";
import { eventually } from "../support/clock.ts";
import { runCommand, spawnCommand } from "../support/command.ts";
import { doorwardForTest, MASTER_SECRET, PASSWORD } from "../support/doorward.ts";
import { query, scratchFolder } from "../support/scratch.ts";

async function serve(cwd, env = {}) {
  const running = spawnCommand(["serve"], { cwd, env: { DOORWARD_PORT: "0", ...env } });
  const stop = (signal) => {
    running.child.kill(signal);
    return running.finished;
  };
  onTestFinished(() => stop("SIGTERM"));
  await eventually(() => expect(running.output.stderr).toContain('"msg":"ready"'), 50_000);
  const [issuer, setupUrl] = running.output.stdout.match(/http:\S+/g);
  return { issuer, setupUrl, stop, pid: running.child.pid };
}

const pidFile = (cwd) => join(cwd, "data/postgres/postmaster.pid");
const postgresPid = (cwd) => Number(readFileSync(pidFile(cwd), "utf8").split("\n")[0]);

/** An orphan stays a zombie where nothing reaps it, and a zombie has no command line. */
function isRunning(pid) {
  try {
    return process.platform === "linux" ? readFileSync(`/proc/${pid}/cmdline`).length > 0 : process.kill(pid, 0);
  } catch {
    return false;
  }
}

function expectTunedRuntime(pid) {
  expect(readFileSync(`/proc/${pid}/cmdline`, "utf8")).toContain("semi-space");
  const isOfPool = (thread) => readFileSync(`/proc/${pid}/task/${thread}/comm`, "utf8") === "libuv-worker\n";
  const priorities = readdirSync(`/proc/${pid}/task`).filter(isOfPool).map(Number).map(getPriority);
  expect([getPriority(pid), ...new Set(priorities)]).toEqual([getPriority(), Math.min(getPriority() + 5, 19)]);
}

test("starts from nothing, comes back after kill -9, and leaves no process behind", async () => {
  // Too long for a socket, and with a space.
  const deep = `a folder/${"deep".repeat(25)}`;
  const cwd = join(scratchFolder({ [`${deep}/.keep`]: "" }), deep);
  const first = await serve(cwd);
  const browser = createBrowser();
  await (await browser.open(first.setupUrl)).submit({ username: "root", password: PASSWORD });
  expect(statSync(join(cwd, "data/master-secret")).mode & 0o077).toBe(0);
  if (process.platform === "linux") expectTunedRuntime(first.pid);
  const orphan = postgresPid(cwd);
  await first.stop("SIGKILL");

  const second = await serve(cwd);
  expect(second.setupUrl).toBeUndefined();
  expect((await runCommand(["users", "list", "--json"], { cwd })).json()).toMatchObject([{ username: "root" }]);
  expect(postgresPid(cwd)).toBe(orphan);
  await second.stop("SIGKILL");
  process.kill(orphan, "SIGKILL");

  const third = await serve(cwd);
  expect((await browser.open(third.issuer)).text).toContain("root");
  const postgres = postgresPid(cwd);
  const { status, stderr } = await third.stop("SIGINT");
  expect([status, isRunning(postgres)]).toEqual([0, false]);
  expect(
    stderr
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toContainEqual(expect.objectContaining({ path: "/", request_id: expect.any(String) }));

  // As in a container, where the number in a stale lock file belongs to another process.
  writeFileSync(pidFile(cwd), `${process.pid}\n`);
  const wrong = await runCommand(["serve"], { cwd, env: { DOORWARD_PORT: "0", DOORWARD_SECRET: MASTER_SECRET } });
  expect(wrong).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^DOORWARD_SECRET is not the master secret.*\n$/),
  });
  expect(existsSync(pidFile(cwd))).toBe(false);
}, 120_000);

test("commands work without the server, also several at once on a new folder, and the last stops PostgreSQL", async () => {
  const cwd = scratchFolder();
  const results = await Promise.all(
    ["one", "two"].map((name) => runCommand(["users", "add", name, "--no-password"], { cwd })),
  );
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual([
    [0, ""],
    [0, ""],
  ]);
  expect(existsSync(pidFile(cwd))).toBe(false);
});

test("a port in use, an unreachable database and a newer database each stop the start with one clear line", async () => {
  const doorward = await doorwardForTest();
  const fails = async (env, message) =>
    expect(await doorward.command(["serve"], { env })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });

  await fails({}, /^DOORWARD_PORT: listen.port \d+ is already in use.*\n$/);
  const absent = `postgres://app:hunter2@localhost/x?host=${scratchFolder()}`;
  await fails(
    { DOORWARD_PORT: "0", DOORWARD_DATABASE_URL: absent },
    /^DOORWARD_DATABASE_URL: database_url: cannot connect(?!.*hunter2).*\n$/,
  );
  await query(doorward.databaseUrl, "insert into doorward.migrations (name) values ('999-future')");
  await fails({ DOORWARD_PORT: "0" }, /^The database was written by a newer Doorward.*\n$/);
});
