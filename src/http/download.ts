import { messageOf } from "../problem.ts";

// Requests that Doorward makes to other servers.

const GATEWAY_FAILURES = [502, 503, 504];

/** An error never names the query, which may hold a ticket. */
const placeOf = (url: URL): string => `${url.origin}${url.pathname}`;

/** `fetch` says only "fetch failed", and keeps the reason in the cause. */
export const whyUnreachable = (error: unknown): string => messageOf((error instanceof Error && error.cause) || error);

function request(method: string, url: URL, timeout: number): Promise<Response> {
  return fetch(url, { method, redirect: "manual", signal: AbortSignal.timeout(timeout) }).catch((error) => {
    throw new Error(`${placeOf(url)} cannot be reached: ${whyUnreachable(error)}`);
  });
}

/** So that nobody is sent to an upstream that is down. Any answer of its own will do, even a complaint. */
export async function requireReachable(url: URL, timeout: number): Promise<void> {
  const { status } = await request("HEAD", url, timeout);
  if (GATEWAY_FAILURES.includes(status)) throw new Error(`${placeOf(url)} answered ${status}`);
}

/** The body of a 200. No redirect is followed. */
export async function download(url: URL, maxBytes: number, timeout: number): Promise<Buffer> {
  const place = placeOf(url);
  const response = await request("GET", url, timeout);
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`${place} answered ${response.status}`);
  }
  return readBody(response, maxBytes, place);
}

/** Throws past `maxBytes`. `place` is what the error calls the sender. */
export async function readBody(response: Response, maxBytes: number, place: string): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw new Error(`${place} answered with more than ${maxBytes / 1024} KiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
