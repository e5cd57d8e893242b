import type { Transporter } from "nodemailer";
import { z } from "zod";
import type { MailSettings } from "../config/mail.ts";
import { isLoopback } from "../config/values.ts";
import { messageOf } from "../problem.ts";
import { SECOND } from "../time/duration.ts";
import type { Message } from "./letters.ts";

const TIMEOUTS = {
  dnsTimeout: 10 * SECOND,
  connectionTimeout: 10 * SECOND,
  greetingTimeout: 10 * SECOND,
  socketTimeout: 20 * SECOND,
};

/** RFC 3834 §5: nothing should answer these by itself. */
const HEADERS = { "Auto-Submitted": "auto-generated", "X-Auto-Response-Suppress": "All" };

/** Codes 5.7.x are about the sender's rights (RFC 3463 §3.8). An administrator can mend those, so the mail waits. */
const noSuchMailbox = z.object({
  command: z.literal("RCPT TO"),
  response: z.string().regex(/^(501|55[013])\b(?!.5\.7\.)/),
});

/** Both throw when it is worth trying again. */
export type Smtp = {
  deliver(message: Message, id: string): Promise<"accepted" | "no_such_mailbox">;
  greet(): Promise<void>;
};

async function openTransport({ smtp_url: url, allow_plaintext }: MailSettings): Promise<Transporter> {
  const { createTransport } = await import("nodemailer");
  // A relay on this machine has no certificate for its address, and nothing crosses a network.
  const encryption = isLoopback(new URL(url)) ? { ignoreTLS: true } : { requireTLS: !allow_plaintext };
  return createTransport({ url, ...encryption, ...TIMEOUTS });
}

export function createSmtp(settings: MailSettings, brand: string): Smtp {
  const from = { ...settings.from, name: settings.from.name || brand };
  const domain = from.address.split("@")[1];

  return {
    async greet(): Promise<void> {
      await (await openTransport(settings)).verify();
    },

    async deliver({ to, ...content }, id) {
      const transport = await openTransport(settings);
      const parties = { from, replyTo: settings.reply_to, to: { name: "", address: to } };
      try {
        await transport.sendMail({ ...content, ...parties, messageId: `<${id}@${domain}>`, headers: HEADERS });
        return "accepted";
      } catch (error) {
        if (noSuchMailbox.safeParse(error).success) return "no_such_mailbox";
        // Servers repeat the address in their answers, and this is logged.
        throw new Error(messageOf(error).replaceAll(to, "recipient"));
      }
    },
  };
}
