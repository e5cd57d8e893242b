import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { PROJECT } from "../support/command.ts";
import { scratchFolder } from "../support/scratch.ts";
import { useRelyingParty } from "./apps/relying-party.ts";
import { startProcess } from "./support/processes.ts";
import { requireProgram } from "./support/programs.ts";

const INSTALL = "apt-get install apache2-bin libapache2-mod-auth-openidc";
const MODULES = ["mpm_event", "authn_core", "authz_core", "authz_user", "dir", "headers", "auth_openidc"];

function loadModule(name: string): string {
  const file = `/usr/lib/apache2/modules/mod_${name}.so`;
  if (!existsSync(file)) throw new Error(`This test needs ${file}. Install it with: ${INSTALL}`);
  return `LoadModule ${name}_module ${file}`;
}

/** What Debian's own configuration would provide. */
const serverAround = (port: number): string => `
${MODULES.map(loadModule).join("\n")}
Listen 127.0.0.1:${port}
ServerName localhost
User nobody
Group nogroup
PidFile apache.pid
ErrorLog "|/bin/cat"
DefaultRuntimeDir .
# Node marks every fetch as a script's, and the module answers a script with 401 where it would redirect a person.
RequestHeader set Sec-Fetch-Mode navigate early
<VirtualHost *>
  DocumentRoot site
  DirectoryIndex index.txt
  Include doorward.conf
</VirtualHost>
`;

const { url, throughOutage } = useRelyingParty({
  callback: "/callback",
  backchannel: "/callback?logout=backchannel",

  async start(port, env) {
    const root = scratchFolder({ "apache.conf": serverAround(port) });
    for (const name of ["doorward.conf", "site"]) {
      cpSync(join(PROJECT, "examples/apache", name), join(root, name), { recursive: true });
    }
    const options = { env: { ...env, SESSION_SECRET: "a passphrase for this test" } };
    return startProcess(requireProgram("apache2", INSTALL), ["-d", root, "-f", "apache.conf", "-DFOREGROUND"], options);
  },

  signOut: (browser, base) => browser.open(`${base}/callback?logout=${encodeURIComponent(`${base}/`)}`),
});

test("serves no page while Doorward is down, and needs no password afterwards", async () => {
  const { during, browser } = await throughOutage();
  expect(await during.text()).not.toContain("Signed in");
  const page = await browser.open(url("/account"));
  expect(page.html).toContain("Signed in");
  expect(page.headers.get("cache-control")).toBe("no-store");
});
