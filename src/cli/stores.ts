import type { Command } from "commander";
import { LOCAL_STORE } from "../config/stores/index.ts";
import { createLog } from "../log.ts";
import { Problem } from "../problem.ts";
import { listStores } from "../stores/census.ts";
import { type Probe, probeStore } from "../stores/probe.ts";
import type { Store } from "../stores/store.ts";
import { formatMoment } from "../time/moment.ts";
import { settingsOf, withParts } from "./context.ts";
import { type JsonOption, jsonOption, printJson, printList, printRows } from "./output.ts";
import { askSecret, secretFromStdin } from "./secret-input.ts";

type TestFlags = JsonOption & { passwordStdin?: boolean };

const HEADLINES: Record<Probe["outcome"], string> = {
  found: "was given no password to try. Pipe one in with --password-stdin.",
  verified: "knows this user, and the password verifies.",
  wrong_password: "does not accept this password.",
  unknown: "has no user by this name. Check the name, its letter case, and the store's query or filter.",
  unavailable: "could not answer. Its users are told to try again shortly.",
};

function printProbe({ store, outcome, user, problems, notes }: Probe): void {
  console.log(`The store ${store} ${HEADLINES[outcome]}`);
  const fields = Object.entries(user ?? {}).filter(([, value]) => value !== undefined);
  const sections = {
    "What came back": fields.map(([field, value]) => [field, value instanceof Date ? formatMoment(value) : value]),
    "To fix": problems.map((problem) => [problem]),
    Notes: notes.map((note) => [note]),
  };
  for (const [title, rows] of Object.entries(sections).filter(([, rows]) => rows.length > 0)) {
    console.log(`\n${title}`);
    printRows(rows, "  ");
  }
}

async function passwordFor(flags: TestFlags): Promise<string | undefined> {
  if (flags.passwordStdin) return secretFromStdin();
  return (process.stdin.isTTY && (await askSecret("Password (or Enter, to try none): "))) || undefined;
}

/** Only `local` needs Doorward's database. */
async function withStore(command: Command, name: string, work: (store: Store) => Promise<void>): Promise<void> {
  if (name === LOCAL_STORE) {
    const { createLocalStore } = await import("../stores/local.ts");
    return withParts(command, ({ db, passwords }) => work(createLocalStore(db, passwords)));
  }
  const { loadDeclared } = await import("../parts.ts");
  const { stores } = await loadDeclared(settingsOf(command), await createLog("warn"));
  try {
    const store = stores.find((candidate) => candidate.name === name);
    if (store) return await work(store);
    const names = [LOCAL_STORE, ...stores.map((known) => known.name)].join(", ");
    throw new Problem("not_found", `There is no store named ${name}. The stores are: ${names}.`);
  } finally {
    await Promise.all(stores.map((store) => store.close?.()));
  }
}

function test(name: string, username: string, flags: TestFlags, command: Command): Promise<void> {
  return withStore(command, name, async (store) => {
    const probe = await probeStore(store, username, await passwordFor(flags));
    if (flags.json) printJson(probe);
    else printProbe(probe);
    if (probe.problems.length > 0 || !["found", "verified"].includes(probe.outcome)) process.exitCode = 1;
  });
}

function list(flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ db }, settings) => {
    const stores = await listStores(db, [...settings.stores, ...settings.upstreams]);
    printList(stores, ["name", "type", "migrate", "users", "moved"], "", flags);
  });
}

export function addStoresCommand(program: Command): void {
  const stores = program.command("stores").description("look at the places where users are kept");
  stores
    .command("list")
    .description("list the stores, with how many users each has here and how many have become local")
    .addOption(jsonOption())
    .action(list);
  stores
    .command("test")
    .description("show what a store returns for a user, whether a password verifies, and what to fix")
    .argument("<store>", "the store's name")
    .argument("<username>", "a name or an email address, as someone would type it")
    .option("--password-stdin", "read a password to try from standard input")
    .addOption(jsonOption())
    .action(test);
}
