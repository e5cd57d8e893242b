import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { runProcess } from "./processes.ts";
import { requireProgram } from "./programs.ts";

const KEYCLOAK_VERSION = "26.7.3";

const INSTALL = "apt-get install maven openjdk-17-jdk-headless unzip";
const COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.9.0:copy";
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "doorward");

/** For a Java that runs for seconds, and would gain nothing from the slower compiler or from growing its memory. */
export const QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms512m -XX:MetaspaceSize=256m";

async function unpackInto(cwd: string): Promise<string> {
  const artifact = `-Dartifact=org.keycloak:keycloak-quarkus-dist:${KEYCLOAK_VERSION}:zip`;
  const copy = ["--batch-mode", "--quiet", COPY, artifact, "-DoutputDirectory=."];
  const env = { ...process.env, MAVEN_OPTS: `${QUICK_JAVA} ${process.env.MAVEN_OPTS ?? ""}` };
  await runProcess(requireProgram("mvn", INSTALL), copy, { cwd, env });
  await runProcess(requireProgram("unzip", INSTALL), ["-q", `keycloak-quarkus-dist-${KEYCLOAK_VERSION}.zip`], { cwd });
  return join(cwd, `keycloak-${KEYCLOAK_VERSION}`);
}

/**
 * The path of `kc.sh` in a Keycloak that was built with these options, ready for `start --optimized`.
 * The first call fetches it through Maven. It is kept in the user's cache, in one folder for each set of options.
 */
export async function builtKeycloak(buildOptions: string[]): Promise<string> {
  const variant = createHash("sha256").update(buildOptions.join(" ")).digest("hex").slice(0, 8);
  const home = join(CACHE, `keycloak-${KEYCLOAK_VERSION}-${variant}`);
  if (existsSync(home)) return join(home, "bin/kc.sh");

  mkdirSync(CACHE, { recursive: true });
  const workshop = mkdtempSync(join(CACHE, "unfinished-"));
  try {
    const unpacked = await unpackInto(workshop);
    const env = { ...process.env, JAVA_OPTS: QUICK_JAVA };
    await runProcess(join(unpacked, "bin/kc.sh"), ["build", ...buildOptions], { env });
    // Only a finished build gets the name, and another run may have finished first.
    if (!existsSync(home)) renameSync(unpacked, home);
  } finally {
    rmSync(workshop, { recursive: true, force: true });
  }
  return join(home, "bin/kc.sh");
}
