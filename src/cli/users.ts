import { type Command, Option } from "commander";
import { recordWithRoles } from "../administration/user-record.ts";
import { removeFactors } from "../factors/factors.ts";
import type { Parts } from "../parts.ts";
import { Problem } from "../problem.ts";
import { searchUsers } from "../users/search.ts";
import type { User } from "../users/user.ts";
import { COMMAND_LINE, withParts } from "./context.ts";
import { limitOption, names, WHO } from "./flags.ts";
import { counted, type JsonOption, jsonOption, printDeleted, printList, printRecord } from "./output.ts";
import { askNewPassword, secretFromStdin } from "./secret-input.ts";
import { fieldsOf, TIMES_HELP, type UserFlags, withUserFlags } from "./user-flags.ts";

type ListFlags = JsonOption & { search?: string; role?: string; limit: number };

async function printUser({ roles }: Parts, user: User, flags: JsonOption): Promise<void> {
  printRecord(recordWithRoles(user, await roles.book()), flags);
}

async function passwordOf(flags: UserFlags, shouldAsk: boolean): Promise<{ password?: string }> {
  if (flags.passwordStdin) return { password: await secretFromStdin() };
  return shouldAsk ? { password: await askNewPassword() } : {};
}

async function add(username: string, flags: UserFlags & { password: boolean }, command: Command): Promise<void> {
  const fields = {
    username,
    ...fieldsOf(flags, { roles: [], groups: [] }),
    ...(await passwordOf(flags, flags.password)),
  };
  await withParts(command, async (parts) => printUser(parts, await parts.users.create(fields, COMMAND_LINE), flags));
}

async function set(
  who: string,
  flags: UserFlags & { askPassword?: boolean; signOut?: boolean; removeFactors?: boolean },
  command: Command,
): Promise<void> {
  if (Object.keys(flags).every((flag) => flag === "json")) command.error("error: give at least one option to change");
  const password = await passwordOf(flags, flags.askPassword === true);
  await withParts(command, async (parts) => {
    const user = await parts.directory.resolve(who);
    const patch = { ...fieldsOf(flags, user), ...password };
    // The new lists were worked out from the old ones.
    const guard = (_trx: unknown, current: User): void => {
      if (!("roles" in patch || "groups" in patch) || current.version === user.version) return;
      throw new Problem("conflict", "Someone else has just changed this user. Run the command again.");
    };
    const changed = await parts.users.update(user.id, patch, COMMAND_LINE, { guard });
    if (flags.removeFactors)
      await parts.users.holding(user.id, {}, (trx) => removeFactors(trx, user.id, undefined, COMMAND_LINE));
    if (flags.signOut) await parts.users.signOut(user.id, COMMAND_LINE);
    await printUser(parts, changed, flags);
  });
}

function list(flags: ListFlags, command: Command): Promise<void> {
  return withParts(command, async (parts) => {
    const found = await searchUsers(parts.db, { startsWith: flags.search, role: flags.role, limit: flags.limit + 1 });
    const book = await parts.roles.book();
    const records = found.slice(0, flags.limit).map((user) => recordWithRoles(user, book));
    records.sort((one, other) => one.username.localeCompare(other.username));
    const columns = ["username", "email", "store", "enabled", "locked", "effective_roles"] as const;
    printList(records, columns, "No users. Add one with: doorward users add NAME", flags);
    if (found.length > flags.limit) console.error("There are more. Narrow the list with --search, or raise --limit.");
  });
}

function show(who: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async (parts) => printUser(parts, await parts.directory.resolve(who), flags));
}

function remove(who: string, flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ directory, users }) => {
    const { id, username, link, store } = await directory.resolve(who);
    await users.delete(id, COMMAND_LINE);
    printDeleted(username, { id, username }, flags);
    const warning = `While the store ${store} has them, they can sign in again as a new user. A lock would keep them out.`;
    if (link) console.error(warning);
  });
}

function signOutAll(flags: JsonOption, command: Command): Promise<void> {
  return withParts(command, async ({ users }) => {
    const count = await users.signOutAll(COMMAND_LINE);
    if (flags.json) printRecord({ signed_out: count }, flags);
    else console.log(`Signed out ${counted(count, "user")}.`);
  });
}

export function addUsersCommand(program: Command): void {
  const users = program.command("users").description("add, change and remove users");

  withUserFlags(users.command("add").description("add a local user; asks for the password").argument("<username>"))
    .addOption(new Option("--no-password", "add the user without a password").conflicts("passwordStdin"))
    .addHelpText("after", `${TIMES_HELP}\n\nExample:\n  doorward users add ada --email ada@example.com --role editor`)
    .action(add);

  users
    .command("list")
    .description("list users")
    .option("--search <text>", "only those whose name or address starts with this")
    .option("--role <role>", "only those who were granted this role directly")
    .addOption(limitOption(200))
    .addOption(jsonOption())
    .action(list);

  users.command("show").description("show one user").argument("<user>", WHO).addOption(jsonOption()).action(show);

  withUserFlags(users.command("set").description("change a user").argument("<user>", WHO))
    .option("--username <name>", "rename the user; their id stays")
    .option("--unlocked", "lift the lock")
    .option("--enabled", "enable the user")
    .addOption(names("--remove-role <role>", "take a role away"))
    .addOption(names("--remove-group <group>", "leave a group"))
    .addOption(new Option("--ask-password", "ask for a new password").conflicts("passwordStdin"))
    .option("--remove-factors", "remove their authenticator apps, passkeys and recovery codes")
    .option("--sign-out", "end all their sessions and tokens")
    .addHelpText(
      "after",
      `${TIMES_HELP}\n\nExamples:\n  doorward users set ada --locked\n  doorward users set ada --role-until admin=+8h`,
    )
    .action(set);

  users
    .command("sign-out-all")
    .description("end every user's sessions and tokens, and tell the apps")
    .addOption(jsonOption())
    .action(signOutAll);

  users
    .command("delete")
    .description("delete a user, with their sessions and tokens")
    .argument("<user>", WHO)
    .addOption(jsonOption())
    .action(remove);
}
