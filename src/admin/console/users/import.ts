import { z } from "zod";
import type { Administration } from "../../../administration/administration.ts";
import type { ImportRequest } from "../../../administration/imports.ts";
import { parseRecord } from "../../../config/issues.ts";
import { Problem } from "../../../problem.ts";
import type { Vault } from "../../../secrets/vault.ts";
import type { Form, Upload } from "../form.ts";
import { readPairs } from "../pairs.ts";
import { type Answer, action, type Page, page, type Route, type Visit } from "../route.ts";
import { MAX_FILE_BYTES, tooLarge } from "../upload.ts";

const PURPOSE = "console upload";
const SAMPLE_SIZE = 10;

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

const choices = z.object({
  date_order: z.enum(["dmy", "mdy"]).nullable(),
  time_zone: z.string().refine(isTimeZone, "must be one such as Europe/Berlin").nullable(),
  empty_enabled: z.enum(["yes", "no"]).nullable(),
});

function requestOf(form: Form): ImportRequest {
  const typed = Object.keys(choices.shape).map((key) => [key, form.optional(key)]);
  const chosen = parseRecord(choices, Object.fromEntries(typed));
  return {
    update: form.flag("update"),
    map: readPairs(form, "map").map(([column, field]) => [column, String(field)]),
    skip: form.lines("skip"),
    dateOrder: chosen.date_order ?? undefined,
    timeZone: chosen.time_zone ?? undefined,
    emptyEnabled: chosen.empty_enabled ?? undefined,
  };
}

/** No node keeps the file between its preview and its import: the page carries it, sealed for this one session. */
export function importRoutes(administration: Administration, vault: Vault): Route[] {
  function fileOf({ form, session }: Visit): Upload | undefined {
    if (form.file) return form.file;
    const [owner, content = ""] = vault.open(PURPOSE, form.text("kept"))?.split(" ") ?? [];
    return owner === session.id ? { name: form.text("filename"), bytes: Buffer.from(content, "base64") } : undefined;
  }

  function kept(visit: Visit): object {
    const file = fileOf(visit);
    if (!file || file.bytes.length > MAX_FILE_BYTES) return {};
    return { filename: file.name, kept: vault.seal(PURPOSE, `${visit.session.id} ${file.bytes.toString("base64")}`) };
  }

  const uploadPage: Page = async (visit) => ({ view: "users/import", values: kept(visit) });

  async function run(visit: Visit): Promise<Answer> {
    const { by, form } = visit;
    const file = fileOf(visit);
    if (!file) throw new Problem("invalid", "Choose a file.", { field: "file" });
    if (file.bytes.length > MAX_FILE_BYTES) throw tooLarge();

    const request = requestOf(form);
    // Only what was previewed is imported. After a change of the options, it is previewed again.
    const previewed = JSON.stringify(request);
    const dryRun = !form.isConfirmed || form.file !== undefined || form.text("previewed") !== previewed;
    const sample: object[] = [];
    const onUser = (user: object): void => {
      if (sample.length < SAMPLE_SIZE) sample.push(user);
    };
    const source = { name: file.name, open: () => [file.bytes] };
    const report = await administration.importFile(by, source, { ...request, dryRun, onUser });

    if (!dryRun && report.faultCount === 0) return { view: "users/import", values: { report, isDone: true } };
    return { view: "users/import", values: { ...kept(visit), report, sample, previewed } };
  }

  return [
    page("/users/import", "admin", uploadPage),
    { ...action("/users/import", "admin", uploadPage, run), takesFile: true },
  ];
}
