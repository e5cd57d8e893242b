import { type Command, Option } from "commander";
import { COMMAND_LINE, withParts } from "./context.ts";
import { given, names, orNone } from "./flags.ts";
import { type JsonOption, jsonOption, printDeleted, printList, printRecord } from "./output.ts";

type Flags = JsonOption & { name?: string; scope?: string[]; tokenFormat?: string };

function withApiFlags(command: Command): Command {
  return command
    .option("--name <name>", "what the consent page calls it")
    .addOption(names("--scope <scope>", "a scope that it offers"))
    .addOption(new Option("--token-format <format>", "the format of its access tokens").choices(["jwt", "opaque"]));
}

const fieldsOf = (flags: Flags): object =>
  given({ name: orNone(flags.name), scopes: flags.scope, token_format: flags.tokenFormat });

function add(audience: string, flags: Flags, command: Command): Promise<void> {
  return withParts(command, async ({ apis }) =>
    printRecord(await apis.create({ audience, ...fieldsOf(flags) }, COMMAND_LINE), flags),
  );
}

function list(flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ apis }) => {
    const whenEmpty = "No APIs. Add one with: doorward apis add AUDIENCE --scope SCOPE";
    printList([...(await apis.all()).values()], ["audience", "scopes", "token_format", "declared"], whenEmpty, flags);
  });
}

function show(audience: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ apis }) => printRecord(await apis.get(audience), flags));
}

function set(audience: string, flags: Flags, command: Command): Promise<void> {
  const fields = fieldsOf(flags);
  if (Object.keys(fields).length === 0) command.error("error: give at least one option to change");
  return withParts(command, async ({ apis }) => printRecord(await apis.update(audience, fields, COMMAND_LINE), flags));
}

function remove(audience: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ apis }) => {
    await apis.delete(audience, COMMAND_LINE);
    printDeleted(audience, { audience }, flags);
  });
}

export function addApisCommand(program: Command): void {
  const apis = program
    .command("apis")
    .description("add, change and remove the APIs that tokens can be for")
    .addHelpText("after", "\nExample:\n  doorward apis add https://api.example.com --scope orders:read");
  withApiFlags(apis.command("add <audience>").description("add an API")).action(add);
  apis.command("list").description("list APIs, those of the settings too").action(list);
  apis.command("show <audience>").description("show one API").action(show);
  withApiFlags(
    apis.command("set <audience>").description("change an API; scopes that are given replace the old ones"),
  ).action(set);
  apis.command("delete <audience>").description("delete an API").action(remove);
  for (const command of apis.commands) command.addOption(jsonOption());
}
