import type { StaticStoreSettings } from "../config/stores/static.ts";
import { nameKey } from "../config/user-fields.ts";
import { readHash } from "../passwords/formats/index.ts";
import { Problem } from "../problem.ts";
import { isSameSecret } from "../secrets/random.ts";
import { type Store, type StoreNeeds, type StoreUser, UNKNOWN, WRONG_PASSWORD } from "./store.ts";

type Entry = StaticStoreSettings["users"][number];

function toStoreUser({ password, password_hash, ...user }: Entry): StoreUser {
  return { ...user, password_stamp: password ?? password_hash };
}

/** Each entry under its name, its address and its id. No two may share any of them. */
function index(entries: Entry[], locate: StoreNeeds["locate"]): Map<string, Entry> {
  const byKey = new Map<string, Entry>();
  entries.forEach((entry, position) => {
    const hash = entry.password_hash === undefined ? undefined : readHash(entry.password_hash);
    if (hash?.usable === false)
      throw new Problem("invalid", `${locate(["users", position, "password_hash"])} ${hash.why}.`);

    const keys = {
      username: nameKey(entry.username),
      email: entry.email && nameKey(entry.email),
      id: entry.id && `\0${entry.id}`,
    };
    for (const [field, key] of Object.entries(keys)) {
      if (!key) continue;
      if ((byKey.get(key) ?? entry) !== entry) {
        throw new Problem("invalid", `${locate(["users", position, field])} is used by another user too.`);
      }
      byKey.set(key, entry);
    }
  });
  return byKey;
}

/** Users listed in the settings, for development and for a few fixed accounts. */
export function createStaticStore(settings: StaticStoreSettings, { passwords, locate }: StoreNeeds): Store {
  const entries = index(settings.users, locate);

  async function matches(entry: Entry, password: string): Promise<boolean> {
    if (entry.password === undefined) return passwords.verify(password, entry.password_hash ?? null);
    await passwords.decoy(password);
    return isSameSecret(password, entry.password);
  }

  return {
    name: settings.name,
    recheck: 0,
    trusted: true,

    async find(name) {
      const entry = entries.get(nameKey(name));
      if (!entry) return UNKNOWN;
      const user = toStoreUser(entry);
      return {
        outcome: "found",
        user,
        verify: async (password) => ((await matches(entry, password)) ? { outcome: "verified", user } : WRONG_PASSWORD),
      };
    },

    async reread({ id, username }) {
      const entry = entries.get(id === undefined ? nameKey(username) : `\0${id}`);
      return entry ? { outcome: "found", user: toStoreUser(entry) } : UNKNOWN;
    },
  };
}
