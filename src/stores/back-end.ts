import type { ModuleStoreSettings } from "../config/stores/module.ts";
import type { RestStoreSettings } from "../config/stores/rest.ts";
import { createGate } from "../jobs/gate.ts";
import { withinTime } from "../time/time-limit.ts";
import { type ParsedUser, parseAnsweredUser } from "./answer.ts";
import { failing, traitsOf, withMappedNames } from "./outside.ts";
import { loadHashCheck, type Secret, stampOf, withoutPassword } from "./password-check.ts";
import type { Candidate, KnownUser, Lookup, Reread, Store, StoreNeeds, StoreUser, Verification } from "./store.ts";
import { UNKNOWN, WRONG_PASSWORD } from "./store.ts";
import { isSameUser } from "./user-key.ts";

const MAX_RUNNING = 32;
const MAX_WAITING = 256;

/** `signal` aborts when the store's time limit has passed. */
export type Call<Input> = Input & { signal: AbortSignal };

/** A module, or a service. Nothing that it answers is trusted before it is parsed. */
export type BackEnd = {
  find?(call: Call<{ username: string }>): unknown;
  findById?(call: Call<{ id: string }>): unknown;
  verify?(call: Call<{ username: string; id?: string; password: string }>): unknown;
  close?(): unknown;
};

const secretOf = (user: ParsedUser): Secret => ({ hash: user.password_hash ?? null, salt: user.salt });

export async function createBackEndStore(
  backEnd: BackEnd,
  settings: ModuleStoreSettings | RestStoreSettings,
  needs: StoreNeeds,
): Promise<Store> {
  const gate = createGate(MAX_RUNNING, MAX_WAITING);
  const check = await loadHashCheck(settings, needs);

  /** The limit includes the wait for a turn, and a call that hangs gives its turn up. */
  function call(ask: (signal: AbortSignal) => unknown): Promise<unknown> {
    const signal = AbortSignal.timeout(settings.timeout);
    const turn = gate.run(() =>
      signal.aborted ? Promise.reject(signal.reason) : withinTime(settings.timeout, ask(signal)),
    );
    return withinTime(settings.timeout, turn);
  }

  /** Only null means "no such user". A forgotten `return` must not disable everyone. */
  async function lookUp(ask: (signal: AbortSignal) => unknown): Promise<ParsedUser | undefined> {
    const answer = await call(ask);
    if (answer === undefined) throw new Error("its answer is empty. It must be a user, or null for no such user");
    return answer === null ? undefined : parseAnsweredUser(answer);
  }

  const byName = (username: string): Promise<ParsedUser | undefined> =>
    lookUp((signal) => backEnd.find?.({ username, signal }));

  function toStoreUser(parsed: ParsedUser): StoreUser {
    const { password_hash, salt: _salt, ...user } = parsed;
    const stamp = user.password_stamp ?? (password_hash === undefined ? undefined : stampOf(secretOf(parsed)));
    return withMappedNames({ ...user, password_stamp: stamp }, settings);
  }

  /** `found` is absent where the back end can only verify. Then its answer may be the user. */
  async function askToVerify(name: string, password: string, found?: ParsedUser): Promise<ParsedUser | undefined> {
    if (password === "") return undefined;
    const { username, id } = found ?? { username: name };
    const answer = await call((signal) => backEnd.verify?.({ username, id, password, signal })).catch((error) => {
      throw withoutPassword(error, password);
    });
    if (answer === false) return undefined;
    if (answer === true) return found ?? parseAnsweredUser({ username });
    if (!found && typeof answer === "object" && answer !== null) return parseAnsweredUser(answer);
    throw new Error("its answer to a password must be true or false");
  }

  async function verify(name: string, password: string, found?: ParsedUser): Promise<Verification> {
    if (found && !backEnd.verify) {
      const matches = await check.matches(password, secretOf(found), found.username);
      return matches ? { outcome: "verified", user: toStoreUser(found) } : WRONG_PASSWORD;
    }
    const user = await askToVerify(name, password, found);
    if (user) return { outcome: "verified", user: toStoreUser(user) };
    await needs.passwords.decoy(password);
    return WRONG_PASSWORD;
  }

  const candidate = (name: string, found?: ParsedUser): Candidate => ({
    outcome: "found",
    user: found && toStoreUser(found),
    hint: found && !backEnd.verify ? check.hintFor(secretOf(found), found.username) : undefined,
    verify: (password) => failing(() => verify(name, password, found)),
  });

  async function find(name: string): Promise<Lookup> {
    const found = await byName(name);
    return found ? candidate(name, found) : UNKNOWN;
  }

  /** A back end may know its users by address only. */
  async function findKnown(known: KnownUser): Promise<ParsedUser | undefined> {
    const { id, username, email } = known;
    if (id !== undefined && backEnd.findById) return lookUp((signal) => backEnd.findById?.({ id, signal }));
    const found = await byName(username);
    return (found && isSameUser(found, known)) || !email ? found : byName(email);
  }

  async function reread(known: KnownUser): Promise<Reread> {
    const found = await findKnown(known);
    return found ? { outcome: "found", user: toStoreUser(found) } : UNKNOWN;
  }

  const store = { ...traitsOf(settings), close: async () => void (await failing(() => call(() => backEnd.close?.()))) };
  if (!backEnd.find) return { ...store, find: async (name) => candidate(name) };
  return { ...store, find: (name) => failing(() => find(name)), reread: (known) => failing(() => reread(known)) };
}
