import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { connectOnce } from "../../src/db/database.ts";
import { programPath } from "../../src/db/embedded/binaries.ts";
import { chooseRunner } from "../../src/db/embedded/runner.ts";
import { freePort } from "../../test/system/support/ports.ts";
import { untilItWorks } from "./server.ts";

export const DATABASE_USER = "bench";

export type Postgres = {
  pid: number;
  port: number;
  /** Runs one statement, and gives its rows. */
  run(database: string, sql: string, values?: unknown[]): Promise<unknown[]>;
  stop(): Promise<unknown>;
};

/** The one PostgreSQL that all servers use, on a loopback port. Its settings are the defaults, so fsync is on. */
export async function startPostgres(folder: string): Promise<Postgres> {
  const cluster = join(folder, "postgres");
  mkdirSync(cluster, { mode: 0o700 });
  const runner = chooseRunner(cluster, programPath("postgres"));
  runner.hand(cluster);
  const options = ["-D", cluster, "--encoding=UTF8", "--locale=C", `--username=${DATABASE_USER}`, "--auth=trust"];
  const [status] = await once(runner.spawn(programPath("initdb"), options, "ignore"), "exit");
  if (status !== 0) throw new Error(`initdb ended with ${status}`);

  const port = await freePort();
  const listening = ["-h", "127.0.0.1", "-p", String(port), "-k", ""];
  const postgres = runner.spawn(programPath("postgres"), ["-D", cluster, ...listening], "ignore");
  const exited = once(postgres, "exit");

  const run: Postgres["run"] = async (database, sql, values) => {
    const client = await connectOnce({ host: "127.0.0.1", port, user: DATABASE_USER, database });
    return (await client.query(sql, values).finally(() => client.end())).rows;
  };
  await untilItWorks(() => run("postgres", "select"));
  return {
    pid: postgres.pid ?? 0,
    port,
    run,
    stop() {
      postgres.kill("SIGINT");
      return exited;
    },
  };
}
