import type { Command } from "commander";
import { createLog } from "../log.ts";
import { STOP_SIGNALS, settingsOf } from "./context.ts";
import { shrinkHeapSoon } from "./heap.ts";

async function serve(_options: unknown, command: Command): Promise<void> {
  const settings = settingsOf(command);
  // Heard from the outset and more than once: npm passes on the Ctrl-C that the terminal has sent already.
  const stopped = new Promise<string>((resolve) => {
    for (const signal of STOP_SIGNALS) process.on(signal, resolve);
  });
  const log = await createLog(settings.log_level);
  const { startServer } = await import("../server.ts");
  const server = await startServer(settings, log);

  // The setup link is a secret, so it goes to standard output and not into the log.
  console.log(`Doorward is ready at ${server.issuer}`);
  if (server.setupUrl) console.log(`\nCreate the first administrator with this one-time link:\n${server.setupUrl}\n`);
  log.info({ issuer: server.issuer, host: settings.listen.host, port: server.port }, "ready");
  shrinkHeapSoon();

  log.info({ signal: await stopped }, "stopping");
  await server.close();
}

export function addServeCommand(program: Command): void {
  program
    .command("serve")
    .description("migrate the database, then serve until stopped")
    .addHelpText("after", "\nWith no settings it listens on port 4000, and runs a PostgreSQL of its own in ./data.")
    .action(serve);
}
