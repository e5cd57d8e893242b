import type { Page } from "../../administration/lists.ts";
import type { Problem } from "../../problem.ts";
import { pathTo } from "./paths.ts";
import { unlessRefused } from "./route.ts";

/** The longest page of a list. */
export const ALL = { limit: 1000 };

type Query = Record<string, string>;

/** The parameters of these names that have a value. */
export function filled(query: URLSearchParams, names: string[]): Query {
  return Object.fromEntries([...query].filter(([name, value]) => names.includes(name) && value.trim() !== ""));
}

type Listed<Item> = { items: Item[]; pages: { first?: string; next?: string }; problem?: Problem };

/** One page of a section's list, with the paths of the first and the next. A bad filter gives no items, and a problem. */
export async function listed<Item>(
  section: string,
  given: Query,
  read: (query: Query) => Promise<Page<Item>>,
): Promise<Listed<Item>> {
  const { cursor, ...filters } = given;
  const { value, problem } = await unlessRefused(read(given));
  const pages = {
    first: cursor && pathTo(section, "", filters),
    next: value?.next ? pathTo(section, "", { ...filters, cursor: value.next }) : undefined,
  };
  return { items: value?.items ?? [], pages, problem };
}
