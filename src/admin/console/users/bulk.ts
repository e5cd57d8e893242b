import type { Administration } from "../../../administration/administration.ts";
import { tagOf } from "../../../administration/tags.ts";
import { Problem } from "../../../problem.ts";
import type { UserRecord } from "../../../users/record.ts";
import { type KnownNames, knownNames } from "../known-names.ts";
import { pathTo } from "../paths.ts";
import { type Answer, action, ask, type Page, type Question, type Route, unlessRefused, type Visit } from "../route.ts";
import { count } from "../words.ts";
import { CHANGES, type Change, DELETE, SIGN_OUT } from "./changes.ts";

const MAX_SELECTED = 100;

type Bulk = Omit<Change, "patch"> & {
  field?(known: KnownNames): Question["field"];
  apply(administration: Administration, visit: Visit, user: UserRecord): Promise<unknown>;
};

function patching({ patch, ...words }: Change, field?: Bulk["field"]): Bulk {
  return {
    ...words,
    field,
    apply: async ({ users }, { by, form }, user) =>
      users.update(by, user.id, patch(user, form), { ifMatch: [tagOf(user)] }),
  };
}

const BULK = new Map<string, Bulk>([
  ["lock", patching(CHANGES.lock)],
  ["unlock", patching(CHANGES.unlock)],
  ["disable", patching(CHANGES.disable)],
  ["enable", patching(CHANGES.enable)],
  ["grant", patching(CHANGES.grant, ({ roles }) => ({ name: "role", label: "Role", options: roles }))],
  ["join", patching(CHANGES.join, ({ groups }) => ({ name: "group", label: "Group", options: groups }))],
  [
    "extend-trial",
    patching(CHANGES["extend-trial"], () => ({ name: "days", label: "Days", type: "number", value: "14" })),
  ],
  ["sign-out", { ...SIGN_OUT, apply: ({ access }, { by }, user) => access.endSessions(by, user.id) }],
  ["delete", { ...DELETE, apply: ({ users }, { by }, user) => users.delete(by, user.id) }],
]);

export const BULK_CHOICES = [...BULK].map(([name, { label }]) => [name, label]);

function selectionOf({ form, query }: Visit): { bulk: Bulk; ids: string[]; back: string } {
  const bulk = BULK.get(form.text("action"));
  const ids = [...new Set(form.fields.getAll("user"))];
  if (ids.length === 0) throw new Problem("invalid", "Tick the users first.");
  if (ids.length > MAX_SELECTED) throw new Problem("invalid", `Tick at most ${MAX_SELECTED} users.`);
  if (!bulk) throw new Problem("invalid", "Choose what to do with them.", { field: "action" });
  return { bulk, ids, back: pathTo("users", "", Object.fromEntries(query)) };
}

/** Each user is changed or refused alone, and those refused are named. The query is that of the list, to return to. */
export function bulkRoutes(administration: Administration, listPage: Page): Route[] {
  const question: Page = async (visit) => {
    const { bulk, ids, back } = selectionOf(visit);
    return ask({
      title: `${bulk.label}: ${count(ids.length, "user")}`,
      text: bulk.warning ?? "This applies to each of these users.",
      subjects: [...(await administration.users.usernames(visit.by, ids)).values()].sort(),
      field: bulk.field?.(await knownNames(administration, visit.by)),
      button: bulk.label,
      isHarmless: !bulk.warning,
      back,
    });
  };

  async function run(visit: Visit): Promise<Answer> {
    const { bulk, ids, back } = selectionOf(visit);
    const names = await administration.users.usernames(visit.by, ids);
    const refused: { id: string; name: string; why: string }[] = [];
    for (const id of ids) {
      const applied = administration.users.get(visit.by, id).then((user) => bulk.apply(administration, visit, user));
      const { problem } = await unlessRefused(applied);
      // What was typed is wrong for all of them, and shows at the first.
      if (problem?.field && visit.form.fields.has(problem.field)) return { ...(await question(visit)), problem };
      if (problem) refused.push({ id, name: names.get(id) ?? id, why: problem.message });
    }
    const summary = `${bulk.done} ${count(ids.length - refused.length, "user")}.`;
    return refused.length === 0
      ? { to: back, notice: summary }
      : { view: "users/refused", values: { summary, refused, back } };
  }

  return [
    action("/users/bulk", "support", listPage, (visit) => (visit.form.isConfirmed ? run(visit) : question(visit))),
  ];
}
