import { record } from "../audit/trail.ts";
import { refuse } from "../checks/check.ts";
import type { ClientRules } from "../clients/client.ts";
import { LOCAL_STORE } from "../config/stores/index.ts";
import { MAX_PASSWORD_LENGTH } from "../config/user-fields.ts";
import type { Database } from "../db/database.ts";
import { createGate, type Gate } from "../jobs/gate.ts";
import type { Log } from "../log.ts";
import type { Passwords } from "../passwords/passwords.ts";
import { Problem } from "../problem.ts";
import { signInDecided } from "../signals.ts";
import type { Directory, Found } from "../stores/directory.ts";
import type { Migrate } from "../stores/migration.ts";
import { keyOf } from "../stores/user-key.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Admissions, Refused } from "./admission.ts";
import type { Counter } from "./guess-counts.ts";
import type { KnownBrowsers } from "./known-browsers.ts";
import type { Guess, Throttle } from "./throttle.ts";

const MAX_WAITING_FOR_NAME = 64;

export type PasswordAttempt = {
  name: string;
  password: string;
  client: ClientRules;
  address: string;
  /** The browser's marks, if it is a browser. */
  marks?: string;
};

/** A refusal has a `user` only if the password was right. */
export type Proof = { allowed: true; user: User } | (Refused & { retryAfter?: number });

/** Throttle, store, password and pre checks. It opens no session, and the post checks are still to come. */
export type Credentials = { prove(attempt: PasswordAttempt): Promise<Proof> };

type Needs = {
  db: Database;
  users: Pick<Users, "byName">;
  directory: Directory;
  migrateUser: Migrate;
  passwords: Passwords;
  throttle: Throttle;
  knownBrowsers: KnownBrowsers;
  admissions: Admissions;
  log: Log;
};

/** An attempt on its way. `tied` is the user to whom the name is tied; `own` is the browser's count, or else the name's. */
type Trial = PasswordAttempt & { tied: User | undefined; own: Counter; isKnownBrowser: boolean; guess: Guess };

const throttled = (retryAfter: number): Proof => ({ ...refuse("throttled"), retryAfter });

export function createCredentials(needs: Needs): Credentials {
  const { db, users, directory, migrateUser, passwords, throttle, knownBrowsers, admissions, log } = needs;
  const turns = new Map<string, Gate>();

  /** One name's attempts take turns. Otherwise parallel right ones would be counted together, and throttle each other. */
  async function inTurn(key: string, task: () => Promise<Proof>): Promise<Proof> {
    const gate = turns.get(key) ?? createGate(1, MAX_WAITING_FOR_NAME);
    turns.set(key, gate);
    try {
      return await gate.run(task);
    } finally {
      if (gate.size === 0) turns.delete(key);
    }
  }

  async function verify(trial: Trial, found: Found): Promise<Proof> {
    const { name, password, client, tied, guess } = trial;
    const verification = await found.verify(password);
    if (verification.outcome === "wrong_password") return refuse("bad_credentials");
    if (verification.outcome === "unavailable")
      throw new Problem("unavailable", `store ${found.store.name}: ${verification.cause}`);

    const now = new Date();
    const user = await directory.userOf(found.store, verification.user, name, tied, now);
    if (!user) return refuse("bad_credentials");
    const admission = await admissions.judge(user, client, now, { phase: "pre" });
    if (!admission.allowed) {
      await guess.withdraw();
      return admission;
    }
    await verification.afterwards?.();
    const latest = await migrateUser(found.store, user, password);
    await guess.succeed();
    return { allowed: true, user: latest };
  }

  /** Which user a name means is known before a store is asked only for a local one. */
  function firstCounters({ address, tied, own, isKnownBrowser }: Trial): Counter[] {
    if (isKnownBrowser) return [own];
    const ofUser = tied?.store === LOCAL_STORE ? [throttle.byUser(LOCAL_STORE, keyOf(tied))] : [];
    return [throttle.byAddress(address), own, ...ofUser];
  }

  async function run(trial: Trial): Promise<Proof> {
    const { name, password, tied, isKnownBrowser, guess } = trial;
    const wait = await guess.countOn(...firstCounters(trial));
    if (wait) return throttled(wait);

    // An empty password is an anonymous bind to a directory, so no store is ever asked about one.
    if (password === "" || password.length > 2 * MAX_PASSWORD_LENGTH) return refuse("bad_credentials");
    const found = await directory.find(name, tied);
    if (found.outcome === "unavailable") throw new Problem("unavailable", found.cause);
    if (found.outcome === "unknown") {
      await passwords.decoy(password);
      return refuse("bad_credentials");
    }
    if (found.user && !isKnownBrowser) {
      const userWait = await guess.countOn(throttle.byUser(found.store.name, keyOf(found.user)));
      if (userWait) return throttled(userWait);
    }
    return verify(trial, found);
  }

  async function note(trial: Trial, { reason, user }: Refused): Promise<void> {
    const { address, client, tied } = trial;
    const mayFlood = reason === "throttled" || reason === "unavailable";
    if (mayFlood && !(await throttle.isNews(reason, tied ? trial.own : throttle.byAddress(address)))) {
      return signInDecided.announce({ outcome: reason });
    }
    const actor = user ? { type: "user" as const, id: user.id, address } : { type: "anonymous" as const, address };
    const details = { door: "password" };
    await record(db, { type: "refusal", actor, userId: (user ?? tied)?.id, clientId: client.id, reason, details });
  }

  return {
    async prove(attempt): Promise<Proof> {
      const tied = await users.byName(attempt.name);
      const browserId = tied && knownBrowsers.idFor(attempt.marks, tied);
      const own = tied && browserId ? throttle.byBrowser(tied.id, browserId) : throttle.byName(attempt.name);
      const trial = { ...attempt, tied, own, isKnownBrowser: Boolean(browserId), guess: throttle.begin() };

      // The attempt ahead of this one may make the user local.
      const mayMove = turns.has(own.key) && (!tied || tied.link !== undefined);
      const begin = async (): Promise<Proof> =>
        run(mayMove ? { ...trial, tied: await users.byName(attempt.name) } : trial);
      const proof = await inTurn(own.key, begin).catch(async (error: unknown): Promise<Proof> => {
        await trial.guess.withdraw();
        if (!(error instanceof Problem) || error.kind !== "unavailable") throw error;
        log.warn({ cause: error.message }, "a password could not be checked");
        return refuse("unavailable");
      });
      if (!proof.allowed) await note(trial, proof);
      return proof;
    },
  };
}
