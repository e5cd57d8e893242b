import type { Administration } from "../../../administration/administration.ts";
import { knownNames } from "../known-names.ts";
import { action, filled, type Page, page, pagerOf, pathTo, type Route, unlessRefused } from "../route.ts";
import { BULK_CHOICES, bulkRoutes } from "./bulk.ts";

const FILTERS = ["q", "state", "role", "group", "store", "trial_ends_within"];

function usersPage(administration: Administration): Page {
  return async ({ by, query }) => {
    const given = filled(query, [...FILTERS, "cursor"]);
    const { value, problem } = await unlessRefused(administration.users.list(by, given));
    const values = {
      users: value?.items ?? [],
      pages: pagerOf("users", given, value?.next),
      given,
      isFiltered: FILTERS.some((name) => name in given),
      known: await knownNames(administration, by),
      choices: BULK_CHOICES,
    };
    return { view: "users/list", values, problem };
  };
}

export function listRoutes(administration: Administration): Route[] {
  const listPage = usersPage(administration);
  return [
    page("/users", "viewer", listPage),
    ...bulkRoutes(administration, listPage),
    action("/users/find", "support", listPage, async ({ by, query }) => ({
      to: pathTo("users", await administration.users.find(by, query.get("q") ?? "")),
    })),
  ];
}
