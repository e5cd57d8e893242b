import { posix } from "node:path";
import { MAX_RECORD_LENGTH, Unreadable } from "../entry.ts";
import type { Archive } from "./xlsx-archive.ts";

/** How a number is shown: as a date, or with zeros before it up to this many digits. */
type NumberStyle = { isDate: boolean; digits: number };

/** What the sheets of a workbook share (ECMA-376 part 1, §18). */
export type Workbook = {
  sheets: { name: string; path: string; hidden: boolean }[];
  countsFrom1904: boolean;
  styles: NumberStyle[];
  sharedText(index: number): string | undefined;
};

const MAX_SHARED_BYTES = 256 * 1024 * 1024;
const MAX_SHARED_TEXTS = 16_000_000;
const MAX_LISTED = 100_000;

/** §18.8.30: the built-in formats that show a date, those of East Asian versions too. */
const isBuiltInDate = (id: number): boolean =>
  (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);

/** §22.9.2.19: a character that XML cannot hold is written as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([\dA-F]{4})_/gi, (_whole, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

function checkCount(count: number): void {
  if (count > MAX_LISTED) throw new Unreadable(0, "The workbook has more than 100,000 sheets or styles.");
}

async function readStyles(archive: Archive, path: string): Promise<NumberStyle[]> {
  const codes = new Map<number, string>();
  const styles: NumberStyle[] = [];
  await archive.read(path, {
    open(name, { numFmtId, formatCode = "" }, parent) {
      const id = Number(numFmtId);
      if (parent === "numFmts") checkCount(codes.set(id, formatCode.slice(0, 255)).size);
      if (name !== "xf" || parent !== "cellXfs") return;
      const code = (codes.get(id) ?? "").replace(/"[^"]*"|\[[^\]]*\]|\\./g, "");
      const isDate = codes.has(id) ? /[dy]/i.test(code) : isBuiltInDate(id);
      checkCount(styles.push({ isDate, digits: /^0+$/.test(code) ? code.length : 0 }));
    },
  });
  return styles;
}

/** Cells point into this table in any order, so it must be held. As bytes it takes a fraction of the room of strings. */
async function readSharedTexts(archive: Archive, path: string): Promise<Workbook["sharedText"]> {
  let bytes = Buffer.allocUnsafe(MAX_RECORD_LENGTH);
  let size = 0;
  const ends: number[] = [];
  await archive.read(path, {
    close(name, text, parent) {
      if (name === "si") ends.push(size);
      // `rPh` holds the pronunciation of Japanese text.
      const more = name === "t" && parent !== "rPh" ? unescapeText(text) : "";
      const needed = size + Buffer.byteLength(more);
      if (needed > MAX_SHARED_BYTES || ends.length > MAX_SHARED_TEXTS) {
        throw new Unreadable(0, "The workbook holds more than 256 MiB of text. Save it as CSV.");
      }
      if (needed > bytes.length) bytes = Buffer.concat([bytes], Math.ceil(1.5 * needed));
      size += bytes.write(more, size);
    },
  });
  return (index) => (ends[index] === undefined ? undefined : bytes.toString("utf8", ends[index - 1], ends[index]));
}

export async function readWorkbook(archive: Archive): Promise<Workbook> {
  /** By id, and by the last word of their type. */
  const paths = new Map<string | undefined, string>();
  await archive.read("xl/_rels/workbook.xml.rels", {
    open(_name, { Id, Type = "", Target = "" }) {
      const path = posix.resolve("/xl", Target).slice(1);
      checkCount(paths.set(Id, path).set(posix.basename(Type), path).size);
    },
  });

  const sheets: Workbook["sheets"] = [];
  let countsFrom1904 = false;
  await archive.read("xl/workbook.xml", {
    open(name, attributes) {
      if (name === "workbookPr" && attributes.date1904) countsFrom1904 = /^(1|true)$/.test(attributes.date1904);
      if (name !== "sheet") return;
      const [, id] = Object.entries(attributes).find(([key]) => key.endsWith(":id")) ?? [];
      const hidden = /hidden/i.test(attributes.state ?? "");
      checkCount(sheets.push({ name: attributes.name ?? "", path: paths.get(id) ?? "", hidden }));
    },
  });
  if (sheets.length === 0) throw new Unreadable(0, "It is a zip file, but no workbook. Unzip it, or save it as xlsx.");

  const styles = await readStyles(archive, paths.get("styles") ?? "");
  const sharedText = await readSharedTexts(archive, paths.get("sharedStrings") ?? "");
  return { sheets, countsFrom1904, styles, sharedText };
}
