import { type Command, Option } from "commander";
import { parse as parseYaml } from "yaml";
import { type Client, clientRecord } from "../clients/client.ts";
import { hasKeys } from "../config/clients.ts";
import { Problem } from "../problem.ts";
import { randomSecret } from "../secrets/random.ts";
import { COMMAND_LINE, withParts } from "./context.ts";
import { given, names, orNone, pairs, repeatable } from "./flags.ts";
import { type JsonOption, jsonOption, printDeleted, printList, printRecord } from "./output.ts";
import { secretFromStdin } from "./secret-input.ts";

type ClientFlags = JsonOption & {
  name?: string;
  redirectUri?: string[];
  postLogoutRedirectUri?: string[];
  backchannelLogoutUri?: string;
  grantType?: string[];
  firstParty?: boolean;
  audience?: string[];
  apiScope?: string[];
  requireRole?: string[];
  role?: string[];
  set?: [string, string][];
  public?: boolean;
  newSecret?: boolean;
  secretStdin?: boolean;
};

const EXAMPLES = `
Examples:
  doorward clients add shop --first-party --redirect-uri https://shop.example.com/callback
  doorward clients add spa --public --redirect-uri https://app.example.com/
  doorward clients add billing --grant-type client_credentials --role billing
  doorward clients set shop --set allow_ended_trial=true --set "visible_roles=[customer, shop-*]"`;

function withClientFlags(command: Command): Command {
  return command
    .option("--name <name>", "what the pages call it")
    .addOption(repeatable("--redirect-uri <uri>", "where people return to after signing in"))
    .addOption(repeatable("--post-logout-redirect-uri <uri>", "where they return to after signing out"))
    .option("--backchannel-logout-uri <uri>", "where the app is told that a session has ended")
    .addOption(names("--grant-type <type>", "such as authorization_code, refresh_token or client_credentials"))
    .option("--first-party", "your own app: no consent page, and roles and plan unasked")
    .addOption(repeatable("--audience <uri>", "an API that it gets tokens for"))
    .addOption(names("--api-scope <scope>", "an API scope that it may ask for"))
    .addOption(names("--require-role <role>", "let in only users with one of these roles"))
    .addOption(names("--role <role>", "a role of the client itself, for client_credentials"))
    .addOption(pairs("--set <key=value>", "any client setting, with its value in YAML; null resets it"))
    .addOption(new Option("--public", "no secret: a single-page or native app").conflicts(["secretStdin", "newSecret"]))
    .addOption(new Option("--secret-stdin", "read the secret from standard input").conflicts("newSecret"))
    .addOption(jsonOption())
    .addHelpText("after", EXAMPLES);
}

function settingOf([key, value]: [string, string]): [string, unknown] {
  try {
    return [key, parseYaml(value)];
  } catch {
    throw new Problem("invalid", `The value of ${key} is not valid YAML. Put text with special characters in quotes.`);
  }
}

/** The fields to write, and the secret if one was made for this. */
async function inputOf(
  flags: ClientFlags,
  wantsSecret: boolean,
): Promise<{ fields: object; made: string | undefined }> {
  const settings = Object.fromEntries(flags.set?.map(settingOf) ?? []);
  const made = wantsSecret && !hasKeys(settings) && !flags.public && !flags.secretStdin ? randomSecret() : undefined;
  const secret = flags.secretStdin ? await secretFromStdin() : made;
  const fields = given({
    client_name: orNone(flags.name),
    redirect_uris: flags.redirectUri,
    post_logout_redirect_uris: flags.postLogoutRedirectUri,
    backchannel_logout_uri: orNone(flags.backchannelLogoutUri),
    grant_types: flags.grantType,
    first_party: flags.firstParty,
    audience: flags.audience,
    api_scopes: flags.apiScope,
    require_roles: flags.requireRole,
    roles: flags.role,
    client_secret: flags.public ? null : secret,
  });
  return { fields: { ...settings, ...fields }, made };
}

function printClient(client: Client, secret: string | undefined, flags: JsonOption): void {
  printRecord({ ...clientRecord(client), ...given({ client_secret: secret }) }, flags);
  if (secret && !flags.json)
    console.log("\nCopy the secret now. Only its digest is kept, so it cannot be shown again.");
}

async function add(id: string, flags: ClientFlags, command: Command): Promise<void> {
  const { fields, made } = await inputOf(flags, true);
  await withParts(command, async ({ clients }) =>
    printClient(await clients.create({ ...fields, client_id: id }, COMMAND_LINE), made, flags),
  );
}

async function set(id: string, flags: ClientFlags, command: Command): Promise<void> {
  const { fields, made } = await inputOf(flags, flags.newSecret === true);
  if (Object.keys(fields).length === 0) command.error("error: give at least one option to change");
  await withParts(command, async ({ clients }) =>
    printClient(await clients.update(id, fields, COMMAND_LINE), made, flags),
  );
}

function rotate(id: string, flags: JsonOption & { overlap: string }, command: Command): Promise<void> {
  return withParts(command, async ({ clients }) => {
    const { client, secret } = await clients.rotateSecret(id, { overlap: flags.overlap }, COMMAND_LINE);
    printClient(client, secret, flags);
  });
}

function list(flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ clients }) => {
    const records = [...(await clients.all()).values()].map(clientRecord);
    const whenEmpty = "No clients. Add one with: doorward clients add ID --redirect-uri URI";
    printList(records, ["client_id", "public", "declared", "grant_types", "redirect_uris"], whenEmpty, flags);
  });
}

function show(id: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ clients }) => printClient(await clients.get(id), undefined, flags));
}

function remove(id: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ clients }) => {
    await clients.delete(id, COMMAND_LINE);
    printDeleted(id, { client_id: id }, flags);
  });
}

export function addClientsCommand(program: Command): void {
  const clients = program
    .command("clients")
    .description("add, change and remove the apps and services that use Doorward");
  withClientFlags(clients.command("add <id>").description("add a client, and print its secret once")).action(add);
  clients.command("list").description("list clients, those of the settings too").addOption(jsonOption()).action(list);
  clients.command("show <id>").description("show one client").addOption(jsonOption()).action(show);
  withClientFlags(clients.command("set <id>").description("change a client; a list that is given replaces the old one"))
    .option("--new-secret", "replace the secret, and print the new one once")
    .action(set);
  clients
    .command("rotate-secret <id>")
    .description("make a new secret and print it once, while the old one goes on working for a time")
    .option("--overlap <duration>", "how long the old secret goes on working", "1d")
    .addOption(jsonOption())
    .action(rotate);
  clients
    .command("delete <id>")
    .description("delete a client, with its tokens and consents")
    .addOption(jsonOption())
    .action(remove);
}
