import { codeOf } from "../../problem.ts";
import { type Entry, fault, Unreadable } from "../entry.ts";
import type { RealmReader } from "../keycloak/realm.ts";
import type { Format, ReadOptions } from "../options.ts";
import { createRecordReader, type RecordReader } from "../records.ts";
import { csvRows, dialectOf } from "./csv.ts";
import { htpasswdEntries, looksLikeHtpasswd } from "./htpasswd.ts";
import { jsonEntries, jsonLinesEntries, looksLikeJsonLines } from "./json.ts";
import { peek } from "./peek.ts";
import { type Source, whyNotReadable } from "./source.ts";
import { tableEntries } from "./table.ts";
import { decode } from "./text.ts";

const HEAD_LENGTH = 64 * 1024;
const ZIP = "504b0304";

const OTHER_FILES: [signature: string, advice: string][] = [
  ["d0cf11e0", "It is an old .xls workbook, or one with a password. Save it as xlsx without one, or as CSV."],
  ["1f8b", "It is compressed with gzip. Unpack it first."],
  ["25504446", "It is a PDF. Export the users as CSV."],
];

/** What a file holds counts for more than what it is called. */
function formatOf(name: string, head: string, options: ReadOptions): Format {
  const start = head.trimStart();
  if (start.startsWith("<")) throw new Unreadable(0, "It is XML or a web page. Save it as CSV or xlsx.");
  if (looksLikeJsonLines(head) || (start.startsWith("{") && /\.(jsonl|ndjson)$/i.test(name))) return "jsonl";
  if (/^(\{\s*["}]|\[\s*[{\]])/.test(start) || /\.json$/i.test(name)) return "json";
  if (/\.(jsonl|ndjson)$/i.test(name)) return "jsonl";
  if (/\.(csv|tsv)$/i.test(name) || options.header || dialectOf(head, options).knownColumns > 0) return "csv";
  return /htpasswd/i.test(name) || looksLikeHtpasswd(head) ? "htpasswd" : "csv";
}

async function* entriesIn(
  source: Source,
  records: RecordReader,
  realm: RealmReader,
  options: ReadOptions,
): AsyncGenerator<Entry> {
  const { name } = source;
  const bytes = await peek(source.open(), 4);
  const firstBytes = Buffer.concat(bytes.head.map((chunk) => chunk.subarray(0, 4)));
  const signature = firstBytes.toString("hex");
  const [, advice] = OTHER_FILES.find(([start]) => signature.startsWith(start)) ?? [];
  if (advice) throw new Unreadable(0, advice);

  if (options.format === "xlsx" || (!options.format && signature === ZIP)) {
    const { xlsxEntries } = await import("./xlsx.ts");
    yield* xlsxEntries({ name, path: source.path, bytes: bytes.whole }, records, options);
    return;
  }

  const { head: pieces, whole: text } = await peek(decode(bytes.whole, firstBytes, options.encoding), HEAD_LENGTH);
  const head = pieces.join("");
  if (head.length < HEAD_LENGTH && head.trim() === "") throw new Unreadable(0, "The file is empty.");
  const format = options.format ?? formatOf(name, head, options);
  if (format === "json") yield* jsonEntries(text, name, { records, realm });
  else if (format === "jsonl") yield* jsonLinesEntries(text, name, { records, realm });
  else if (format === "htpasswd") yield* htpasswdEntries(text, name, records);
  else yield* tableEntries(csvRows(text, dialectOf(head, options)), name, records, options);
}

/** All that one file holds. Whatever keeps it from being read is its last entry. */
export async function* readSource(source: Source, realm: RealmReader, options: ReadOptions): AsyncGenerator<Entry> {
  const file = source.name;
  const records = createRecordReader(file, options);
  try {
    yield* entriesIn(source, records, realm, options);
    yield* records.finish();
  } catch (error) {
    if (error instanceof Unreadable) yield fault({ file, line: error.line }, error.message);
    else if (/^E[A-Z]+$/.test(codeOf(error) ?? "")) yield fault({ file, line: 0 }, whyNotReadable(error));
    else throw error;
  }
}
