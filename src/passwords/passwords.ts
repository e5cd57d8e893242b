import { randomBytes } from "node:crypto";
import { availableParallelism } from "node:os";
import type { Policy } from "../config/policy.ts";
import { createGate } from "../jobs/gate.ts";
import { argon2Prefix, writeArgon2 } from "./formats/argon2.ts";
import { readHash } from "./formats/index.ts";
import { faultOf, problemOf } from "./rules.ts";

const WORKER_THREADS = Number(process.env.UV_THREADPOOL_SIZE) || 4;

/** Hashes share Node's worker threads with token signing, so one thread is always left to that. */
const MAX_RUNNING = Math.max(1, Math.min(availableParallelism(), WORKER_THREADS - 1));
const MAX_WAITING = 32 * MAX_RUNNING;

/** All hashing passes one gate. When that is full, a method throws an `unavailable` problem. */
export type Passwords = {
  readonly minLength: number;
  hash(password: string): Promise<string>;
  /** Hashes a password that someone chose, or throws a problem that says why it will not do. */
  hashNew(password: string, names: (string | null | undefined)[]): Promise<string>;
  /** A refusal takes at least as long as `decoy`, however cheap or damaged the hash. `secret` is a recipe's. */
  verify(password: string, stored: string | null, secret?: string): Promise<boolean>;
  /** Takes the time of a verification, where there is nothing to verify against. */
  decoy(password: string): Promise<void>;
  /** False for a hash in another format, or at another cost, than new ones get. */
  isCurrent(stored: string): boolean;
  /** How many hashes run or wait. */
  queued(): number;
};

export function createPasswords(policy: Policy["password"]): Passwords {
  const gate = createGate(MAX_RUNNING, MAX_WAITING);
  const { memory_kib: memoryKib, passes, lanes } = policy.argon2;
  const cost = { variant: "argon2id", version: 19, memoryKib, passes, lanes } as const;

  const compute = (password: string): Promise<string> =>
    writeArgon2(password, { ...cost, salt: randomBytes(16), keyLength: 32 });
  const hash = (password: string): Promise<string> => gate.run(() => compute(password));
  const isCurrent = (stored: string): boolean => stored.startsWith(argon2Prefix(cost));

  return {
    minLength: policy.min_length,
    hash,
    isCurrent,
    queued: () => gate.size,

    async hashNew(password, names): Promise<string> {
      const known = names.filter((name) => typeof name === "string");
      const fault = await faultOf(password, [...known, ...policy.blocked_words], policy.min_length);
      if (fault) throw problemOf(fault, policy.min_length);
      return hash(password);
    },

    verify(password, stored, secret): Promise<boolean> {
      const read = readHash(stored ?? "", secret);
      // HMAC pads its key with zeros and bcrypt ends it with one, so other passwords with a zero in them match too.
      const isAmbiguous = password.includes("\0") && read.format !== "argon2";
      const isTried = read.usable && password !== "" && !isAmbiguous;
      return gate.run(async () => {
        if (isTried && (await read.matches(password))) return true;
        if (!isTried || !isCurrent(stored ?? "")) await compute(password);
        return false;
      });
    },

    async decoy(password): Promise<void> {
      await hash(password);
    },
  };
}
