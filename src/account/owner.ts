import type { Actor } from "../audit/trail.ts";
import type { Database, Transaction } from "../db/database.ts";
import { factorRows } from "../factors/factors.ts";
import { Problem } from "../problem.ts";
import { isMultiFactor } from "../sessions/methods.ts";
import { isLive, type Session, type SessionRow } from "../sessions/session.ts";
import { after } from "../time/moment.ts";
import type { User } from "../users/user.ts";
import type { Users, WriteOptions } from "../users/users.ts";

/** Someone at their own account, as the verdict has just admitted them. Mail to them is in `language`. */
export type Owner = { user: User; session: Session; actor: Actor; language?: string };

/** A sensitive change could take the account over or give it away, so an open browser is not enough for it. */
type Stakes = "ordinary" | "sensitive";

type MissingProof = "credentials" | "second_factor";

/** Who may change an account. Every change to one's own goes through `guard` or `change`. */
export type Ownership = {
  /** What they must show before they begin a sensitive change. It asks early, which leaves time to fill in the form. */
  missingProof(owner: Owner): Promise<MissingProof | undefined>;
  /** For a write to the user. It throws `unauthenticated` if they must sign in again. */
  guard(owner: Owner, stakes: Stakes): Required<Pick<WriteOptions, "guard">>;
  /** Does `work` under that guard, with the user's row held. */
  change<Result>(
    owner: Owner,
    stakes: Stakes,
    work: (trx: Transaction, user: User) => Promise<Result>,
  ): Promise<Result>;
  /** The guard's check, outside a transaction. */
  require(owner: Owner, stakes: Stakes): Promise<void>;
};

export const signInAgain = (): Problem => new Problem("unauthenticated", "Sign in again to make this change.");

export function refuseImpersonator({ session }: Owner): void {
  if (!session.impersonator) return;
  throw new Problem("forbidden", "An administrator who acts as a user can only look at the account.", {
    phrase: { key: "account:impersonated" },
  });
}

/** `freshFor` is for how many milliseconds a sign-in allows sensitive changes. */
export function createOwnership(db: Database, users: Pick<Users, "holding">, freshFor: number): Ownership {
  async function missing(from: Database, session: Session, maxAge: number): Promise<MissingProof | undefined> {
    if (new Date() >= after(session.authenticatedAt, maxAge)) return "credentials";
    // A trusted browser does not count: whoever sits at it would need only the password.
    const lacksFactor = !isMultiFactor(session.methods) && (await factorRows(from, session.userId)).length > 0;
    return lacksFactor ? "second_factor" : undefined;
  }

  async function check(from: Database, owner: Owner, stakes: Stakes, current: User): Promise<void> {
    refuseImpersonator(owner);
    const row = await from<SessionRow>("sessions").where({ id: owner.session.id }).first();
    const isSignedIn = row !== undefined && isLive(row, new Date()) && current.epoch === owner.user.epoch;
    const isStale = stakes === "sensitive" && (await missing(from, owner.session, freshFor)) !== undefined;
    if (!isSignedIn || isStale) throw signInAgain();
  }

  const guard: Ownership["guard"] = (owner, stakes) => ({
    guard: (trx, current) => check(trx, owner, stakes, current),
  });

  return {
    missingProof: ({ session }) => missing(db, session, freshFor / 2),
    guard,
    change: (owner, stakes, work) => users.holding(owner.user.id, guard(owner, stakes), work),
    require: (owner, stakes) => check(db, owner, stakes, owner.user),
  };
}
