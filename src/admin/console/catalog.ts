import type { Administration } from "../../administration/administration.ts";
import type { CatalogAdministration } from "../../administration/catalog.ts";
import { tagOf } from "../../administration/tags.ts";
import { ADMINISTRATIVE_ROLES } from "../../roles/administrative.ts";
import { type Form, withoutNulls } from "./form.ts";
import { knownNames } from "./known-names.ts";
import { ALL, filled, listed } from "./lists.ts";
import { pathTo, pathToEntry } from "./paths.ts";
import { action, ask, type Page, page, type Route, unlessRefused, type Visit } from "./route.ts";

// Roles, groups, APIs and clients are listed and deleted alike, and the first three are edited alike too.

type Section = {
  /** In the address, and the folder of its templates. */
  path: string;
  noun: string;
  /** What deleting one does. */
  warning: string;
  entries: Pick<CatalogAdministration<object>, "list" | "get" | "delete">;
  /** What else its list needs. */
  listValues?: object;
};

type Editable = Section & {
  entries: CatalogAdministration<object>;
  keyField: string;
  fieldsOf(form: Form): object;
  /** What else its page shows. */
  related(visit: Visit): Promise<object>;
  /** It has a page even when nothing defines it. */
  needsNoEntry?: boolean;
};

const HOLDERS_SHOWN = 10;

export function listAndDelete({ path, noun, warning, entries, listValues }: Section, entryPage: Page): Route[] {
  return [
    page(`/${path}`, "viewer", async ({ by, query }) => {
      const given = filled(query, ["q", "cursor"]);
      const { items, pages, problem } = await listed(path, given, (wanted) => entries.list(by, wanted));
      return { view: `${path}/list`, values: { entries: items, q: given.q, pages, ...listValues }, problem };
    }),

    page(`/${path}/view`, "viewer", entryPage),

    action(`/${path}/delete`, "admin", entryPage, async ({ by, key, form }) => {
      await entries.get(by, key);
      const question = { title: `Delete the ${noun} ${key}?`, text: warning, button: `Delete ${noun}` };
      if (!form.isConfirmed) return ask({ ...question, back: pathToEntry(path, key) });
      await entries.delete(by, key, form.condition);
      return { to: pathTo(path), notice: `The ${noun} ${key} is deleted.` };
    }),
  ];
}

function editableRoutes(administration: Administration, section: Editable): Route[] {
  const { path, noun, entries, keyField, fieldsOf } = section;

  const newPage: Page = async ({ by, key }) => ({
    view: `${path}/entry`,
    values: { isNew: true, key, known: await knownNames(administration, by) },
  });

  const entryPage: Page = async (visit) => {
    const { by, key } = visit;
    const { value: entry, problem } = await unlessRefused(entries.get(by, key));
    if (problem && !section.needsNoEntry) throw problem;
    const values = { key, entry, version: entry && tagOf(entry), reloadPath: pathToEntry(path, key) };
    const known = await knownNames(administration, by);
    return { view: `${path}/entry`, values: { ...values, known, ...(await section.related(visit)) } };
  };

  return [
    ...listAndDelete(section, entryPage),
    page(`/${path}/new`, "admin", newPage),

    action(`/${path}/new`, "admin", newPage, async ({ by, form }) => {
      const key = form.text(keyField).trim();
      await entries.create(by, { [keyField]: key, ...withoutNulls(fieldsOf(form)) });
      return { to: pathToEntry(path, key), notice: `The ${noun} is created.` };
    }),

    action(`/${path}/view`, "admin", entryPage, async ({ by, key, form }) => {
      await entries.update(by, key, fieldsOf(form), form.condition);
      return { to: pathToEntry(path, key), notice: `The ${noun} is saved.` };
    }),
  ];
}

export function catalogRoutes(administration: Administration): Route[] {
  const { users, roles, groups, apis, clients } = administration;

  const sections: Editable[] = [
    {
      path: "roles",
      noun: "role",
      warning: "It is taken from every user, group and role that was given it here. This cannot be undone.",
      entries: roles,
      keyField: "name",
      needsNoEntry: true,
      fieldsOf: (form) => ({
        description: form.optional("description"),
        includes: form.names("includes"),
        permissions: form.names("permissions"),
      }),
      related: async ({ by, key }) => ({
        isAdministrative: ADMINISTRATIVE_ROLES.includes(key),
        holders: await users.list(by, { role: key, limit: HOLDERS_SHOWN }),
        inRoles: (await roles.list(by, ALL)).items.flatMap((role) => (role.includes.includes(key) ? role.name : [])),
        inGroups: (await groups.list(by, ALL)).items.flatMap((group) => (group.roles.includes(key) ? group.name : [])),
      }),
    },
    {
      path: "groups",
      noun: "group",
      warning: "Its members leave it, and lose the roles that it gave them. This cannot be undone.",
      entries: groups,
      keyField: "name",
      needsNoEntry: true,
      fieldsOf: (form) => ({ description: form.optional("description"), roles: form.names("roles") }),
      related: async ({ by, key }) => ({ holders: await users.list(by, { group: key, limit: HOLDERS_SHOWN }) }),
    },
    {
      path: "apis",
      noun: "API",
      warning: "Doorward forgets its name, its scopes and the format of its tokens. This cannot be undone.",
      entries: apis,
      keyField: "audience",
      fieldsOf: (form) => ({
        name: form.optional("name"),
        scopes: form.lines("scopes"),
        token_format: form.text("token_format"),
      }),
      related: async ({ by, key }) => ({
        callers: (await clients.list(by, ALL)).items.flatMap((one) =>
          one.audience.includes(key) ? one.client_id : [],
        ),
      }),
    },
  ];
  return sections.flatMap((section) => editableRoutes(administration, section));
}
