import { type Command, Option } from "commander";
import { EVENT_TYPES, listEvents } from "../audit/trail.ts";
import { withParts } from "./context.ts";
import { limitOption, WHO } from "./flags.ts";
import { type JsonOption, jsonOption, printList } from "./output.ts";

type Flags = JsonOption & { user?: string; client?: string; type?: string; limit: number };

function list(flags: Flags, command: Command): Promise<void> {
  return withParts(command, async ({ db, users }) => {
    // A deleted user is found by the id alone.
    const userId = flags.user && ((await users.byName(flags.user))?.id ?? flags.user);
    const events = await listEvents(db, { userId, clientId: flags.client, type: flags.type, limit: flags.limit });
    const columns = ["at", "type", "reason", "user_id", "client_id", "actor_type", "address", "details"] as const;
    printList(events, columns, "No events.", flags);
  });
}

export function addEventsCommand(program: Command): void {
  program
    .command("events")
    .description("read the audit trail")
    .command("list")
    .description("list events, newest first")
    .option("--user <user>", `only those about this user: ${WHO}`)
    .option("--client <id>", "only those for this client")
    .addOption(new Option("--type <type>", "only those of this type").choices(EVENT_TYPES))
    .addOption(limitOption(50))
    .addOption(jsonOption())
    .action(list);
}
