import { z } from "zod";
import { connectionUrl, flag, text } from "./values.ts";

const ATOM = String.raw`[\p{L}\p{M}\p{N}#$&'*+/=?^_\x60{|}~\-]+`;
const LABEL = String.raw`[\p{L}\p{M}\p{N}\-]+`;
const PLAIN_ADDRESS = new RegExp(String.raw`^${ATOM}(\.${ATOM})*@${LABEL}(\.${LABEL})*$`, "u");

/**
 * True for an address that every mail server reads alike. Quotes, comments, encoded words and the routes `%` and `!`
 * could send a link to another mailbox than the one that it is then taken to prove.
 */
export function isMailable(address: string): boolean {
  return address.length <= 254 && PLAIN_ADDRESS.test(address) && !address.includes("=?");
}

const sender = text(400)
  .transform((value) => {
    const [, name = "", address = value] = /^"?([^"<>]*)"?\s*<([^<>]*)>$/.exec(value) ?? [];
    return { name: name.trim(), address };
  })
  .refine(({ address }) => isMailable(address), "must be an address, such as id@example.com or Shop <id@example.com>");

function isSmtpUrl(value: string): boolean {
  return /^smtps?:\/\/\S+$/.test(value) && URL.canParse(value) && /^\/?$/.test(new URL(value).pathname);
}

export const mailSettings = z.strictObject({
  smtp_url: connectionUrl.refine(
    isSmtpUrl,
    "must be smtp://HOST:PORT or smtps://HOST:PORT, with USER:PASSWORD@ if needed",
  ),
  from: sender,
  reply_to: sender.optional(),
  allow_plaintext: flag.default(false),
});

export type MailSettings = z.infer<typeof mailSettings>;
