import { type Actor, record } from "../audit/trail.ts";
import type { Database, Transaction } from "../db/database.ts";
import { Problem } from "../problem.ts";
import type { Endings } from "../sessions/endings.ts";
import { methodOf } from "../sessions/methods.ts";
import type { Directory } from "../stores/directory.ts";
import { takeLinkTurn } from "../stores/links.ts";
import { idIn } from "../stores/user-key.ts";
import { lockRow, rowById, toUser, type UserRow } from "../users/rows.ts";
import type { User } from "../users/user.ts";
import type { WriteOptions } from "../users/users.ts";
import { updateRow } from "../users/writes.ts";
import type { Identity } from "./identity.ts";
import type { Upstreams } from "./register.ts";
import { handedTo, keyOfSubject, rowOfSubject, withLink, withLinksTo } from "./rows.ts";

/** `taken`: the subject is another user's. `occupied`: the user has another subject there. `barred`: see `mayLink`. */
type LinkOutcome = "linked" | "taken" | "occupied" | "barred";

/** An account at an upstream, as people and programs see it. `keeps_user`: that upstream is the user's store. */
export type UpstreamAccount = {
  upstream: string;
  subject: string;
  roles: string[];
  groups: string[];
  keeps_user: boolean;
};

type NewLink = Pick<WriteOptions, "guard"> & {
  userId: string;
  actor: Actor;
  /** On what grounds, for the trail. */
  by: "proof" | "authority";
  /** Runs in the same transaction, if the link is new. */
  onLinked?(trx: Transaction, user: User): Promise<void>;
};

export type Linking = {
  /** The upstreams in the settings through which this user signs in. */
  upstreamsOf(user: User): string[];
  accountsOf(user: User): UpstreamAccount[];
  /** False where another way in would keep the user's store from ever being heard again. */
  mayLink(user: User): boolean;
  link(identity: Identity, link: NewLink): Promise<LinkOutcome>;
  /**
   * Takes away what the upstream said of the user, and ends the sessions and tokens that rest on it, all but those of the
   * session `keep`. The caller holds the user's row. The upstream that keeps a user can go only if another takes its place.
   */
  unlink(trx: Transaction, userId: string, upstream: string, by: { actor: Actor; keep?: string }): Promise<void>;
};

type Needs = { db: Database; endings: Endings; upstreams: Upstreams; directory: Pick<Directory, "storeOf"> };

export function createLinking({ db, endings, upstreams, directory }: Needs): Linking {
  const upstreamsOf: Linking["upstreamsOf"] = ({ store, upstreamLinks = {} }) =>
    [store, ...Object.keys(upstreamLinks)].filter((name) => upstreams.has(name));

  function mayLink(user: User): boolean {
    const keeper = upstreams.get(user.store);
    if (keeper) return !keeper.settings.only_way_in;
    return !user.link || directory.storeOf(user)?.reread !== undefined;
  }

  function afterUnlinking(row: UserRow, upstream: string): UserRow {
    const user = toUser(row);
    const others = upstreamsOf(user).filter((name) => name !== upstream);
    if (row.store !== upstream) return withLinksTo(row, others);
    if (others[0] && mayLink(user)) return handedTo(row, others[0]);
    throw new Problem("conflict", `This user's account is kept at ${upstream}, their only way to sign in.`, {
      phrase: { key: "account:last_way_in" },
    });
  }

  return {
    upstreamsOf,
    mayLink,

    accountsOf: (user) =>
      upstreamsOf(user).map((upstream) => {
        const { key, roles = [], groups = [] } = user.link ?? {};
        const link = user.upstreamLinks?.[upstream] ?? { subject: idIn(key ?? "") ?? "", roles, groups };
        return {
          upstream,
          subject: link.subject,
          roles: link.roles,
          groups: link.groups,
          keeps_user: upstream === user.store,
        };
      }),

    link: (identity, { userId, actor, guard, by, onLinked }) =>
      db.transaction(async (trx): Promise<LinkOutcome> => {
        const { upstream } = identity;
        await takeLinkTurn(trx, upstream, keyOfSubject(identity));
        const before = await lockRow(trx, userId);
        if (!before) return "barred";
        const user = toUser(before);
        await guard?.(trx, user);
        const holder = await rowOfSubject(trx, identity);
        if (holder) return holder.id === userId ? "linked" : "taken";
        if (upstreamsOf(user).includes(upstream)) return "occupied";
        if (!mayLink(user)) return "barred";
        await updateRow(trx, endings, { before, after: withLink(before, identity), actor });
        await record(trx, { type: "upstream.linked", actor, userId, details: { upstream, by } });
        await onLinked?.(trx, user);
        return "linked";
      }),

    async unlink(trx, userId, upstream, { actor, keep }): Promise<void> {
      const before = await rowById(trx, userId);
      if (!before || !upstreamsOf(toUser(before)).includes(upstream)) {
        throw new Problem("not_found", "This user has no account at that upstream.", {
          phrase: { key: "upstream:account.not_linked" },
        });
      }
      await updateRow(trx, endings, { before, after: afterUnlinking(before, upstream), actor, closesWayIn: true });
      await record(trx, { type: "upstream.unlinked", actor, userId, details: { upstream } });
      await endings.endAllOf(trx, userId, { cause: "unlinked", actor, keep, method: methodOf(upstream) });
    },
  };
}
