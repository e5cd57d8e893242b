import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { type Client, isSecretOf } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import { hasKeys } from "../config/clients.ts";

// An API may ask about every request that it gets, and the engine costs more than the whole answer. So the usual form of
// the question is recognised here. This refuses nothing: whatever it does not accept goes to the engine untouched.

const MAX_BODY = 8192;
const FORM = /^application\/x-www-form-urlencoded(; ?charset=utf-8)?$/i;
const BODY = /^token=([\w.-]+)(&token_type_hint=(access|refresh)_token)?$/;
const BASIC = /^Basic ((?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{2}==|[A-Za-z\d+/]{3}=)?)$/;
/** Form-encoded printable ASCII (RFC 6749 §2.3.1). */
const CREDENTIALS = /^((?:[\w.~-]|%[2-6][\dA-F]|%7[\dA-E])+):((?:[\w.~-]|%[2-6][\dA-F]|%7[\dA-E])+)$/;

/** The engine has rules about these. */
const SPECIAL_HEADERS = ["origin", "oauth-client-attestation", "oauth-client-attestation-pop"];

/** The body, if it is small and comes in one piece. It is left to be read again. */
async function peekAtForm(request: IncomingMessage): Promise<string | undefined> {
  const length = Number(request.headers["content-length"]);
  if (!(length > 0 && length <= MAX_BODY) || !FORM.test(request.headers["content-type"] ?? "")) return undefined;
  if (request.readable && request.readableLength === 0) await once(request, "readable").catch(() => undefined);
  if (!request.readable || request.readableLength !== length) return undefined;
  const body: Buffer = request.read();
  request.unshift(body);
  return body.toString();
}

/** The caller and the token of a request that has a right secret in HTTP Basic, and nothing else of note. */
export async function plainIntrospection(
  request: IncomingMessage,
  clients: Pick<Clients, "find">,
): Promise<{ caller: Client; value: string } | undefined> {
  const { headers } = request;
  if (SPECIAL_HEADERS.some((name) => name in headers)) return undefined;
  const [, encoded = ""] = BASIC.exec(headers.authorization ?? "") ?? [];
  const [, id, secret] = CREDENTIALS.exec(Buffer.from(encoded, "base64").toString()) ?? [];
  if (!id || !secret) return undefined;

  const [, value] = BODY.exec((await peekAtForm(request)) ?? "") ?? [];
  const caller = value && (await clients.find(decodeURIComponent(id)));
  if (!caller || hasKeys(caller.fields) || !isSecretOf(caller, decodeURIComponent(secret), new Date()))
    return undefined;
  request.resume();
  return { caller, value };
}
