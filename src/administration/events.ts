import { z } from "zod";
import { EVENT_TYPES, type EventRecord, findEvent, listEvents } from "../audit/trail.ts";
import { parseRecord } from "../config/issues.ts";
import { moment, text } from "../config/values.ts";
import type { Database } from "../db/database.ts";
import { Problem } from "../problem.ts";
import type { Users } from "../users/users.ts";
import type { Administrator } from "./administrator.ts";
import { listQuery, NOT_A_CURSOR, type Page, pageOf } from "./lists.ts";

const EVENT_ID = /^\d{1,18}$/;

export const eventQuery = listQuery
  .extend({
    type: z.enum(EVENT_TYPES).optional(),
    user_id: text(255).optional().describe("The user whom the event is about."),
    client_id: text(255).optional(),
    actor_id: text(255).optional().describe("The user or client who did it."),
    reason: text(128).optional(),
    since: moment.optional().describe("From this time on."),
    until: moment.optional().describe("Before this time."),
  })
  .refine(({ cursor }) => !cursor || EVENT_ID.test(cursor), { path: ["cursor"], message: NOT_A_CURSOR });

export type EventAdministration = {
  /** Newest first. `q` is part of a type, or the whole of a user's name, an id, a reason or an address. */
  list(by: Administrator, query: unknown): Promise<Page<EventRecord>>;
  get(by: Administrator, id: string): Promise<EventRecord>;
};

export function administerEvents(db: Database, users: Pick<Users, "byName">): EventAdministration {
  return {
    async list(_by, input) {
      const { q, limit, cursor, user_id, client_id, actor_id, ...filter } = parseRecord(eventQuery, input);
      const ids = { userId: user_id, clientId: client_id, actorId: actor_id };
      const mentions = q && ((await users.byName(q))?.id ?? q);
      const found = await listEvents(db, { ...filter, ...ids, mentions, before: cursor, limit: limit + 1 });
      return pageOf(found, limit, ({ id }) => id);
    },

    async get(_by, id) {
      const event = EVENT_ID.test(id) ? await findEvent(db, id) : undefined;
      if (!event) throw new Problem("not_found", "There is no such event.");
      return event;
    },
  };
}
