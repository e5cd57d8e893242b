import type { Command } from "commander";
import type { Editor } from "../audit/editor.ts";
import type { Parts } from "../parts.ts";
import { COMMAND_LINE, withParts } from "./context.ts";
import { edited, given, names, orNone } from "./flags.ts";
import { type JsonOption, jsonOption, printDeleted, printList, printRecord } from "./output.ts";

type Entry<List extends string> = Record<List, string[]> & {
  name: string;
  description: string | null;
  declared: boolean;
};

/** Roles and groups are edited alike: each is a name, a description and some lists of names. */
type Kind<List extends string> = {
  noun: string;
  summary: string;
  example: string;
  /** For each list, the option that adds to it and what it holds. */
  lists: { field: List; flag: string; holds: string }[];
  editor(parts: Parts): Editor<Entry<List>>;
  all(parts: Parts): Promise<Iterable<Entry<List>>>;
};

type Flags = JsonOption & { description?: string };

function addCommand<List extends string>(program: Command, kind: Kind<List>): void {
  const { noun, lists } = kind;
  const group = program
    .command(`${noun}s`)
    .description(kind.summary)
    .addHelpText("after", `\nExample:\n  ${kind.example}`);
  const add = group.command("add <name>").description(`add a ${noun}`);
  const list = group.command("list").description(`list ${noun}s, those of the settings too`);
  const show = group.command("show <name>").description(`show one ${noun}`);
  const set = group.command("set <name>").description(`change a ${noun}`);
  const remove = group
    .command("delete <name>")
    .description(`delete a ${noun}, and take it from everyone who has it here`);

  const options = lists.map(({ field, flag, holds }) => ({
    field,
    adding: names(`--${flag} <name>`, `add ${holds}`),
    removing: names(`--remove-${flag} <name>`, `remove ${holds}`),
  }));
  for (const { adding, removing } of options) {
    add.addOption(adding);
    set.addOption(adding).addOption(removing);
  }
  for (const command of [add, set]) command.option("--description <text>", "what it is for");
  for (const command of group.commands) command.addOption(jsonOption());

  function fieldsOf(command: Command, current: Entry<List> | undefined): Record<string, unknown> {
    const changes = options.map(({ field, adding, removing }) => [
      field,
      edited(
        current?.[field] ?? [],
        command.getOptionValue(adding.attributeName()),
        command.getOptionValue(removing.attributeName()),
      ),
    ]);
    return given({ description: orNone(command.opts<Flags>().description), ...Object.fromEntries(changes) });
  }

  add.action((name: string, flags: Flags) =>
    withParts(add, async (parts) =>
      printRecord(await kind.editor(parts).create({ name, ...fieldsOf(add, undefined) }, COMMAND_LINE), flags),
    ),
  );
  list.action((flags: Flags) =>
    withParts(list, async (parts) => {
      const whenEmpty = `No ${noun}s. Add one with: doorward ${noun}s add NAME`;
      printList(
        [...(await kind.all(parts))],
        ["name", ...lists.map(({ field }) => field), "declared"],
        whenEmpty,
        flags,
      );
    }),
  );
  show.action((name: string, flags: Flags) =>
    withParts(show, async (parts) => printRecord(await kind.editor(parts).get(name), flags)),
  );
  set.action((name: string, flags: Flags) =>
    withParts(set, async (parts) => {
      const editor = kind.editor(parts);
      printRecord(await editor.update(name, fieldsOf(set, await editor.get(name)), COMMAND_LINE), flags);
    }),
  );
  remove.action((name: string, flags: Flags) =>
    withParts(remove, async (parts) => {
      await kind.editor(parts).delete(name, COMMAND_LINE);
      printDeleted(name, { name }, flags);
    }),
  );
}

export function addRoleCommands(program: Command): void {
  addCommand(program, {
    noun: "role",
    summary: "say what roles include and permit; a role needs no entry to be granted",
    example: "doorward roles add admin --include editor --permission orders.refund",
    lists: [
      { field: "includes", flag: "include", holds: "a role that it includes" },
      { field: "permissions", flag: "permission", holds: "a permission" },
    ],
    editor: ({ roles }) => roles.roles,
    all: async ({ roles }) => (await roles.book()).roles.values(),
  });
  addCommand(program, {
    noun: "group",
    summary: "say which roles the members of a group get",
    example: "doorward groups add support --role editor && doorward users set ada --group support",
    lists: [{ field: "roles", flag: "role", holds: "a role that its members get" }],
    editor: ({ roles }) => roles.groups,
    all: async ({ roles }) => (await roles.book()).groups.values(),
  });
}
