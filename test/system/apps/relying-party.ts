import { afterAll, beforeAll, expect, test } from "vitest";
import { createBrowser, type Page } from "../../support/browser.ts";
import { eventually, fromNow, skip } from "../../support/clock.ts";
import { PASSWORD, useDoorward, webClient } from "../../support/doorward.ts";
import { freePort } from "../support/ports.ts";
import type { Started } from "../support/processes.ts";

const API = "https://api.example.com";
const SECRET = "the-secret-of-the-example-shop";

type Browser = ReturnType<typeof createBrowser>;

type Example = {
  callback: string;
  backchannel: string;
  /** Starts the app on this port. `env` holds the variables that every example reads. */
  start(port: number, env: Record<string, string>): Promise<Started>;
  signOut(browser: Browser, url: string): Promise<Page>;
};

/** Every example refreshes in a token's last minute, so with this user it does so at each request. */
const SHORT_TOKENS = () => ({ roles: ["customer"], role_expiry: { customer: fromNow("55s") } });

/** One of the example apps, as the client `shop` of a Doorward of its own, and the tests that all of them pass. */
export function useRelyingParty(example: Example) {
  let port: number;
  let started: Started;
  const url = (path = "") => `http://localhost:${port}${path}`;

  const doorward = useDoorward(async () => {
    port = await freePort();
    return {
      roles: { owner: { includes: ["admin"] } },
      apis: [{ audience: API }, { audience: "https://other.example.com" }],
      clients: [
        webClient("shop", {
          client_secret: SECRET,
          redirect_uris: [url(example.callback)],
          post_logout_redirect_uris: [url("/")],
          backchannel_logout_uri: `http://127.0.0.1:${port}${example.backchannel}`,
        }),
        webClient("mobile", { audience: API }),
        webClient("other", { audience: "https://other.example.com" }),
      ],
    };
  });

  beforeAll(async () => {
    started = await example.start(port, { ISSUER: doorward.issuer, APP_URL: url(), SHOP_SECRET: SECRET });
    await started.untilListening(port);
  });
  afterAll(() => started?.stop());

  async function signIn(fields = {}, path = "/account") {
    const user = await doorward.addUser(fields);
    const browser = createBrowser();
    const form = await browser.open(url(path));
    const page = await form.submit({ username: user.username, password: PASSWORD });
    return { user, browser, page, open: (next: string) => browser.open(url(next)) };
  }

  const expectSignInForm = (page: Page) => expect(page.html, page.url).toContain('name="password"');

  test("signs a user in, and returns to the page that they asked for", async () => {
    const { page } = await signIn({}, "/account?tab=2");
    expect(page.html).toContain("Signed in");
    expect(page.url).toMatch(new RegExp(`^${url("/account")}/?\\?tab=2`));
  });

  test("opens a guarded page to a role, held directly or included in another, and to nobody else", async () => {
    for (const role of ["admin", "owner"]) {
      expect((await signIn({ roles: [role] }, "/admin")).page.html).toContain("For administrators");
    }
    for (const roles of [[], ["customer", "administrator", "shop-admin"]]) {
      expect((await signIn({ roles }, "/admin")).page.status).toBe(403);
    }
  });

  test("refreshes again and again, and follows a role that is granted and then taken away", async () => {
    const { user, open } = await signIn(SHORT_TOKENS());
    expect((await open("/admin")).status).toBe(403);
    await doorward.changeUser(user, { roles: ["customer", "admin"] });
    expect((await open("/admin")).html).toContain("For administrators");
    await doorward.changeUser(user, { roles: ["customer"] });
    expect((await open("/admin")).status).toBe(403);
  });

  test("signs out of the app and of Doorward, and returns to the home page", async () => {
    const { browser, open } = await signIn();
    const page = await example.signOut(browser, url());
    expect(page.html).toContain("Welcome");
    expectSignInForm(await open("/account"));
  });

  test("ends its session when the user signs out of another app", async () => {
    const { browser, open } = await signIn();
    const mobile = await doorward.app("mobile");
    const tokens = await (await mobile.visit(browser)).tokens();
    await browser.open(mobile.signOutUrl({ id_token_hint: tokens.id_token }));
    await eventually(async () => expectSignInForm(await open("/account")));
  });

  test("throws out a user who is locked, long before their token ends, and nobody else", async () => {
    const [locked, bystander] = [await signIn(), await signIn()];
    await doorward.changeUser(locked.user, { locked: true });
    await eventually(async () => expect((await locked.open("/account")).reason).toBe("locked"));
    expect((await bystander.open("/account")).html).toContain("Signed in");
  });

  test("takes no logout token that Doorward did not sign", async () => {
    const body = new URLSearchParams({ logout_token: "made.up.token" });
    expect((await fetch(url(example.backchannel), { method: "POST", body })).status).toBe(400);
  });

  test("ends its session when a refresh is refused", async () => {
    const { open } = await signIn(SHORT_TOKENS());
    skip("9h");
    await open("/account");
    expectSignInForm(await open("/account"));
  });

  /** What a signed-in user meets while Doorward is down and a refresh is due, and what they meet afterwards. */
  async function throughOutage() {
    const { browser } = await signIn(SHORT_TOKENS());
    const visit = () => browser.request(url("/account"));
    let during: Response;
    await doorward.restart(async () => {
      during = await visit();
    });
    return { during, after: await visit(), browser };
  }

  return { doorward, url, signIn, throughOutage };
}
