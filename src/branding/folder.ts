import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../problem.ts";
import { type Messages, parseMessages } from "../words/messages.ts";
import { faultsInMessages, isLanguageTag } from "../words/overrides.ts";

const MAX_FILE_BYTES = 2 * 1024 * 1024;
const MAX_FILES = 1000;
const MAX_DEPTH = 4;

/** A team's own files, laid out as `views/` is. */
type Folder = {
  templates: Map<string, string>;
  assets: Map<string, Buffer>;
  /** By language. */
  messages: Map<string, Messages>;
  /** Pairs of a file and what is wrong with it. */
  faults: [string, string][];
};

export function readLimited(file: string): Buffer {
  const stats = statSync(file);
  if (!stats.isFile()) throw new Error("it is not a file");
  if (stats.size > MAX_FILE_BYTES) throw new Error("it can be at most 2 MiB");
  return readFileSync(file);
}

function readText(file: string): string {
  const content = readLimited(file);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(content);
  } catch {
    throw new Error("it must be saved as UTF-8");
  }
}

/** Follows links and skips hidden names, as a volume that Kubernetes mounts needs. */
function filesIn(root: string, below: string[] = []): string[] {
  const names = readdirSync(join(root, ...below)).filter((name) => !name.startsWith("."));
  return names.sort().flatMap((name) => {
    const path = [...below, name];
    const isFolder = statSync(join(root, ...path), { throwIfNoEntry: false })?.isDirectory();
    return isFolder && path.length < MAX_DEPTH ? filesIn(root, path) : path.join("/");
  });
}

function addMessages(folder: Folder, name: string, file: string): void {
  const language = name.split("/")[1] ?? "";
  if (!isLanguageTag(language)) throw new Error(`${language} is not a language tag, such as nl or pt-BR`);
  const messages = parseMessages(file, readText(file));
  for (const cause of faultsInMessages(messages)) folder.faults.push([name, cause]);
  folder.messages.set(language, new Map([...(folder.messages.get(language) ?? []), ...messages]));
}

function add(folder: Folder, name: string, file: string): void {
  if (/^assets\/\w[\w.-]*$/.test(name)) folder.assets.set(name.slice("assets/".length), readLimited(file));
  else if (/^locales\/[^/]+\/[^/]+\.json$/.test(name)) addMessages(folder, name, file);
  else if (name.endsWith(".njk")) folder.templates.set(name, readText(file));
  else if (!/^[^/]+\.(md|txt)$/.test(name)) {
    throw new Error("it is none of these: a template (.njk), assets/NAME, locales/LANGUAGE/NAME.json");
  }
}

/** Reads everything now, so that what was checked is what is served. Throws if the folder cannot be listed. */
export function readFolder(root: string | undefined): Folder {
  const folder: Folder = { templates: new Map(), assets: new Map(), messages: new Map(), faults: [] };
  if (root === undefined) return folder;
  const names = filesIn(root);
  if (names.length > MAX_FILES) throw new Error(`it can hold at most ${MAX_FILES} files`);
  for (const name of names) {
    try {
      add(folder, name, join(root, name));
    } catch (error) {
      folder.faults.push([name, messageOf(error)]);
    }
  }
  return folder;
}
