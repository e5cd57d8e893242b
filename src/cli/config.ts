import type { Command } from "commander";
import { issuerOf } from "../config/settings.ts";
import { LOCAL_STORE } from "../config/stores/index.ts";
import { createLog } from "../log.ts";
import { settingsOf } from "./context.ts";
import { type JsonOption, jsonOption, printRecord } from "./output.ts";

async function check(options: JsonOption, command: Command): Promise<void> {
  const settings = settingsOf(command);
  const { loadBranding } = await import("../branding/branding.ts");
  const { words } = loadBranding(settings);
  const { loadDeclared } = await import("../parts.ts");
  const { stores } = await loadDeclared(settings, await createLog("warn"));
  await Promise.all(stores.map((store) => store.close?.()));

  if (!options.json)
    console.log(settings.file ? `${settings.file} is valid.\n` : "There is no settings file. The defaults apply.\n");
  const summary = {
    issuer: issuerOf(settings),
    listen: `${settings.listen.host}:${settings.listen.port}`,
    database: settings.database_url ? "outside" : `embedded, in ${settings.data_dir}`,
    clients: settings.clients.map((client) => client.client_id),
    stores: [LOCAL_STORE, ...stores.map((store) => store.name)],
    upstreams: settings.upstreams.map(({ name }) => name),
    checks: settings.checks.map(({ module }) => module),
    languages: words.languages,
  };
  printRecord(summary, options);
}

export function addConfigCommand(program: Command): void {
  program
    .command("config")
    .description("work with the settings")
    .command("check")
    .description("read the settings and the modules they name, and report every mistake; needs no database")
    .addOption(jsonOption())
    .action(check);
}
