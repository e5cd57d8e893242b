import { isIP } from "node:net";
import type { Command } from "commander";
import { COMMAND_LINE, withParts } from "./context.ts";
import { WHO } from "./flags.ts";

function clear(who: string | undefined, { address }: { address?: string }, command: Command): Promise<void> {
  if (!who && !address) command.error("error: name a user, or an address with --address");
  if (address && !isIP(address)) command.error("error: --address takes an IP address");
  return withParts(command, async ({ throttle, directory }) => {
    if (who) await throttle.clear({ user: await directory.resolve(who) }, COMMAND_LINE);
    if (address) await throttle.clear({ address }, COMMAND_LINE);
    console.log("Cleared.");
  });
}

export function addThrottleCommand(program: Command): void {
  program
    .command("throttle")
    .description("work with the limit on wrong guesses")
    .command("clear")
    .description("forget the wrong guesses at a user, or from an address")
    .argument("[user]", WHO)
    .option("--address <ip>", "the address that the guesses came from")
    .action(clear);
}
