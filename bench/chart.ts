import { join } from "node:path";
import nunjucks from "nunjucks";
import { shown } from "./report.ts";
import { MEASURES, type Measure, type Results } from "./results.ts";

const CHARTED: Measure[] = [
  ...(["signIn", "secondApp", "refresh", "clientCredentials", "jwtIntrospection", "manyJwtsIntrospection"] as const),
  ...(["start", "idleMemory", "loadedMemory"] as const),
];

/** Doorward beside Keycloak, as SVG. Each pair of bars has a scale of its own, which starts at zero. */
export function chart({ doorward, keycloak }: Results): string {
  const pairs = CHARTED.map((measure) => {
    const { title, unit } = MEASURES[measure];
    const values = [doorward, keycloak].map((figures) => figures?.[measure]?.value ?? 0);
    const bars = values.map((value) => ({ share: value / Math.max(...values), label: `${shown(value)} ${unit}` }));
    return { title, better: unit === "/s" ? "more is better" : "less is better", bars };
  });
  return nunjucks.render(join(import.meta.dirname, "chart.svg.njk"), { pairs });
}
