import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import nunjucks from "nunjucks";
import type { Translator, Words } from "../words/words.ts";

export const VIEWS = fileURLToPath(new URL("../../views/", import.meta.url));

/** Lets an override extend the template that it replaces. */
const ORIGINAL = "original/";

type Templates = {
  /** `name` is a path in `views/`. Every value is escaped, unless the name ends in `.txt.njk`. */
  render(name: string, language: string | undefined, values?: object): string;
  hasFilter(name: string): boolean;
};

/** What templates are made from. */
export type Looks = {
  name: string;
  /** The name of an asset. */
  logo: string;
  words: Words;
  /** A team's own templates, by their path in its folder. */
  templates: Map<string, string>;
};

const { SafeString } = nunjucks.runtime;

export function sourceOf(name: string, overrides: Looks["templates"]): string | undefined {
  const file = join(VIEWS, name.startsWith(ORIGINAL) ? name.slice(ORIGINAL.length) : name);
  const isShipped = file.startsWith(VIEWS) && file.endsWith(".njk") && existsSync(file);
  return overrides.get(name) ?? (isShipped ? readFileSync(file, "utf8") : undefined);
}

function createEnvironment(overrides: Looks["templates"], autoescape: boolean): nunjucks.Environment {
  function getSource(path: string): nunjucks.LoaderSource {
    const src = sourceOf(path, overrides);
    if (src === undefined) throw new Error(`There is no template ${path}.`);
    return { src, path, noCache: false };
  }
  const options = { autoescape, throwOnUndefined: true, trimBlocks: true, lstripBlocks: true };
  return new nunjucks.Environment({ getSource }, options);
}

/** `globals` are what every template can use, macros too. */
export function createTemplates({ name, logo, words, templates }: Looks, globals: object): Templates {
  // A macro sees only globals, and those serve every language. Rendering is synchronous, so one variable will do.
  let translator: Translator;

  const [html, text] = [createEnvironment(templates, true), createEnvironment(templates, false)];
  const shared = {
    ...globals,
    brand: { name, logo },
    hasMessage: (key: string) => translator.has(key),
    date: (value: Date) => translator.date(value),
    moment: (value: Date) => translator.moment(value),
  };
  for (const [key, value] of Object.entries(shared)) {
    html.addGlobal(key, value);
    text.addGlobal(key, value);
  }

  // Messages hold no markup. A value may: `t("sign-in:lead", { app: app | strong })`, or what a macro returns.
  const escaped = html.getFilter("escape");
  const asHtml: Translator["pieces"] = (key, values) => translator.pieces(key, values).map((piece) => escaped(piece));
  html.addGlobal("t", (...message: Parameters<Translator["t"]>) => new SafeString(asHtml(...message).join("")));
  text.addGlobal("t", (...message: Parameters<Translator["t"]>) => translator.t(...message));
  for (const tag of ["strong", "code"]) {
    html.addFilter(tag, (value: unknown) => new SafeString(`<${tag}>${escaped(value)}</${tag}>`));
    text.addFilter(tag, (value: unknown) => value);
  }

  return {
    render(template, wanted, values = {}): string {
      translator = words.in(wanted);
      const { language, direction } = translator;
      return (template.endsWith(".txt.njk") ? text : html).render(template, { language, direction, ...values });
    },

    hasFilter(filter): boolean {
      try {
        return Boolean(html.getFilter(filter));
      } catch {
        return false;
      }
    },
  };
}
