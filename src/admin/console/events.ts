import { Readable } from "node:stream";
import type { Administration } from "../../administration/administration.ts";
import type { Administrator } from "../../administration/administrator.ts";
import type { Page } from "../../administration/lists.ts";
import { EVENT_TYPES, type EventRecord } from "../../audit/trail.ts";
import { REASONS } from "../../checks/check.ts";
import { BYTE_ORDER_MARK, csvRow } from "../../transfer/csv-cells.ts";
import { ALL, filled, listed } from "./lists.ts";
import { pathTo } from "./paths.ts";
import { page, type Route } from "./route.ts";
import { words } from "./words.ts";

const FILTERS = ["q", "type", "reason", "user_id", "client_id", "since", "until"];

const COLUMNS = [
  ...["id", "at", "type", "reason", "user_id", "username", "client_id"],
  ...["actor_type", "actor_id", "actor_name", "address", "details"],
] as const;

/** The names are today's, and absent for a deleted user. */
type NamedEvent = EventRecord & { username?: string; actor_name?: string };

export async function namedEvents(
  { events, users }: Administration,
  by: Administrator,
  query: object,
): Promise<Page<NamedEvent>> {
  const { items, next } = await events.list(by, query);
  const actorOf = (event: EventRecord): string => (event.actor_type === "user" && event.actor_id) || "";
  const names = await users.usernames(by, [...new Set(items.flatMap((one) => [one.user_id ?? "", actorOf(one)]))]);
  return {
    items: items.map((one) => ({
      ...one,
      username: names.get(one.user_id ?? ""),
      actor_name: names.get(actorOf(one)),
    })),
    next,
  };
}

function rowOf(event: NamedEvent): string {
  return csvRow(
    COLUMNS.map((column) => (column === "details" ? JSON.stringify(event.details) : (event[column] ?? ""))),
  );
}

export function eventRoutes(administration: Administration): Route[] {
  return [
    page("/events", "viewer", async ({ by, query }) => {
      const given = filled(query, [...FILTERS, "cursor"]);
      const filters = filled(query, FILTERS);
      const read = (wanted: object): Promise<Page<NamedEvent>> => namedEvents(administration, by, wanted);
      const { items: events, pages, problem } = await listed("events", given, read);
      const values = {
        events,
        pages,
        filters,
        isFiltered: Object.keys(filters).length > 0,
        exportPath: pathTo("events/export", "", filters),
        types: EVENT_TYPES.map((type) => [type, words.event(type)]),
        reasons: words
          .union([...REASONS], filters.reason ? [filters.reason] : [])
          .map((one) => [one, words.reason(one)]),
      };
      return { view: "events", values, problem };
    }),

    page("/events/export", "viewer", async ({ by, query }) => {
      const read = (cursor?: string): Promise<Page<NamedEvent>> =>
        namedEvents(administration, by, { ...filled(query, FILTERS), ...ALL, cursor });
      // Read before the download begins, while a bad filter can still be told.
      const first = await read();

      async function* csv(): AsyncGenerator<string> {
        yield `${BYTE_ORDER_MARK}${csvRow([...COLUMNS])}`;
        for (let part: Page<NamedEvent> | null = first; part; part = part.next ? await read(part.next) : null) {
          yield part.items.map(rowOf).join("");
        }
      }
      const filename = `doorward-events-${words.iso(new Date()).slice(0, 10)}.csv`;
      return { filename, body: Readable.from(csv(), { objectMode: false }) };
    }),
  ];
}
