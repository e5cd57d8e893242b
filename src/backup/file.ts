import { createCipheriv, createDecipheriv, createHash } from "node:crypto";
import type { FileHandle } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGunzip, createGzip } from "node:zlib";
import { Problem } from "../problem.ts";
import { createVault } from "../secrets/vault.ts";
import { checkFormat, damaged, decodeHeader, encodeHeader, type Header, MAX_HEADER_BYTES } from "./header.ts";
import { type Chunks, discard, joinSections, type Sections, splitSections } from "./sections.ts";

const CIPHER = "aes-256-gcm";
/** Each file has a key of its own, made from its random salt, so one nonce serves all. */
const NONCE = Buffer.alloc(12);
const TAG_BYTES = 16;
const CHECKSUM_BYTES = 32;
const END = Buffer.from("\nend of doorward-backup\n");
const CHUNK_BYTES = 64 * 1024;

const keyOf = (rootKey: string, { salt }: Header): Buffer =>
  Buffer.from(createVault(rootKey).sign("backup", salt), "base64url");

export type Write = (bytes: Buffer) => Promise<void>;

/** The tag proves who wrote the file. The checksum needs no key, and so tells damage from a wrong secret. */
export async function writeBackupFile(
  { header, rootKey, sections }: { header: Header; rootKey: string; sections: Iterable<Chunks> },
  write: Write,
): Promise<void> {
  const checksum = createHash("sha256");
  function put(bytes: Buffer): Promise<void> {
    checksum.update(bytes);
    return write(bytes);
  }

  const headerBytes = encodeHeader(header);
  const cipher = createCipheriv(CIPHER, keyOf(rootKey, header), NONCE).setAAD(headerBytes);
  await put(headerBytes);
  await pipeline(joinSections(sections), createGzip({ level: 3, chunkSize: CHUNK_BYTES }), async (packed: Chunks) => {
    for await (const chunk of packed) await put(cipher.update(chunk));
  });
  await put(Buffer.concat([cipher.final(), cipher.getAuthTag()]));
  await write(Buffer.concat([checksum.digest(), END]));
}

type BackupFile = {
  header: Header;
  /** Checks the whole file against the key first. The sections are checked again as they end. */
  unlock(rootKey: string): Promise<() => Sections>;
};

/** Refuses a file that is not a backup, is cut short, or has changed. */
export async function readBackupFile(file: FileHandle, path: string): Promise<BackupFile> {
  async function read(from: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, from);
    return buffer.subarray(0, bytesRead);
  }

  async function* range(from: number, to: number): Chunks {
    for (let at = from; at < to; at += CHUNK_BYTES) yield await read(at, Math.min(CHUNK_BYTES, to - at));
  }

  const { size } = await file.stat();
  if (size === 0) throw new Problem("malformed", `${path} is empty.`);
  const start = await read(0, Math.min(size, MAX_HEADER_BYTES));
  checkFormat(start, path);

  const checksumAt = size - END.length - CHECKSUM_BYTES;
  const tagAt = checksumAt - TAG_BYTES;
  if (tagAt < 0 || !END.equals(await read(size - END.length, END.length))) {
    const advice = "Copy it again, as binary, or use another backup.";
    throw new Problem("malformed", `${path} is truncated or altered: it does not end as a backup does. ${advice}`);
  }
  const checksum = createHash("sha256");
  for await (const chunk of range(0, checksumAt)) checksum.update(chunk);
  if (!checksum.digest().equals(await read(checksumAt, CHECKSUM_BYTES))) throw damaged(path);

  const { header, bytes: headerBytes } = decodeHeader(start, path);
  const tag = await read(tagAt, TAG_BYTES);

  async function* decrypt(rootKey: string): Chunks {
    const decipher = createDecipheriv(CIPHER, keyOf(rootKey, header), NONCE, { authTagLength: TAG_BYTES });
    decipher.setAAD(headerBytes).setAuthTag(tag);
    for await (const chunk of range(headerBytes.length, tagAt)) yield decipher.update(chunk);
    try {
      decipher.final();
    } catch {
      throw damaged(path);
    }
  }

  async function* unpack(rootKey: string): Chunks {
    const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
    const feeding = pipeline(decrypt(rootKey), gunzip);
    feeding.catch(() => undefined);
    yield* gunzip;
    // The compressed data can end before the tag is checked.
    await feeding;
  }

  return {
    header,
    async unlock(rootKey): Promise<() => Sections> {
      await discard(decrypt(rootKey));
      return () => splitSections(unpack(rootKey));
    },
  };
}
