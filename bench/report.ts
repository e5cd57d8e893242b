import type { Figure } from "./measure.ts";
import { CONTENDERS, type Contender, MEASURES, type Measure, type Results } from "./results.ts";
import { ratioOf, TARGETS } from "./targets.ts";

export const shown = (value: number): string =>
  value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });

function table(head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  return [line(head), `|${"---|".repeat(head.length)}`, ...rows.map(line)].join("\n");
}

function cell(figure: Figure | undefined): string {
  if (!figure) return "";
  const { value, least, most, p99, wrong, stolen = 0 } = figure;
  const notes = [
    least !== most && `${shown(least)}–${shown(most)}`,
    p99 && `p99 ${shown(p99)} ms`,
    stolen >= 0.05 && `${Math.round(100 * stolen)}% stolen`,
    wrong && `${wrong} wrong answers`,
  ].filter(Boolean);
  return `**${shown(value)}**${notes.length > 0 ? ` (${notes.join("; ")})` : ""}`;
}

function figures(results: Results): string {
  const contenders = Object.keys(results) as Contender[];
  const rows = Object.entries(MEASURES).map(([measure, { title, unit }]) => [
    `${title}, ${unit === "/s" ? "a second" : unit}`,
    ...contenders.map((contender) => cell(results[contender]?.[measure as Measure])),
  ]);
  return table(["Work", ...contenders.map((contender) => CONTENDERS[contender])], rows);
}

function costs(results: Results): string {
  const contenders = (["doorward", "keycloak", "ceiling"] as const).filter((contender) => contender in results);
  const rows = Object.entries(MEASURES).flatMap(([measure, { title }]) => {
    const cells = contenders.map((contender) => {
      const { cost } = results[contender]?.[measure as Measure] ?? {};
      return cost
        ? [cost.server, cost.database, cost.rest].map((ms) => ms.toFixed(cost.server < 2 ? 2 : 1)).join(" + ")
        : "";
    });
    return cells.some(Boolean) ? [[title, ...cells]] : [];
  });
  return table(["Processor ms for one: server + database + load", ...contenders.map((one) => CONTENDERS[one])], rows);
}

function targets(results: Results): string {
  const rows = TARGETS.flatMap((target) => {
    const { title, least = 0, most = Number.POSITIVE_INFINITY } = target;
    const ratio = ratioOf(target, results);
    if (ratio === undefined) return [];
    const wanted = least > 0 ? `at least ${least}` : `at most ${most}`;
    return [[title, ratio.toFixed(2), wanted, least <= ratio && ratio <= most ? "met" : "**missed**"]];
  });
  return table(["Ratio", "Measured", "Target", ""], rows);
}

/** Three tables in Markdown. */
export const report = (results: Results): string =>
  `${[figures, targets, costs].map((one) => one(results)).join("\n\n")}\n`;
