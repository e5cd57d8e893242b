import { randomUUID } from "node:crypto";
import { z } from "zod";
import { record } from "../audit/trail.ts";
import type { Throttle } from "../authentication/throttle.ts";
import { parseRecord } from "../config/issues.ts";
import { isMailable } from "../config/mail.ts";
import { email as emailField, nameKey } from "../config/user-fields.ts";
import { type Database, sweep, type Transaction } from "../db/database.ts";
import type { Mailer } from "../mail/mailer.ts";
import { Problem, tooManyAttempts } from "../problem.ts";
import { digestOf, randomSecret } from "../secrets/random.ts";
import { DAY, HOUR } from "../time/duration.ts";
import { after } from "../time/moment.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Announce } from "./notices.ts";
import type { Owner, Ownership } from "./owner.ts";
import { isKeptElsewhere } from "./profile.ts";

const LINK_LIFE = 2 * HOUR;
/** Longer than the queue waits for a mail server. */
const REQUEST_LIFE = 7 * DAY;

/**
 * An address becomes the user's when they open the link sent to it, signed in. The link alone does nothing, or a
 * stranger could have someone's address attached to the stranger's account by one careless click.
 */
export type EmailChanges = {
  /** The answer is the same whether or not someone has the address. Only its mailbox's owner can learn that. */
  request(owner: Owner, typed: string): Promise<void>;
  cancel(owner: Owner): Promise<void>;
  pendingOf(user: User): Promise<string | undefined>;
  /** Only looks. Undefined unless the link works, and is this user's. */
  addressIn(token: string, user: User): Promise<string | undefined>;
  confirm(owner: Owner, token: string): Promise<void>;
};

type Needs = {
  db: Database;
  users: Pick<Users, "update">;
  throttle: Pick<Throttle, "begin" | "byMail">;
  mailer: Mailer;
  ownership: Ownership;
  announce: Announce;
  linkTo(token: string): string;
};

type ChangeRow = { user_id: string; id: string; email: string; digest: Buffer | null; expires_at: Date };

const linkOrder = z.object({ id: z.uuid(), language: z.string().optional() });

const deadLink = (): Problem =>
  new Problem("not_found", "This link no longer works.", { phrase: { key: "account:email.dead" } });

export const sweepEmailChanges = (db: Database, now: Date): Promise<boolean> =>
  sweep(db, "email_changes", "expires_at", now);

function wantedBy(user: User, typed: string): string {
  const refusal = (message: string, key: string): Problem =>
    new Problem("invalid", message, { field: "email", phrase: { key } });
  if (isKeptElsewhere(user, "email")) throw refusal("The address belongs to the store.", "field:kept_elsewhere");
  const { email } = parseRecord(z.object({ email: emailField }), { email: typed.trim() });
  if (!isMailable(email)) throw refusal("Mail cannot be sent to this address.", "field:not_an_address");
  if (email === user.email && user.emailVerified) throw refusal("It is the same address.", "account:email.same");
  return email;
}

/** A username that is the old address follows it. Otherwise that would go on signing in, and stay taken. */
function patchFor({ username, email: old, link }: User, email: string): object {
  const isNamedByAddress = !link && old !== email && nameKey(old ?? "") === nameKey(username);
  return { email, email_verified: true, ...(isNamedByAddress && { username: email }) };
}

export async function openEmailChanges(needs: Needs): Promise<EmailChanges> {
  const { db, users, throttle, mailer, ownership, announce, linkTo } = needs;
  const liveIn = (from: Database) => from<ChangeRow>("email_changes").where("expires_at", ">", new Date());
  const linkIn = (from: Database, token: string, user: User) =>
    liveIn(from).where("user_id", user.id).where("digest", digestOf(token));

  const orderLink = await mailer.whenReachable("email-change", linkOrder, ({ id, language }) =>
    db.transaction(async (trx) => {
      const token = randomSecret();
      const link = { digest: digestOf(token), expires_at: after(new Date(), LINK_LIFE) };
      const [change] = await liveIn(trx).where({ id }).whereNull("digest").update(link).returning("email");
      if (!change) return;
      // It holds no text of the user's, who could otherwise write to strangers in the site's name.
      const letter = { words: "account-mail:confirm_email.", values: { count: LINK_LIFE / HOUR } };
      await mailer.send(trx, { ...letter, to: change.email, language, link: linkTo(token) });
    }),
  );

  const addressIn: EmailChanges["addressIn"] = async (token, user) =>
    (await linkIn(db, token, user).first("email"))?.email;

  return {
    addressIn,
    pendingOf: async (user) => (await liveIn(db).where("user_id", user.id).first("email"))?.email,

    async request(owner, typed): Promise<void> {
      const { user, actor, language } = owner;
      const email = wantedBy(user, typed);
      const wait = await throttle.begin().countOn(throttle.byMail("email change", user.id));
      if (wait) throw tooManyAttempts(wait);

      const id = randomUUID();
      const change = { user_id: user.id, id, email, digest: null, expires_at: after(new Date(), REQUEST_LIFE) };
      await ownership.change(owner, "sensitive", async (trx) => {
        await trx("email_changes").insert(change).onConflict("user_id").merge();
        await record(trx, { type: "email_change.requested", actor, userId: user.id });
        await orderLink(trx, { id, language });
        if (email !== user.email) await announce(trx, owner, "account-mail:email_requested.", { email });
      });
    },

    async cancel(owner): Promise<void> {
      await ownership.change(owner, "ordinary", (trx, { id }) => trx("email_changes").where({ user_id: id }).delete());
    },

    async confirm(owner, token): Promise<void> {
      const { user, actor } = owner;
      const email = await addressIn(token, user);
      if (!email) throw deadLink();

      const consume = async (trx: Transaction, current: User): Promise<void> => {
        await ownership.guard(owner, "ordinary").guard(trx, current);
        if ((await linkIn(trx, token, user).delete()) === 0) throw deadLink();
        if (email !== user.email) await announce(trx, owner, "account-mail:email_changed.", { email });
      };
      try {
        await users.update(user.id, patchFor(user, email), actor, { guard: consume });
      } catch (cause) {
        if (!(cause instanceof Problem) || cause.kind !== "conflict") throw cause;
        throw new Problem("conflict", "The address is taken.", { cause, phrase: { key: "account:email.taken" } });
      }
    },
  };
}
