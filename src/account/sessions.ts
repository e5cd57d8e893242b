import type { Clients } from "../clients/clients.ts";
import type { Database } from "../db/database.ts";
import { appsOf } from "../sessions/apps.ts";
import type { Ending, Endings } from "../sessions/endings.ts";
import type { Session } from "../sessions/session.ts";
import type { Sessions } from "../sessions/sessions.ts";
import type { Owner, Ownership } from "./owner.ts";

type ShownSession = Pick<Session, "id" | "address" | "userAgent" | "createdAt" | "lastSeenAt"> & {
  isCurrent: boolean;
  /** An administrator's, whose address and browser are not the user's to see. */
  isImpersonation: boolean;
  /** The names of the apps that it has signed in to. */
  apps: string[];
};

/** A person ends a session when they no longer trust its device, so the offline tokens made in it end too. */
export type OwnSessions = {
  /** The present one first, then by last use. */
  list(owner: Owner): Promise<ShownSession[]>;
  /** One that has ended already, or never was theirs, is no fault. */
  end(owner: Owner, sessionId: string): Promise<void>;
  /** With the offline tokens of sessions that have ended before. */
  endOthers(owner: Owner): Promise<void>;
};

type Needs = {
  db: Database;
  clients: Pick<Clients, "all">;
  sessions: Pick<Sessions, "listOf">;
  endings: Pick<Endings, "endForGood" | "endAllOf">;
  ownership: Ownership;
};

const endingBy = ({ actor }: Owner): Ending => ({ cause: "ended_by_user", actor });

export function createOwnSessions({ db, clients, sessions, endings, ownership }: Needs): OwnSessions {
  return {
    async list({ user, session: current }): Promise<ShownSession[]> {
      const [known, joined] = [await clients.all(), await appsOf(db, user.id)];
      const shown = (await sessions.listOf(user.id, new Date())).map(({ id, impersonator, ...session }) => ({
        id,
        address: impersonator ? null : session.address,
        userAgent: impersonator ? null : session.userAgent,
        createdAt: session.createdAt,
        lastSeenAt: session.lastSeenAt,
        isCurrent: id === current.id,
        isImpersonation: impersonator !== undefined,
        apps: joined
          .filter((app) => app.session_id === id)
          .map((app) => known.get(app.client_id)?.name ?? app.client_id),
      }));
      return shown.sort(
        (one, other) =>
          Number(other.isCurrent) - Number(one.isCurrent) || other.lastSeenAt.getTime() - one.lastSeenAt.getTime(),
      );
    },

    async end(owner, sessionId): Promise<void> {
      const live = await sessions.listOf(owner.user.id, new Date());
      if (!live.some(({ id }) => id === sessionId)) return;
      await ownership.change(owner, "ordinary", (trx) => endings.endForGood(trx, sessionId, endingBy(owner)));
    },

    endOthers: (owner) =>
      ownership.change(owner, "ordinary", (trx, { id }) =>
        endings.endAllOf(trx, id, { ...endingBy(owner), keep: owner.session.id }),
      ),
  };
}
