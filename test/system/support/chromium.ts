import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { requireProgram } from "./programs.ts";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1",
];

function launchChromium(args: string[] = []): Promise<Browser> {
  const executablePath = requireProgram("chromium", "apt-get install chromium");
  return chromium.launch({ executablePath, args: [...QUIET, ...args] });
}

function isThirdParty(address: string): boolean {
  const { protocol, hostname } = new URL(address);
  return protocol.startsWith("http") && !/^(127\.0\.0\.1|(.+\.)?localhost)$/.test(hostname);
}

/** One Chromium for a whole file. */
export function useChromium(args: string[] = []) {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium(args);
  });
  afterAll(() => browser?.close());

  return {
    /**
     * A tab in a new profile, for the length of one test; `page.context().newPage()` opens another. The test fails if any
     * of them breaks its Content-Security-Policy, throws in a script or asks a third party for anything.
     */
    async newPage(options: BrowserContextOptions = {}): Promise<Page> {
      const context = await browser.newContext(options);
      const faults: string[] = [];
      context.on("console", (message) => {
        if (/Content.Security.Policy/i.test(message.text())) faults.push(message.text());
      });
      context.on("weberror", (error) => faults.push(String(error.error())));
      context.on("request", (request) => {
        if (isThirdParty(request.url())) faults.push(`A request to ${request.url()}`);
      });
      onTestFinished(async () => {
        await context.close();
        expect(faults).toEqual([]);
      });
      return context.newPage();
    },
  };
}
