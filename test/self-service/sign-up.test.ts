import { describe, expect, onTestFinished, test } from "vitest";
import { sweepSignUps } from "../../src/authentication/pending-sign-ups.ts";
import { DEVICE_GRANT } from "../../src/config/clients.ts";
import { DAY } from "../../src/time/duration.ts";
import { createBrowser } from "../support/browser.ts";
import { skip } from "../support/clock.ts";
import { ACTOR, doorwardForTest, PASSWORD, uniqueName, useDoorward, webClient } from "../support/doorward.ts";
import { useMailbox } from "../support/mailbox.ts";

const DEAD = "This link no longer works";
const OTHER = "nine green harbour cranes";

const PROXY_SECRET = "the-secret-that-the-proxy-adds-to-requests";

const CLIENTS = [
  webClient("shop", { client_name: "Shop" }),
  webClient("blog", { client_uri: "https://blog.example/" }),
  webClient("staff", { require_roles: ["staff"] }),
  webClient("bank", { require_second_factor: true }),
  webClient("tv", { grant_types: [DEVICE_GRANT] }),
  webClient("intranet", { stores: ["dev"] }),
];

const mailbox = useMailbox();
const doorward = useDoorward(() => ({
  mail: mailbox.settings,
  trusted_proxies: ["127.0.0.1"],
  policy: {
    registration: "open",
    registration_limit: 100,
    default_roles: ["customer"],
    trial: { duration: "14d" },
    throttle: { attempts: 2, attempts_per_address: 60 },
  },
  stores: [
    { name: "dev", type: "static", users: [{ username: "outsider", email: "out@example.com", password: PASSWORD }] },
  ],
  upstreams: [{ name: "proxy", type: "header", secret: PROXY_SECRET, store: "local" }],
  clients: CLIENTS,
}));

function person(fields = {}) {
  const username = uniqueName();
  return { username, email: `${username}@example.com`, password: PASSWORD, ...fields };
}

async function apply(typed, { client = "shop", browser = createBrowser(), ...parameters } = {}) {
  const request = await (await doorward.app(client)).begin({ prompt: "create", ...parameters });
  const form = await browser.open(request.url);
  return { ...request, browser, form, page: await form.submit(typed) };
}

const linkFor = async ({ email }) => (await mailbox.next(email)).link;
const errorOf = (page, field) => page.document.querySelector(`#${field}-note.field-error`)?.text;
const userNamed = ({ username }) => doorward.parts.users.byName(username);

describe.concurrent("a registration", () => {
  test("ends in the app, with a verified address, the default roles and a trial, whatever else is posted", async () => {
    const extras = { roles: "doorward-admin", plan: "gold", trial_ends_at: "2099-01-01T00:00:00Z", groups: "staff" };
    const ada = person({ name: "Ada Example" });
    const { browser, form, page, finish } = await apply({ ...ada, ...extras }, { scope: "openid profile email" });
    expect([form.heading, page.heading]).toEqual(["Create your account", "Check your mail"]);
    const link = await linkFor(ada);
    await createBrowser().open(link);
    const confirmation = await browser.open(link);
    expect(await userNamed(ada)).toBeUndefined();

    const claims = (await finish(await confirmation.submit({ ...extras, email: "other@example.com" }))).claims();
    expect(claims).toMatchObject({ email: ada.email, email_verified: true, name: "Ada Example", amr: ["pwd"] });
    const user = await userNamed(ada);
    expect(user).toMatchObject({ roles: ["customer"], groups: [], plan: null, expiresAt: null });
    expect((user.trialEndsAt.getTime() - user.createdAt.getTime()) / DAY).toBeCloseTo(14, 2);
    expect((await (await doorward.app("shop")).signIn(ada.email)).claims.sub).toBe(user.id);
    expect((await browser.open(link)).heading).toBe(DEAD);
    expect(JSON.stringify(doorward.logLines)).not.toContain(new URL(link).searchParams.get("token"));
  });

  test("begun by a stranger gives them nothing when the owner of the address confirms it", async () => {
    const typed = person();
    await apply(typed, { client: "blog" });
    const confirmation = await createBrowser().open(await linkFor(typed));
    expect(errorOf(await confirmation.submit(), "password")).toBeDefined();
    const username = uniqueName();
    // The app knows nothing of this browser, so it is left to begin a sign-in of its own.
    expect((await confirmation.submit({ username, password: OTHER })).leftFor.href).toBe("https://blog.example/");
    const shop = await doorward.app("shop");
    expect((await shop.attempt(typed.email)).page.reason).toBe("bad_credentials");
    expect((await shop.signIn(typed.email, { password: OTHER })).claims.preferred_username).toBe(username);
  });

  test("never receives the person whom an upstream knows by the same username", async () => {
    const [typed, shop] = [person(), await doorward.app("shop")];
    await (await (await apply(typed)).browser.open(await linkFor(typed))).submit();
    async function vouchedFor(name) {
      const browser = createBrowser({ headers: { "remote-user": name, "doorward-proxy-secret": PROXY_SECRET } });
      const { page } = await shop.visit(browser, { upstream: "proxy" });
      return page.leftFor?.searchParams.has("code") ? "admitted" : page.reason;
    }
    expect(await vouchedFor(typed.username.toUpperCase())).toBe("no_account");
    expect(await vouchedFor(typed.email)).toBe("admitted");
    const { username } = await doorward.changeUser(await userNamed(typed), { username: uniqueName() });
    expect(await vouchedFor(username)).toBe("admitted");
  });

  test("is a new enough sign-in for an app that sends max_age", async () => {
    const [typed, browser] = [person(), createBrowser()];
    const { page, finish } = await (await doorward.app("shop")).visit(browser, { max_age: "3600" });
    await (await page.follow("Create an account")).submit(typed);
    const arrival = await (await browser.open(await linkFor(typed))).submit();
    expect((await finish(arrival)).claims().email).toBe(typed.email);
  });

  test("finished in another browser reaches an app without a home page too", async () => {
    const typed = person();
    const { finish } = await apply(typed);
    const page = await (await createBrowser().open(await linkFor(typed))).submit({ password: OTHER });
    expect((await finish(page)).claims().email).toBe(typed.email);
  });

  test("answers alike for a free address and for one that any store knows, and tells only the mailbox", async () => {
    const { email } = await doorward.addUser({ email: person().email });
    const people = [person(), person({ email })];
    const pages = await Promise.all(people.map(async (typed) => (await apply(typed)).page));
    const [free, taken] = pages.map(({ status, text }, n) => [status, text.replace(people[n].email, "")]);
    expect(taken).toEqual(free);
    expect(await mailbox.next(email)).toMatchObject({ subject: "You already have an account" });
    await linkFor(people[0]);
    // Neither holds its username, or asking for that again would tell them apart.
    for (const { username } of people) expect((await apply(person({ username }))).page.heading).toBe("Check your mail");
  });

  test("gets no link for the address of another store's user who has never signed in", async () => {
    await apply(person({ email: "out@example.com" }));
    expect((await mailbox.next("out@example.com")).subject).toBe("You already have an account");
  });

  test("asks for another name if its own was taken meanwhile, and dies if its address was", async () => {
    const [one, other] = [person(), person()];
    const [{ browser }] = await Promise.all([apply(one), apply(other)]);
    const links = [await linkFor(one), await linkFor(other)];
    await doorward.addUser({ username: one.username, email: other.email });
    const again = await (await browser.open(links[0])).submit();
    expect(errorOf(again, "username")).toContain("taken");
    expect((await again.submit({ username: uniqueName() })).leftFor.searchParams.has("code")).toBe(true);
    expect((await (await browser.open(links[1])).submit({ password: OTHER })).heading).toBe(DEAD);
  });

  test("is confirmed once, of several tries at once", async () => {
    const typed = person();
    const confirmation = await (await apply(typed)).browser.open(await linkFor(typed));
    const pages = await Promise.all([1, 2, 3].map(() => confirmation.submit({ username: uniqueName() })));
    expect(pages.filter(({ heading }) => heading === DEAD)).toHaveLength(2);
  });

  test("passes the app's checks like any sign-in", async () => {
    const typed = person();
    const { browser } = await apply(typed, { client: "staff" });
    expect((await (await browser.open(await linkFor(typed))).submit()).reason).toBe("role_required");
  });

  test("spares nobody the second factor that an app requires", async () => {
    const typed = person();
    const { browser } = await apply(typed, { client: "bank" });
    const page = await (await browser.open(await linkFor(typed))).submit();
    expect([page.leftFor, page.fields.step]).toEqual([undefined, "enrol"]);
  });

  test("on the way to a device ends with that device signed in", async () => {
    const [typed, browser] = [person(), createBrowser()];
    const device = await (await doorward.app("tv")).beginOnDevice();
    await (await (await device.enter(browser)).follow("Create an account")).submit(typed);
    await (await (await browser.open(await linkFor(typed))).submit()).submit();
    expect((await device.poll()).status).toBe(200);
  });

  test("is replaced by a newer one, and an address gets only so many", async () => {
    const typed = person();
    const { browser, form } = await apply(typed);
    const first = await linkFor(typed);
    await form.submit(typed);
    const second = await linkFor(typed);
    const dead = await browser.open(first);
    expect((await dead.follow("Get a new link")).heading).toBe("Create your account");
    expect((await browser.open(second)).heading).toBe("Confirm your address");
    const third = await form.submit({ ...typed, email: typed.email.toUpperCase() });
    expect([third.status, third.reason, third.headers.has("retry-after")]).toEqual([429, "throttled", true]);
  });

  test("speaks the app's language, in the mail and on the page behind it", async () => {
    const typed = person();
    await apply(typed, { ui_locales: "de" });
    const mail = await mailbox.next(typed.email);
    expect(mail.subject).toBe("Bestätigen Sie Ihre E-Mail-Adresse");
    expect((await createBrowser().open(mail.link)).heading).toBe("Bestätigen Sie Ihre Adresse");
  });
});

test.each([
  ["username", ""],
  ["username", "OUTSIDER"],
  ["username", "someone@example.com"],
  ["username", "someone＠example.com"],
  ["username", "\u0430dmin"],
  ["username", "x".repeat(65)],
  ["name", "Ada\r\nBcc: other@example.com"],
  ["email", "nobody"],
  ["email", "a@example.com\r\nBcc: other@example.com"],
  ["email", "a@example.com,b@example.com"],
  ["email", "a%other.example@example.com"],
  ["email", "ada@straße.example"],
  ["email", "\u212Aim@example.com"],
  ["password", "short"],
  ["password", "x".repeat(5000)],
])("a bad %s is named beside its field (%#), and the rest is kept", async (field, value) => {
  const form = await createBrowser().open(doorward.url("/sign-in?view=sign-up"));
  const page = await form.submit(person({ name: "<Ada>", [field]: value }));
  expect([409, 422]).toContain(page.status);
  expect(errorOf(page, field)).toBeDefined();
  if (field !== "name") expect(page.document.querySelector("#name").getAttribute("value")).toBe("<Ada>");
  expect(page.html).not.toContain(PASSWORD);
});

test("a form from another site is refused", async () => {
  expect((await apply(person({ csrf: "other" }))).page.status).toBe(403);
});

test("the sign-in form offers it, except for an app that admits no local user", async () => {
  const { page } = await (await doorward.app("shop")).visit(createBrowser());
  expect((await page.follow("Create an account")).text).toContain("Shop");
  const closed = (await (await doorward.app("intranet")).visit(createBrowser(), { prompt: "create" })).page;
  expect([closed.heading, closed.text.includes("Create an account")]).toEqual(["Sign in", false]);
});

test("prompt=create is announced, shows the form despite a session, and lets the person sign in instead", async () => {
  const [app, user] = [await doorward.app("shop"), await doorward.addUser()];
  expect(app.config.serverMetadata().prompt_values_supported).toEqual(expect.arrayContaining(["create", "login"]));
  const { page, finish } = await app.visit((await app.signIn(user)).browser, { prompt: "create" });
  const form = await page.follow("I already have an account");
  expect((await finish(await form.submit({ username: user.username, password: PASSWORD }))).claims().sub).toBe(user.id);
});

test("nobody registers into administration through an included role, and a link runs out and is swept", async () => {
  const typed = person();
  const confirmation = await (await apply(typed)).browser.open(await linkFor(typed));
  const { db, roles } = doorward.parts;
  expect(JSON.stringify(await db("sign_ups"))).not.toMatch(/example\.com|argon2/);
  await roles.roles.create({ name: "customer", includes: ["doorward-viewer"] }, ACTOR);
  onTestFinished(() => roles.roles.delete("customer", ACTOR));
  expect((await confirmation.submit()).status).toBe(503);
  expect(await userNamed(typed)).toBeUndefined();

  skip("61m");
  expect((await confirmation.submit()).heading).toBe(DEAD);
  await sweepSignUps(db, new Date());
  expect(await db("sign_ups")).toEqual([]);
});

test("one network, and everyone together, can ask only so often", async () => {
  const { throttle } = doorward.parts;
  const from = async (address) => {
    const browser = createBrowser({ headers: { "x-forwarded-for": address } });
    return (await apply(person(), { browser })).page.status;
  };
  const useUp = (counter, times) =>
    Promise.all(Array.from({ length: times }, () => throttle.begin().countOn({ ...counter, limit: 1000 })));
  await useUp(throttle.byMailFrom("192.0.2.1"), 60);
  expect([await from("192.0.2.1"), await from("192.0.2.2")]).toEqual([429, 200]);
  await useUp(throttle.byMail("sign-ups", "all"), 100);
  expect(await from("192.0.2.2")).toBe(429);
});

test("while a store is down, no name can be registered", async () => {
  const stores = [{ name: "own", type: "module", module: "./down.mjs" }];
  const files = {
    "down.mjs": 'const fail = () => { throw new Error("down"); }; export default { find: fail, verify: fail };',
  };
  const down = await doorwardForTest({ mail: mailbox.settings, policy: { registration: "open" }, stores }, { files });
  const page = await (await createBrowser().open(down.url("/sign-in?view=sign-up"))).submit(person());
  expect([page.status, page.heading, page.headers.has("retry-after")]).toEqual([503, "Create your account", true]);
});

test("without mail, nothing is offered that needs it", async () => {
  const plain = await doorwardForTest({ policy: { registration: "open" }, clients: [webClient("shop")] });
  for (const view of ["sign-up", "forgot-password"]) {
    const page = await createBrowser().open(plain.url(`/sign-in?view=${view}`));
    expect([page.heading, page.html.includes("view=")]).toEqual(["Sign in", false]);
  }
  expect((await createBrowser().open(plain.url("/set-password?token=x"))).text).not.toContain("Get a new link");
  const app = await plain.app("shop");
  expect(app.config.serverMetadata().prompt_values_supported).not.toContain("create");
  const { page } = await app.visit(createBrowser(), { prompt: "create" });
  expect(page.leftFor.searchParams.get("error")).toBe("invalid_request");
  expect(JSON.stringify(plain.logLines)).toContain("stays closed without mail");
});
