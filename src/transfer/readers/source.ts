import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf, Problem } from "../../problem.ts";

/** A file to import. It is read once, from start to end, so it may be an upload or a pipe. */
export type Source = {
  /** What messages call it. */
  name: string;
  open(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  /** Lets a workbook be read in place. Without it, one is held in memory. */
  path?: string;
};

const FILE_ERRORS: Record<string, string> = {
  ENOENT: "There is no such file.",
  EACCES: "You may not read it.",
};

export const whyNotReadable = (error: unknown): string => FILE_ERRORS[codeOf(error) ?? ""] ?? messageOf(error);

function fileSource(path: string, isRegular: boolean): Source {
  return { name: path, open: () => createReadStream(path), ...(isRegular && { path }) };
}

/** The file, or the JSON files of a folder, as Keycloak's `export --dir` writes them. */
export async function sourcesAt(path: string): Promise<Source[]> {
  try {
    const found = await stat(path);
    if (!found.isDirectory()) return [fileSource(path, found.isFile())];
    const names = (await readdir(path)).filter((name) => /\.json$/i.test(name)).sort();
    if (names.length === 0) throw new Error("It is a folder with no .json file in it.");
    return names.map((name) => fileSource(join(path, name), true));
  } catch (error) {
    throw new Problem("invalid", `${path}: ${whyNotReadable(error)}`);
  }
}
