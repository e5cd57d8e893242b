import type { Administration } from "../../../administration/administration.ts";
import { tagOf } from "../../../administration/tags.ts";
import { hasKeys } from "../../../config/clients.ts";
import type { Site } from "../../../http/site.ts";
import type { PreviewClaims } from "../../../oidc/claims-preview.ts";
import { Problem } from "../../../problem.ts";
import { listAndDelete } from "../catalog.ts";
import { knownNames } from "../known-names.ts";
import { pairLines } from "../pairs.ts";
import { pathTo, pathToEntry } from "../paths.ts";
import { action, ask, type Page, page, type Route, unlessRefused, type View, type Visit } from "../route.ts";
import { chosenKind, clientPatch, kindOf, newClientOf } from "./kinds.ts";
import { secretVariable, snippetsFor } from "./snippets.ts";

export type ClientNeeds = { administration: Administration; previewClaims: PreviewClaims; site: Site };

const DELETION = "Nobody can sign in to it any more, and its tokens and consents end. This cannot be undone.";

export function clientRoutes({ administration, previewClaims, site }: ClientNeeds): Route[] {
  const { clients, users } = administration;

  async function previewOf({ by, key, query }: Visit): Promise<object | undefined> {
    const name = query.get("user")?.trim();
    if (!name) return undefined;
    const { value: userId = "", problem } = await unlessRefused(users.find(by, name));
    if (problem) throw new Problem(problem.kind, problem.message, { field: "user" });
    const preview = await previewClaims(key, userId);
    return { ...preview, userId, json: preview.allowed && JSON.stringify(preview.claims, null, 2) };
  }

  /** `secret` is one that has just been made. */
  async function clientPage(visit: Visit, secret?: string): Promise<View> {
    const client = await clients.get(visit.by, visit.key);
    const { value: preview, problem } = await unlessRefused(previewOf(visit));
    const { issuer } = site;
    const values = {
      ...{ client, secret, preview, issuer },
      previewed: visit.query.get("user"),
      kind: kindOf(client),
      version: tagOf(client),
      claims: pairLines(client.claims),
      hasSecret: !client.public && !hasKeys(client),
      secretVariable: secretVariable(client),
      snippets: snippetsFor(client, issuer),
    };
    return { view: "clients/client", values, problem };
  }

  const newPage: Page = async ({ by, query }) => ({
    view: "clients/form",
    values: { isNew: true, kind: chosenKind(query.get("kind")), known: await knownNames(administration, by) },
  });

  const editPage: Page = async ({ by, key }) => {
    const client = await clients.get(by, key);
    if (client.declared) throw new Problem("conflict", "This client is declared in the settings. Change it there.");
    const values = { client, kind: kindOf(client), version: tagOf(client), claims: pairLines(client.claims) };
    const reloadPath = pathTo("clients/edit", "", { name: key });
    return { view: "clients/form", values: { ...values, reloadPath, known: await knownNames(administration, by) } };
  };

  return [
    ...listAndDelete(
      { path: "clients", noun: "client", warning: DELETION, entries: clients, listValues: { kindOf } },
      clientPage,
    ),

    page("/clients/new", "admin", newPage),
    action("/clients/new", "admin", newPage, async (visit) => {
      const made = await clients.create(visit.by, newClientOf(chosenKind(visit.query.get("kind")), visit.form));
      if (made.client_secret) return clientPage({ ...visit, key: made.client_id }, made.client_secret);
      return {
        to: pathToEntry("clients", made.client_id),
        notice: "The client is created. Paste its settings into the app.",
      };
    }),

    page("/clients/edit", "admin", editPage),
    action("/clients/edit", "admin", editPage, async ({ by, key, form }) => {
      const client = await clients.get(by, key);
      await clients.update(by, key, clientPatch(kindOf(client), form, client), form.condition);
      return { to: pathToEntry("clients", key), notice: "The client is saved." };
    }),

    action("/clients/rotate", "admin", clientPage, async (visit) => {
      const { by, key, form } = visit;
      const overlap = form.text("overlap");
      if (form.isConfirmed) {
        const rotated = await clients.rotateSecret(by, key, { overlap }, form.condition);
        return clientPage(visit, rotated.client_secret);
      }
      const ending = overlap === "0s" ? "at once" : "when the overlap ends";
      return ask({
        title: `Rotate the secret of ${key}?`,
        text: `The present secret stops working ${ending}. The app gets no tokens after that until it has the new one.`,
        button: "Rotate secret",
        back: pathToEntry("clients", key),
      });
    }),
  ];
}
