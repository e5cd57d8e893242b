import type { UserFields } from "../config/user-fields.ts";
import type { Passwords } from "../passwords/passwords.ts";

/** What a store says of a user. A field that it leaves out is left to Doorward. */
export type StoreUser = UserFields & {
  /** The store's immutable id. Without one, the name is the id. */
  id?: string;
  /** Any text that changes when the password does, so that a change there ends the sessions here. Only a MAC is kept. */
  password_stamp?: string;
};

export type Unknown = { outcome: "unknown" };

/** The store could not be asked, or its answer could not be read. `cause` is for the log, and holds no secret. */
export type Unavailable = { outcome: "unavailable"; cause: string };

type Verified = {
  outcome: "verified";
  user: StoreUser;
  /** Work that is due only once the user has passed the pre checks, such as replacing an old hash. */
  afterwards?(): Promise<void>;
};

export type Verification = Verified | { outcome: "wrong_password" } | Unavailable;

/** Someone whom the store knows by a name, and who has not proved anything yet. */
export type Candidate = {
  outcome: "found";
  /** Absent when the store says nothing without the password, and so cannot tell an unknown name from a known one. */
  user?: StoreUser;
  /** Why nobody can sign in by this name, for an administrator. `user` then says no more than who it is. */
  fault?: string;
  /** Why no password can verify, for an administrator. */
  hint?: string;
  /** A wrong password costs at least one `passwords.decoy`, as an unknown name does. */
  verify(password: string): Promise<Verification>;
};

/** A user as their store last described them. */
export type KnownUser = Pick<StoreUser, "id" | "username" | "email">;

export type Lookup = Candidate | Unknown | Unavailable;
export type Reread = { outcome: "found"; user: StoreUser } | Unknown | Unavailable;

/** Finds users by what they typed, and verifies their passwords. Finding comes first, so that the throttle can run between. */
export type Store = {
  readonly name: string;
  /** For how many milliseconds what it said of a user counts. */
  readonly recheck: number;
  /** Its roles were written by an administrator. Any other store sends a `doorward-*` role only if `role_map` names it. */
  readonly trusted?: boolean;
  /** Its users become local at their next good sign-in. */
  readonly migrate?: boolean;
  /** Where its users change a password that has expired. */
  readonly passwordChangeUrl?: string;
  /** `name` is trimmed, printable and at most 254 characters. */
  find(name: string): Promise<Lookup>;
  /** Reads a known user again. Absent when the store cannot, without their password. */
  reread?(known: KnownUser): Promise<Reread>;
  close?(): Promise<void>;
};

export type StoreNeeds = {
  passwords: Passwords;
  /** Where relative paths start. */
  baseDir: string;
  /** `policy.trial.duration` */
  trialDuration: number | undefined;
  /** Names one of this store's settings for a message. */
  locate(path: PropertyKey[]): string;
};

export const UNKNOWN: Unknown = { outcome: "unknown" };
export const WRONG_PASSWORD = { outcome: "wrong_password" } as const;

export function unavailable(cause: string): Unavailable {
  return { outcome: "unavailable", cause };
}
