import { resolve } from "node:path";
import type { SqlStoreSettings } from "../../config/stores/sql.ts";
import { createGate } from "../../jobs/gate.ts";
import { codeOf, messageOf } from "../../problem.ts";
import { withinTime } from "../../time/time-limit.ts";
import { type Dialect, type Driver, MAX_ROWS, type Parameter, type Table } from "./driver.ts";
import type { ParameterName, Statement } from "./statement.ts";

const MAX_WAITING = 256;

/** What a database answers when a value has a character that the column's character set lacks. */
const FOREIGN_CHARACTER = /^(22P05|ER_CANT_AGGREGATE_[23N]COLLATIONS|ER_IMPOSSIBLE_STRING_CONVERSION)$/;

export type Bindings = Partial<Record<ParameterName, Parameter>>;

/** A store's database. It loads its driver and connects at the first query. */
export type Source = {
  readonly dialect: Dialect;
  read(statement: Statement, bindings: Bindings): Promise<Table>;
  close(): Promise<void>;
};

/** Whether the query failed only because no row could hold this name. */
export function isForeignName(error: unknown, name: string): boolean {
  return /\P{ASCII}/u.test(name) && error instanceof Error && FOREIGN_CHARACTER.test(codeOf(error.cause) ?? "");
}

function dialectOf(url: string): Dialect {
  if (url.startsWith("sqlite:")) return "sqlite";
  return url.startsWith("postgres") ? "postgres" : "mysql";
}

function parameterOf(name: ParameterName, bindings: Bindings): Parameter {
  const value = bindings[name];
  if (value === undefined) throw new Error(`a query uses :${name}, but user_query selects no column ${name}`);
  return value;
}

export function createSource(settings: SqlStoreSettings, baseDir: string): Source {
  const { url, timeout } = settings;
  const dialect = dialectOf(url);
  const limits = { timeout, connections: dialect === "sqlite" ? 1 : settings.max_connections };
  const gate = createGate(limits.connections, MAX_WAITING);
  let driver: Promise<Driver> | undefined;
  let isClosed = false;

  async function open(): Promise<Driver> {
    if (dialect === "postgres") return (await import("./postgres.ts")).openPostgres(url, limits);
    if (dialect === "mysql") return (await import("./mysql.ts")).openMysql(url, limits);
    return (await import("./sqlite.ts")).openSqlite(resolve(baseDir, url.replace(/^sqlite:(\/\/)?/, "")), limits);
  }

  /** The time limit includes the wait for a connection, and a query whose caller has given up is not sent. */
  function run(sql: string, parameters: Parameter[]): Promise<Table> {
    const giveUpAt = performance.now() + timeout;
    const turn = gate.run(async () => {
      if (isClosed || performance.now() >= giveUpAt) throw new Error("no connection was free in time");
      driver ??= open();
      return (await driver).read(sql, parameters);
    });
    return withinTime(timeout, turn);
  }

  return {
    dialect,

    async read(statement, bindings) {
      const parameters = statement.parameters.map((name) => parameterOf(name, bindings));
      const table = await run(statement.sql, parameters).catch((cause: unknown) => {
        // A database quotes a value that it dislikes, and people type passwords into the field for the name.
        const message = messageOf(cause).replaceAll(`"${bindings.username}"`, ":username");
        throw new Error(message, { cause });
      });
      if (table.rows.length > MAX_ROWS) throw new Error(`a query returned more than ${MAX_ROWS} rows`);
      return table;
    },

    async close() {
      isClosed = true;
      await (await driver)?.close();
    },
  };
}
