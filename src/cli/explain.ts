import type { Command } from "commander";
import type { Explanation } from "../authentication/explanation.ts";
import { withParts } from "./context.ts";
import { WHO } from "./flags.ts";
import { type JsonOption, jsonOption, printJson, printRows } from "./output.ts";

function resultOf({ allowed, reason, message, until }: Explanation["checks"][number]): string {
  if (allowed) return until ? `passes until ${until}` : "passes";
  return `REFUSES: ${reason}${message ? ` (${message})` : ""}`;
}

function printExplanation(explanation: Explanation): void {
  const { user, allowed, reason, message, throttle, roles } = explanation;
  const place = explanation.client_id ?? "an app with no rules of its own";
  console.log(
    allowed ? `${user.username} can sign in to ${place}.` : `${user.username} cannot sign in to ${place}: ${reason}.`,
  );
  if (message) console.log(message);
  if (explanation.store_problem) {
    console.log(`The store ${user.store} is not answering (${explanation.store_problem}). This is what it last said.`);
  }

  console.log("\nChecks");
  printRows(
    explanation.checks.map((check) => [check.phase, check.name, resultOf(check)]),
    "  ",
  );
  console.log("\nRoles");
  const roleRows = roles.map(({ name, sources, until, visible }) => [
    name,
    `${sources.join("; ")}${until ? `, until ${until}` : ""}${visible ? "" : " (hidden from this client)"}`,
  ]);
  printRows(roles.length > 0 ? roleRows : [["none"]], "  ");

  const { asked, factors } = explanation.second_factor;
  const blocked = throttle.blocked_until ? `; new browsers are blocked until ${throttle.blocked_until}` : "";
  console.log("");
  printRows([
    ["Store", user.store],
    ["Second factor", `${asked ? "asked for" : "not asked for"}; has ${factors.join(", ") || "none"}`],
    ["Throttle", `${throttle.failures} of ${throttle.limit} wrong guesses${blocked}`],
    ["Next deadline", explanation.next_deadline ?? "none"],
  ]);
}

function explain(who: string, flags: JsonOption & { client?: string }, command: Command): Promise<void> {
  return withParts(command, async (parts) => {
    const client = flags.client === undefined ? undefined : await parts.clients.get(flags.client);
    const explanation = await parts.explain(await parts.directory.resolve(who), client);
    if (flags.json) printJson(explanation);
    else printExplanation(explanation);
    if (!explanation.allowed) process.exitCode = 1;
  });
}

export function addExplainCommand(program: Command): void {
  program
    .command("explain")
    .description("say whether a user would get in, check by check, and where each role comes from")
    .argument("<user>", WHO)
    .option("--client <id>", "the client to sign in to")
    .addOption(jsonOption())
    .action(explain);
}
