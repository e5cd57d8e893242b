import type { Command } from "commander";
import { COMMAND_LINE, withParts } from "./context.ts";
import { type JsonOption, jsonOption, printDeleted, printList, printRecord } from "./output.ts";

function add(flags: JsonOption & { uses?: string; expiresIn?: string }, command: Command): Promise<void> {
  return withParts(command, async ({ registration }) => {
    printRecord(await registration.addToken({ uses: flags.uses, expires_in: flags.expiresIn }, COMMAND_LINE), flags);
    if (!flags.json) console.log("\nCopy the token now. Only its digest is kept, so it cannot be shown again.");
  });
}

function list(flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ registration }) => {
    const whenEmpty = "No token works, so no client can register itself.";
    printList(await registration.tokens(), ["id", "uses_left", "created_at", "expires_at"], whenEmpty, flags);
  });
}

function remove(id: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ registration }) => {
    await registration.deleteToken(id, COMMAND_LINE);
    printDeleted(id, { id }, flags);
  });
}

export function addRegistrationTokensCommand(program: Command): void {
  const tokens = program.command("registration-tokens").description("let clients register themselves");
  tokens
    .command("add")
    .description("make an initial access token, and print it once")
    .option("--uses <count>", "how many clients it can register (default: 1)")
    .option("--expires-in <duration>", "how long it works (default: 1d)")
    .addOption(jsonOption())
    .action(add);
  tokens.command("list").description("list the tokens that still work").addOption(jsonOption()).action(list);
  tokens
    .command("delete <id>")
    .description("end a token; the clients that it registered stay")
    .addOption(jsonOption())
    .action(remove);
}
