import { SaxesParser } from "saxes";
import yauzl, { type Entry as ZipEntry } from "yauzl";
import { messageOf } from "../../problem.ts";
import { MAX_RECORD_LENGTH, Unreadable } from "../entry.ts";
import { peek } from "./peek.ts";

const MIB = 1024 * 1024;
const MAX_HELD_BYTES = 64 * MIB;
const MAX_UNZIPPED_BYTES = 2048 * MIB;
/** Workbooks shrink about tenfold. Only a file made to exhaust its reader shrinks this much. */
const MAX_RATIO = 200;
const MAX_PARTS = 10_000;
const MAX_DEPTH = 32;

export type Attributes = Record<string, string | undefined>;

/** Elements are named without their namespace prefix. */
type Listener = {
  open?(name: string, attributes: Attributes, parent: string | undefined): void;
  /** `text` is what the element held after its last child. */
  close?(name: string, text: string, parent: string | undefined): void;
};

/** The XML parts of a workbook. */
export type Archive = {
  /** Parses a part, and pauses after each piece. A part that is not there is empty. */
  scan(path: string, listener: Listener): AsyncGenerator<void>;
  read(path: string, listener: Listener): Promise<void>;
  close(): void;
};

function damaged(error: unknown): Unreadable {
  return error instanceof Unreadable ? error : new Unreadable(0, `The workbook is damaged: ${messageOf(error)}`);
}

async function* scanXml(pieces: AsyncIterable<string>, listener: Listener): AsyncGenerator<void> {
  const parser = new SaxesParser();
  const path: string[] = [];
  let text = "";
  let sinceElement = 0;
  const gather = (more: string): void => {
    text += more;
  };
  parser.on("text", gather);
  parser.on("cdata", gather);
  parser.on("opentag", (tag) => {
    const name = tag.name.slice(tag.name.indexOf(":") + 1);
    listener.open?.(name, tag.attributes, path.at(-1));
    if (path.push(name) > MAX_DEPTH) throw new Error("its XML is nested too deep.");
    text = "";
    sinceElement = 0;
  });
  parser.on("closetag", () => {
    const name = path.pop() ?? "";
    listener.close?.(name, text, path.at(-1));
  });
  for await (const piece of pieces) {
    sinceElement += piece.length;
    if (sinceElement > MAX_RECORD_LENGTH) throw new Unreadable(0, "A cell is longer than 1 MiB.");
    parser.write(piece);
    yield;
  }
  parser.close();
}

async function held(bytes: AsyncIterable<Uint8Array>): Promise<Buffer> {
  const whole = Buffer.concat((await peek(bytes, MAX_HELD_BYTES + 1)).head);
  if (whole.length > MAX_HELD_BYTES) throw new Unreadable(0, "A workbook over 64 MiB must be given as a file.");
  return whole;
}

export async function openArchive(path: string | undefined, bytes: AsyncIterable<Uint8Array>): Promise<Archive> {
  const options = { autoClose: false };
  const opening = path ? yauzl.openPromise(path, options) : yauzl.fromBufferPromise(await held(bytes), options);
  const zip = await opening.catch((error) => Promise.reject(damaged(error)));
  const parts = new Map<string, ZipEntry>();
  try {
    if (zip.entryCount > MAX_PARTS) throw new Error("it has too many parts.");
    for await (const entry of zip.eachEntry()) parts.set(entry.fileName.toLowerCase(), entry);
  } catch (error) {
    zip.close();
    throw damaged(error);
  }

  // yauzl fails a part that turns out larger than it claims to be.
  let allowance = Math.min(MAX_UNZIPPED_BYTES, 16 * MIB + MAX_RATIO * zip.fileSize);

  async function* scan(name: string, listener: Listener): AsyncGenerator<void> {
    const part = parts.get(name.toLowerCase());
    if (!part) return;
    allowance -= part.uncompressedSize;
    if (allowance < 0) throw new Unreadable(0, "The workbook unzips to more than 2 GiB, or 200 times its size.");
    try {
      yield* scanXml((await zip.openReadStreamPromise(part)).setEncoding("utf8"), listener);
    } catch (error) {
      throw damaged(error);
    }
  }

  return {
    scan,
    async read(name, listener) {
      for await (const _pause of scan(name, listener));
    },
    close: () => zip.close(),
  };
}
