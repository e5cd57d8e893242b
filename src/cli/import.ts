import { type Command, InvalidArgumentError, Option } from "commander";
import { examine } from "../config/issues.ts";
import { type Recipe, recipeSettings } from "../config/recipe.ts";
import { FORMATS, type ReadOptions } from "../transfer/options.ts";
import { type Source, sourcesAt } from "../transfer/readers/source.ts";
import { COMMAND_LINE, interruption, withParts } from "./context.ts";
import { given, names, pairs, repeatable } from "./flags.ts";
import { keepHeapSmall } from "./heap.ts";
import { conclude, LISTENERS } from "./import-report.ts";
import { type JsonOption, writeOut } from "./output.ts";

type Flags = JsonOption &
  Omit<ReadOptions, "recipe"> & { dryRun?: boolean; update?: boolean; replacePasswords?: boolean };

const EXAMPLES = `
Examples:
  doorward import users.csv --dry-run
  doorward import members.xlsx --map "Member no=username" --map Dept=attr_department --date-order dmy
  doorward import old.csv --hash-algorithm sha512 --hash-input "<password>{<salt>}"
  doorward import shop-realm.json shop-users-0.json`;

/** The keys of a store's `password` recipe, each with its flag. */
const RECIPE_OPTIONS = Object.entries({
  algorithm: new Option(
    "--hash-algorithm <name>",
    "of bare digests: md5, sha1, sha256, sha512, pbkdf2-sha256, plain …",
  ),
  input: new Option("--hash-input <template>", 'what was digested, such as "<salt><password>"'),
  encoding: new Option("--hash-encoding <name>", "hex (the default) or base64"),
  charset: new Option("--hash-charset <name>", "utf-8 (the default), iso-8859-1 or utf-16le"),
  iterations: new Option("--hash-iterations <count>", "how many rounds"),
  salt_encoding: new Option("--hash-salt-encoding <name>", "text (the default), hex or base64"),
  salt_length: new Option("--hash-salt-length <bytes>", "so many bytes at the start of the hash are its salt"),
  prefix: new Option("--hash-prefix <text>", "what stands before each digest"),
});

/** An option whose value is good if `use` takes it. */
function tried(flags: string, description: string, use: (value: string) => unknown): Option {
  return new Option(flags, description).argParser((value) => {
    try {
      use(value);
      return value;
    } catch {
      throw new InvalidArgumentError(`Give ${description}.`);
    }
  });
}

function parseSeparator(value: string): string {
  const separator = value === "tab" || value === "\\t" ? "\t" : value;
  if (!/^[^"\r\n]$/.test(separator)) throw new InvalidArgumentError("Give one character, or the word tab.");
  return separator;
}

function recipeOf(command: Command): Recipe | undefined {
  const values = RECIPE_OPTIONS.map(([key, option]) => [key, command.getOptionValue(option.attributeName())]);
  const fields = given(Object.fromEntries(values));
  if (Object.keys(fields).length === 0) return undefined;
  const result = examine(recipeSettings, fields, "setting");
  if ("value" in result) return result.value;
  const [issue] = result.issues;
  return command.error(`error: --hash-${String(issue?.path[0]).replaceAll("_", "-")} ${issue?.message}`);
}

async function run(paths: string[], flags: Flags, command: Command): Promise<void> {
  keepHeapSmall();
  const options = { ...flags, ...LISTENERS, recipe: recipeOf(command) };
  const standardInput: Source = { name: "standard input", open: () => process.stdin };
  const sources = (await Promise.all(paths.map((path) => (path === "-" ? standardInput : sourcesAt(path))))).flat();

  if (flags.dryRun && flags.json) {
    const { checkFiles } = await import("../transfer/reading.ts");
    const onUser = (user: object): Promise<void> => writeOut(`${JSON.stringify(user)}\n`);
    return conclude(await checkFiles(sources, { ...options, onUser }), flags);
  }
  const signal = interruption();
  await withParts(command, async ({ importFiles }) =>
    conclude(await importFiles(sources, { ...options, actor: COMMAND_LINE, signal }), flags),
  );
}

export function addImportCommand(program: Command): void {
  const command = program
    .command("import")
    .description("add users from CSV, TSV, xlsx, JSON, JSON Lines, htpasswd or Keycloak files: all or none")
    .argument("<file...>", "a file, a folder of JSON files, or - for standard input")
    .option("--dry-run", "name every bad row, say what would happen, and change nothing")
    .option("--json", "print the report as JSON; with --dry-run, print the users instead, and use no database")
    .option("--update", "change users who are here already; it lifts no lock and replaces no password")
    .option(
      "--replace-passwords",
      "as --update, and give them the file's second factors and password, which signs them out",
    )
    .addOption(repeatable("--skip <username>", "leave this user out"))
    .addOption(pairs("--map <column=field>", "what a column holds: a field, attr_NAME or ignore"))
    .addOption(names("--header <columns>", "the names of the columns, for a table that has none"))
    .addOption(new Option("--format <format>", "if it is not recognised").choices(FORMATS))
    .addOption(tried("--encoding <name>", "an encoding, such as windows-1252", (name) => new TextDecoder(name)))
    .option("--separator <character>", "between cells, if it is not recognised", parseSeparator)
    .option("--sheet <name>", "the sheet of a workbook")
    .addOption(new Option("--date-order <order>", "how to read 03/04/2027").choices(["dmy", "mdy"]))
    .option("--serial-dates", "a number such as 46450 counts days as a spreadsheet does")
    .addOption(
      tried("--time-zone <zone>", "the zone of times that name none, such as Europe/Berlin", (timeZone) =>
        Intl.DateTimeFormat("en", { timeZone }),
      ),
    )
    .addOption(new Option("--empty-enabled <meaning>", "what an empty `enabled` cell means").choices(["yes", "no"]))
    .addHelpText("after", EXAMPLES)
    .action(run);
  for (const [, option] of RECIPE_OPTIONS) command.addOption(option);
}
