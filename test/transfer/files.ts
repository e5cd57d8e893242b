import { createHash } from "node:crypto";
import { strToU8, zipSync } from "fflate";
import { checkFiles } from "../../src/transfer/reading.ts";

/** A hash that is quick to make, in a format that names itself. */
export const shaOf = (password) => `{SHA}${createHash("sha1").update(password).digest("base64")}`;

export const file = (name, content) => ({ name, open: () => [Buffer.from(content)] });

export const jsonFile = (value, name = "users.json") => file(name, JSON.stringify(value, null, 2));

export const faultsOf = (report) => report.faults.map(({ line, message }) => `${line}: ${message}`);

export const notesOf = (report) =>
  report.notes.map(({ text, subjects }) => `${text}: ${subjects.join(", ")}`).join("\n");

/** What a dry run with no database makes of a file, or of the text of a CSV file. */
export async function preview(source, options = {}) {
  const users = [];
  const sources = typeof source === "string" || Buffer.isBuffer(source) ? [file("users.csv", source)] : [source].flat();
  const report = await checkFiles(sources, { ...options, onUser: (user) => void users.push(user) });
  return { users, faults: faultsOf(report), notes: notesOf(report) };
}

/** A cell is text, or its own XML. Style 1 shows a date, and style 2 five digits. */
export function workbook(sheets, { properties = "" } = {}) {
  const shared = [];
  const cellOf = (cell) => (cell.startsWith("<c") ? cell : `<c t="s"><v>${shared.push(cell) - 1}</v></c>`);
  const names = Object.keys(sheets);
  const link = (id, type, target) => `<Relationship Id="${id}" Type="http://example.com/${type}" Target="${target}"/>`;
  const parts = {};
  for (const name of names) {
    const rows = sheets[name].map((row) => `<row>${row.map(cellOf).join("")}</row>`);
    parts[`xl/${name}.xml`] = `<worksheet><sheetData>${rows.join("")}</sheetData></worksheet>`;
  }
  const listed = names.map((name) => `<sheet name="${name}" r:id="${name}"/>`).join("");
  const links = names.map((name) => link(name, "worksheet", `${name}.xml`)).join("");
  const otherLinks = link("a", "styles", "styles.xml") + link("b", "sharedStrings", "/xl/texts.xml");
  const formats = '<numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts>';
  const cellStyles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs>';
  Object.assign(parts, {
    "xl/workbook.xml": `<workbook><workbookPr ${properties}/><sheets>${listed}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${links}${otherLinks}</Relationships>`,
    "xl/styles.xml": `<styleSheet>${formats}${cellStyles}</styleSheet>`,
    "xl/texts.xml": `<sst>${shared.map((text) => `<si><t>${text}</t><rPh><t>ヨミ</t></rPh></si>`).join("")}</sst>`,
  });
  const zipped = zipSync(Object.fromEntries(Object.entries(parts).map(([path, xml]) => [path, strToU8(String(xml))])));
  return file("users.xlsx", zipped);
}
