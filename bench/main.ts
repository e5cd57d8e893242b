// Measures the servers in turn, and prints the figures beside their targets. See docs/performance.md.
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { messageOf } from "../src/problem.ts";
import { chart } from "./chart.ts";
import { alreadyRunning, type Entrant, SET_UP } from "./entrants.ts";
import { requireWrk } from "./load/wrk.ts";
import { FULL, figureOf, QUICK, type Sample } from "./measure.ts";
import { report, shown } from "./report.ts";
import { CONTENDERS, nameOf, type Results } from "./results.ts";
import { measureStarts, measureWorks, type Note } from "./rounds.ts";
import { startPostgres } from "./servers/postgres.ts";
import { stopAll } from "./servers/server.ts";

const OWN = Object.keys(SET_UP);

function onLoopback(issuer: string): string {
  if (/^http:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(\/|$)/.test(issuer)) return issuer;
  throw new InvalidArgumentError("It must be an http:// address on loopback.");
}

const options = new Command("npm run bench --")
  .addOption(new Option("--only <servers...>", "which of its own servers to measure").choices(OWN).default(OWN))
  .option("--issuer <url>", "also measure a server that is running already", onLoopback)
  .option("--quick", "one short run of each work, to see that it runs")
  .option("--chart <file>", "write Doorward beside Keycloak as SVG")
  .parse()
  .opts<{ only: (keyof typeof SET_UP)[]; issuer?: string; quick?: boolean; chart?: string }>();

requireWrk();
const folder = mkdtempSync(join(tmpdir(), "doorward-bench-"));
chmodSync(folder, 0o711);
const postgres = await startPostgres(folder);

async function tidy(): Promise<void> {
  await stopAll();
  await postgres.stop();
  rmSync(folder, { recursive: true, force: true });
}
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => tidy().finally(() => process.exit(1)));

const pace = options.quick ? QUICK : FULL;
const samples = new Map<string, Sample[]>();
const results: Results = {};

const note: Note = (contender, measure, sample) => {
  const name = nameOf(contender, measure);
  const soFar = [...(samples.get(name) ?? []), sample];
  samples.set(name, soFar);
  results[contender] = { ...results[contender], [measure]: figureOf(soFar) };
  console.error(`${name}: ${shown(sample.value)} (${Math.round(100 * (sample.stolen ?? 0))}% stolen)`);
};

function fail(what: string, error: unknown): void {
  console.error(`${what}: ${messageOf(error)}`);
  process.exitCode = 1;
}

const entrants: Entrant[] = options.issuer ? [alreadyRunning(options.issuer)] : [];
for (const contender of options.only) {
  await SET_UP[contender]({ folder, postgres }).then(
    (more) => entrants.push(...more),
    (error) => fail(`${CONTENDERS[contender]} could not be set up, and is left out`, error),
  );
}
try {
  const compared = entrants.filter(({ contender }) => contender === "doorward" || contender === "keycloak");
  await measureStarts(compared, pace, note);
  await measureWorks(entrants, postgres.pid, pace, note);
} catch (error) {
  fail("The benchmark ended early", error);
}
await tidy();

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`);
console.log(report(results));
if (options.chart) writeFileSync(options.chart, chart(results));
