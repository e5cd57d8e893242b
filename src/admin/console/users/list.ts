import type { Administration } from "../../../administration/administration.ts";
import { knownNames } from "../known-names.ts";
import { filled, listed } from "../lists.ts";
import { pathTo } from "../paths.ts";
import { action, type Page, page, type Route } from "../route.ts";
import { BULK_CHOICES, bulkRoutes } from "./bulk.ts";

const FILTERS = ["q", "state", "role", "group", "store", "trial_ends_within"];

function usersPage(administration: Administration): Page {
  return async ({ by, query }) => {
    const given = filled(query, [...FILTERS, "cursor"]);
    const { items, pages, problem } = await listed("users", given, (wanted) => administration.users.list(by, wanted));
    const values = {
      users: items,
      pages,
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
