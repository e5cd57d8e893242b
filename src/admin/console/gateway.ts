import type { Administration } from "../../administration/administration.ts";
import { tagOf } from "../../administration/tags.ts";
import { type Form, withoutNulls } from "./form.ts";
import { knownNames } from "./known-names.ts";
import { filled, listed } from "./lists.ts";
import { pathTo, pathToEntry } from "./paths.ts";
import { action, ask, type Page, page, type Route, unlessRefused } from "./route.ts";

const SECTION = "gateway";
const RULES_SHOWN = 200;

/** Null for what was left empty. */
function fieldsOf(form: Form): object {
  const namesIn = (name: string): string[] | null => (form.names(name).length > 0 ? form.names(name) : null);
  const position = form.optional("position");
  return {
    host: form.text("host").trim(),
    path: form.optional("path"),
    methods: namesIn("methods"),
    access: form.text("access"),
    roles: namesIn("roles"),
    permissions: namesIn("permissions"),
    audience: form.optional("audience"),
    basic: form.flag("basic"),
    position: position && Number(position),
  };
}

/** The gateway's rules, and which of them a request meets. */
export function gatewayRoutes(administration: Administration): Route[] {
  const { gatewayRules: rules } = administration;

  const listPage: Page = async ({ by, query }) => {
    const given = filled(query, ["cursor"]);
    const list = await listed(SECTION, given, (wanted) => rules.list(by, { ...wanted, limit: RULES_SHOWN }));
    if (list.problem) throw list.problem;
    const question = filled(query, ["url", "method"]);
    const { value: meeting, problem } = question.url ? await unlessRefused(rules.match(by, question)) : {};
    return { view: "gateway/list", values: { rules: list.items, pages: list.pages, question, meeting }, problem };
  };

  const newPage: Page = async ({ by }) => ({
    view: "gateway/entry",
    values: { isNew: true, known: await knownNames(administration, by) },
  });

  const rulePage: Page = async ({ by, key }) => {
    const rule = await rules.get(by, key);
    const known = await knownNames(administration, by);
    return {
      view: "gateway/entry",
      values: { rule, known, version: tagOf(rule), reloadPath: pathToEntry(SECTION, key) },
    };
  };

  return [
    page("/gateway", "viewer", listPage),
    page("/gateway/view", "viewer", rulePage),
    page("/gateway/new", "admin", newPage),

    action("/gateway/new", "admin", newPage, async ({ by, form }) => {
      const { position } = await rules.create(by, withoutNulls(fieldsOf(form)));
      return { to: pathTo(SECTION), notice: `Rule ${position} is created.` };
    }),

    action("/gateway/view", "admin", rulePage, async ({ by, key, form }) => {
      const { position } = await rules.update(by, key, fieldsOf(form), form.condition);
      return { to: pathTo(SECTION), notice: `Rule ${position} is saved.` };
    }),

    action("/gateway/delete", "admin", rulePage, async ({ by, key, form }) => {
      const { host, path } = await rules.get(by, key);
      const text = "Its requests go on to the rules after it, which may let more people in.";
      const question = { title: `Delete the rule for ${host}${path}?`, text, button: "Delete rule" };
      if (!form.isConfirmed) return ask({ ...question, back: pathToEntry(SECTION, key) });
      await rules.delete(by, key, form.condition);
      return { to: pathTo(SECTION), notice: "The rule is deleted." };
    }),
  ];
}
