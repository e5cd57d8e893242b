/** The path of a page of the console, or of one user's. */
export function pathTo(section: string, id = "", query: Record<string, string> = {}): string {
  const path = ["/admin", section, encodeURIComponent(id)].filter(Boolean).join("/");
  const search = new URLSearchParams(query).toString();
  return search ? `${path}?${search}` : path;
}

/** Names of roles, groups, clients and APIs can hold anything, `..` included, so they travel in the query. */
export const pathToEntry = (section: string, name: string): string => pathTo(`${section}/view`, "", { name });
