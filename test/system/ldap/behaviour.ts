import { describe, expect, test } from "vitest";
import { storeFrom } from "../../stores/contract.ts";
import { skip } from "../../support/clock.ts";
import { ACTOR, doorwardForTest, PASSWORD, uniqueName, useDoorward, webClient } from "../../support/doorward.ts";
import { issueCertificate } from "./certificates.ts";

export const CHANGE_URL = "https://passwords.example.com/change";
const WITH_ROLES = { scope: "openid profile email roles" };

/** What a store with these settings answers to a name and a password. */
export async function answerOf(settings, { username }, password = PASSWORD) {
  const lookup = await (await storeFrom(settings)).find(username);
  return lookup.outcome === "found" ? lookup.verify(password) : lookup;
}

export const unavailableFor = (cause) => ({ outcome: "unavailable", cause: expect.stringMatching(cause) });

/** A server in front of the directory, and the things that a person or an app does there. */
export function useSignIns(directoryOf) {
  const doorward = useDoorward(() => ({
    clients: [webClient("shop")],
    stores: [{ ...directoryOf().settings, password_change_url: CHANGE_URL, role_map: { keepers: "doorward-admin" } }],
  }));
  const attempt = async (user, password = PASSWORD) =>
    (await (await doorward.app("shop")).attempt(user, { password })).page;

  return {
    doorward,
    attempt,

    async signIn(user, password = PASSWORD) {
      const app = await doorward.app("shop");
      const { tokens, claims } = await app.signIn(user, { ...WITH_ROLES, password });
      async function afterRecheck() {
        skip("61s");
        return app.userinfo(tokens);
      }
      return { claims, afterRecheck };
    },

    /** The reasons shown to the right password and to a wrong one. */
    reasons: async (user) => [(await attempt(user)).reason, (await attempt(user, "a wrong guess")).reason],
  };
}

/** What holds for every kind of directory. */
export function directoryBehaviour(directoryOf, { doorward, signIn, attempt }) {
  const addUser = (attributes = {}) => directoryOf().addUser(uniqueName(), attributes);
  const answerWith = async (changes) => answerOf({ ...directoryOf().settings, ...changes }, await addUser());

  describe("signing in", () => {
    test("puts the profile and the groups in the token, and adds roles granted here", async () => {
      const user = await addUser({ displayName: "Zoë Example", mail: "zoe@example.org" });
      await directoryOf().addGroup("buyers", [user]);
      const { claims, afterRecheck } = await signIn(user);
      expect(claims).toMatchObject({
        name: "Zoë Example",
        email: "zoe@example.org",
        roles: ["buyers"],
        groups: ["buyers"],
      });

      await doorward.changeUser({ id: claims.sub }, { roles: ["auditor"] });
      expect((await afterRecheck()).body.roles).toEqual(["auditor", "buyers"]);
    });

    test("follows nested groups, also in a circle, and drops a lost one at the recheck", async () => {
      const { addGroup, admin } = directoryOf();
      const user = await addUser();
      const team = await addGroup("team", [user]);
      const company = await addGroup("company", [await addGroup("division (north)", [team])]);
      await admin.addValues(team.dn, { member: company.dn });
      const { claims, afterRecheck } = await signIn(user);
      expect(claims.roles).toEqual(["company", "division (north)", "team"]);
      expect((await answerOf({ ...directoryOf().settings, nested_groups: false }, user)).user.roles).toEqual(["team"]);

      await admin.removeValues(team.dn, { member: user.dn });
      expect((await afterRecheck()).body.roles).toEqual([]);
    });

    test("gives an administrative role only by way of role_map", async () => {
      const [usurper, keeper] = [await addUser(), await addUser()];
      await directoryOf().addGroup("doorward-admin", [usurper]);
      await directoryOf().addGroup("keepers", [keeper]);
      expect((await signIn(usurper)).claims.roles).toEqual([]);
      expect((await signIn(keeper)).claims.roles).toEqual(["doorward-admin"]);
    });

    test("signs out a deleted user, and takes a namesake for someone else", async () => {
      const user = await addUser();
      const { claims, afterRecheck } = await signIn(user);
      await directoryOf().admin.remove(user.dn);
      await directoryOf().addUser(user.username);
      expect((await afterRecheck()).status).toBe(401);
      expect((await signIn(user)).claims.sub).not.toBe(claims.sub);
    });

    test("refuses a password that is empty, or would be to a server that stops at a NUL", async () => {
      const user = await addUser();
      for (const password of ["", "\0", `${PASSWORD}\0x`]) {
        expect((await attempt(user, password)).reason).toBe("bad_credentials");
      }
    });
  });

  test("migrate: true makes a user local with their sub and roles, and the directory cannot bring them back", async () => {
    const stores = [{ ...directoryOf().settings, migrate: true }];
    const moving = await doorwardForTest({ clients: [webClient("shop")], stores });
    const [shop, user] = [await moving.app("shop"), await addUser({ mail: "mover@example.org" })];
    await directoryOf().addGroup("movers", [user]);
    const { id } = await moving.parts.directory.resolve(user.username);

    expect((await shop.signIn(user, WITH_ROLES)).claims).toMatchObject({ sub: id, roles: ["movers"] });
    expect(await moving.parts.users.byId(id)).toMatchObject({ store: "local" });
    expect((await shop.signIn("mover@example.org", WITH_ROLES)).claims).toMatchObject({ sub: id, roles: ["movers"] });
    await moving.parts.users.delete(id, ACTOR);
    expect((await shop.attempt(user)).page.reason).toBe("bad_credentials");
  });

  test("stores test shows what came back, and whether the password verifies", async () => {
    const user = await addUser();
    await directoryOf().addGroup("probed", [user]);
    const args = ["stores", "test", directoryOf().settings.name, user.username, "--password-stdin", "--json"];
    const right = await doorward.command(args, { input: PASSWORD });
    expect(right.json()).toMatchObject({ outcome: "verified", user: { roles: ["probed"] }, problems: [] });
    const wrong = await doorward.command(args, { input: "a wrong guess" });
    expect([right.status, wrong.status, wrong.json().outcome]).toEqual([0, 1, "wrong_password"]);
  });

  describe("TLS", () => {
    const overStartTls = () => ({ url: directoryOf().plainUrl, start_tls: true });

    test("works by StartTLS too", async () => {
      expect((await answerWith(overStartTls())).outcome).toBe("verified");
    });

    test("refuses a certificate from an authority that it was not told to trust", async () => {
      const { ca } = await issueCertificate("127.0.0.1");
      for (const changes of [{ ca_file: undefined }, { ca_file: ca }, { ...overStartTls(), ca_file: undefined }]) {
        expect(await answerWith(changes)).toEqual(unavailableFor(/TLS failed/));
      }
    });
  });

  describe("a mistake in the settings", () => {
    test("in the name of a flag is not taken for a flag that is not set", async () => {
      expect((await answerWith({ fields: { locked: "roomnumber" } })).user.locked).toBe(false);
      expect(await answerWith({ fields: { locked: "roomNumbr" } })).toEqual(
        unavailableFor(/roomNumbr .* is not known/),
      );
    });

    test.each([
      [{ bind_password: "mistyped" }, /Check bind_dn and bind_password/],
      [{ user_base: "ou=nowhere,SUFFIX" }, /user_base ou=nowhere.*no such entry/],
      [{ user_base: "ou=groups,SUFFIX" }, /finds nobody at all under user_base/],
      [{ user_filter: "(mial=:username)" }, /user_filter finds nobody at all/],
      [{ group_base: "ou=nowhere,SUFFIX" }, /group_base ou=nowhere.*no such entry/],
      [{ bind_dn: undefined, bind_password: undefined }, /cannot search user_base.*bind_dn/],
    ])("such as %o is an outage that says what to fix", async (changes, cause) => {
      const suffix = directoryOf().settings.group_base.replace("ou=groups,", "");
      const filled = Object.entries(changes).map(([key, value]) => [key, value?.replace("SUFFIX", suffix)]);
      const settings = { ...directoryOf().settings, ...Object.fromEntries(filled) };
      const { user } = await answerWith({});
      const store = await storeFrom(settings);
      expect(await store.find(user.username)).toEqual(unavailableFor(cause));
      expect(await store.reread(user)).toEqual(unavailableFor(cause));
    });
  });
}
