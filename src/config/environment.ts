import { resolve } from "node:path";
import type { Issue } from "./issues.ts";
import { readSecretFile } from "./secret-files.ts";
import { isObject } from "./values.ts";

export type Environment = Record<string, string | undefined>;

/** The variables that override a setting, and the setting of each. */
export const OVERRIDES: Record<string, string[]> = {
  DOORWARD_ISSUER: ["issuer"],
  DOORWARD_ALLOW_HTTP_ISSUER: ["allow_http_issuer"],
  DOORWARD_HOST: ["listen", "host"],
  DOORWARD_PORT: ["listen", "port"],
  DOORWARD_DATA_DIR: ["data_dir"],
  DOORWARD_DATABASE_URL: ["database_url"],
  DOORWARD_DATABASE_DIRECT_URL: ["database_direct_url"],
  DOORWARD_METRICS_TOKEN: ["metrics", "token"],
  DOORWARD_LOG_LEVEL: ["log_level"],
};

/** What a value can read: the environment, and files, whose relative paths start at `baseDir`. */
type Sources = { env: Environment; baseDir: string };

function lookUp(name: string, { env, baseDir }: Sources): { text: string } | { message: string } {
  if (name.startsWith("file:")) {
    const path = resolve(baseDir, name.slice("file:".length));
    const read = readSecretFile(path);
    return "secret" in read ? { text: read.secret } : { message: `reads ${path}, which ${read.problem}.` };
  }
  const text = Object.hasOwn(env, name) ? env[name] : undefined;
  if (text !== undefined) return { text };
  const message = /^\w+$/.test(name)
    ? `reads \${${name}}, which is not set. Set ${name} in the environment.`
    : "holds a variable that is not a plain name. To mean the text itself, double the dollar sign.";
  return { message };
}

/** Replaces `${NAME}` and `${file:PATH}` in every value; `$${` stands for the text `${`. Failures go to `issues`. */
export function substitute(value: unknown, from: Sources, issues: Issue[], path: PropertyKey[] = []): unknown {
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, from, issues, [...path, index]));
  if (isObject(value)) {
    const entries = Object.entries(value).map(([key, item]) => [key, substitute(item, from, issues, [...path, key])]);
    return Object.fromEntries(entries);
  }
  if (typeof value !== "string") return value;
  return value.replace(/\$\$\{|\$\{([^}]*)\}/g, (written, name: string | undefined) => {
    if (name === undefined) return "${";
    const found = lookUp(name, from);
    if ("text" in found) return found.text;
    issues.push({ path, message: found.message });
    return written;
  });
}

function withValue(content: unknown, [key, ...rest]: string[], value: string): unknown {
  if (key === undefined) return value;
  const mapping = content ?? {};
  return isObject(mapping) ? { ...mapping, [key]: withValue(mapping[key], rest, value) } : content;
}

export function applyOverrides(content: unknown, env: Environment): unknown {
  let result = content;
  for (const [name, path] of Object.entries(OVERRIDES)) {
    const value = env[name];
    if (value) result = withValue(result, path, value);
  }
  return result;
}
