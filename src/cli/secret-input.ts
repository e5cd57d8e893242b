import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { Problem } from "../problem.ts";

const MAX_BYTES = 8192;

/** All of standard input, less the line ending that `echo` or an editor adds. */
export async function secretFromStdin(): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Problem("too_large", "Standard input is too long to be a password or a secret.");
    chunks.push(chunk);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks)).replace(/\r?\n$/, "");
  } catch {
    throw new Problem("invalid", "Standard input must be UTF-8.");
  }
}

/** Asks at the terminal, and shows nothing of what is typed. */
export async function askSecret(question: string): Promise<string> {
  const silence = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: silence, terminal: true });
  process.stderr.write(question);
  try {
    return await terminal.question("");
  } catch {
    throw new Problem("invalid", "Cancelled.");
  } finally {
    terminal.close();
    process.stderr.write("\n");
  }
}

export async function askNewPassword(): Promise<string> {
  if (!process.stdin.isTTY) {
    throw new Problem("invalid", "There is no terminal to ask for a password at. Pipe one in with --password-stdin.");
  }
  const password = await askSecret("New password: ");
  if (password !== (await askSecret("The same again: "))) throw new Problem("invalid", "The two passwords differ.");
  return password;
}
