import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Looks } from "../branding/templates.ts";
import { isMailable } from "../config/mail.ts";
import type { Settings } from "../config/settings.ts";
import type { Transaction } from "../db/database.ts";
import type { Site } from "../http/site.ts";
import type { Jobs } from "../jobs/jobs.ts";
import type { Lifetime } from "../lifetime.ts";
import type { Log } from "../log.ts";
import type { Vault } from "../secrets/vault.ts";
import { createComposer, type Letter } from "./letters.ts";
import { createSmtp } from "./smtp.ts";

/** A try every ten minutes at most, for four days or more (RFC 5321 §4.5.4.1). */
const PATIENCE = { retryLimit: 600, retryDelayMax: 600, expireInSeconds: 120 };

const queuedMessage = z.object({
  id: z.string(),
  to: z.string(),
  subject: z.string(),
  text: z.string(),
  html: z.string(),
});

type Enqueue<Content> = (trx: Transaction, content: Content) => Promise<void>;

export type Mailer = {
  /** The mail goes out if the transaction commits, and at least once. An address that is not `isMailable` gets none. */
  send: Enqueue<Letter>;
  /**
   * A queue for work that ends in a mail. It waits until the mail server answers, so that a short-lived link made in
   * `handle` is still fresh when it arrives.
   */
  whenReachable<Content>(
    name: string,
    schema: z.ZodType<Content>,
    handle: (content: Content) => Promise<void>,
  ): Promise<Enqueue<Content>>;
};

type Needs = {
  settings: Pick<Settings, "mail" | "branding" | "support_contact">;
  site: Site;
  branding: Looks;
  jobs: Pick<Jobs, "queue">;
  vault: Vault;
  log: Log;
  lifetime: Lifetime;
};

/** Undefined without `mail` settings. It delivers until `lifetime` ends. */
export async function openMailer(needs: Needs): Promise<Mailer | undefined> {
  const { settings, site, branding, jobs, vault, log, lifetime } = needs;
  if (!settings.mail) return undefined;
  const smtp = createSmtp(settings.mail, branding.name);
  const compose = createComposer({ site, branding, settings });

  const sealedQueue: Mailer["whenReachable"] = async (name, schema, handle) => {
    const purpose = `queue ${name}`;
    const queue = await jobs.queue<{ sealed: string }>(name, PATIENCE);
    const worker = queue.work(({ sealed }) => handle(schema.parse(JSON.parse(vault.open(purpose, sealed) ?? "null"))));
    lifetime.defer(worker.stop);
    return (trx, content) =>
      queue.add(trx, [{ receiver: "smtp", data: { sealed: vault.seal(purpose, JSON.stringify(content)) } }]);
  };

  const enqueue = await sealedQueue("mail", queuedMessage, async ({ id, ...message }) => {
    if ((await smtp.deliver(message, id)) === "accepted") log.debug({ mail: id }, "the mail server accepted a mail");
    else log.warn({ mail: id }, "the mail server knows no such mailbox, so a mail was dropped");
  });

  return {
    async send(trx, letter): Promise<void> {
      // The id is the same at every try, so that a mailbox can tell a repeat.
      if (isMailable(letter.to)) await enqueue(trx, { id: randomUUID(), ...compose(letter) });
      else log.warn({ letter: letter.words }, "a mail was dropped, because its address is not a plain one");
    },

    whenReachable: (name, schema, handle) =>
      sealedQueue(name, schema, async (content) => {
        await smtp.greet();
        await handle(content);
      }),
  };
}
