import { z } from "zod";
import type { TrustedBrowser, TrustedBrowsers } from "../authentication/trusted-browsers.ts";
import { demandsSecondFactor } from "../checks/second-factor.ts";
import { parseRecord } from "../config/issues.ts";
import type { Policy } from "../config/policy.ts";
import { text } from "../config/values.ts";
import type { Database, Transaction } from "../db/database.ts";
import type { Enrolling, Enrolment } from "../factors/enrolment.ts";
import { type FactorRow, factorRows, MAX_FACTORS, removeFactors } from "../factors/factors.ts";
import { recoveryCodesLeft, renewRecoveryCodes } from "../factors/recovery-codes.ts";
import { Problem } from "../problem.ts";
import { rolesHeldBy } from "../roles/held.ts";
import type { Roles } from "../roles/roles.ts";
import type { Vault } from "../secrets/vault.ts";
import { isMultiFactor } from "../sessions/methods.ts";
import type { Linking } from "../upstreams/linking.ts";
import type { User } from "../users/user.ts";
import type { Announce } from "./notices.ts";
import { type Owner, type Ownership, signInAgain } from "./owner.ts";
import { requireWayIn } from "./ways-in.ts";

const factorName = z.object({ name: text(64).optional() });

type ShownFactor = Pick<FactorRow, "id" | "type" | "name" | "created_at" | "last_used_at">;

type FactorStanding = { factors: ShownFactor[]; recoveryCodesLeft: number; trustedBrowsers: TrustedBrowser[] };

export type OwnFactors = {
  standingOf(user: User): Promise<FactorStanding>;
  /** The first factor comes with recovery codes. */
  add(
    owner: Owner,
    given: Pick<Enrolling, "browser" | "answer"> & { name: string },
  ): Promise<{ method: string; recoveryCodes: string[] }>;
  /** Refuses the last factor where the policy demands one, and the only way to sign in. */
  remove(owner: Owner, factorId: string): Promise<void>;
  renewRecoveryCodes(owner: Owner): Promise<string[]>;
  /** The factor on which trust in the owner's browser would rest: the one that they showed last. */
  lastShown(owner: Owner): Promise<string>;
  forgetBrowser(owner: Owner, id: string): Promise<void>;
};

type Needs = {
  db: Database;
  vault: Vault;
  policy: Pick<Policy, "second_factor">;
  roles: Pick<Roles, "read">;
  enrolment: Pick<Enrolment, "add">;
  trustedBrowsers: TrustedBrowsers;
  linking: Pick<Linking, "upstreamsOf">;
  ownership: Ownership;
  announce: Announce;
};

const noFactor = (): Problem =>
  new Problem("conflict", "The user has no second factor.", { phrase: { key: "account:factors.none" } });

function wrongAnswer(answer: Enrolling["answer"]): Problem {
  if ("passkey" in answer)
    return new Problem("invalid", "The passkey cannot be used.", { phrase: { key: "factor:passkey.wrong" } });
  return new Problem("invalid", "The code is wrong.", { field: "code", phrase: { key: "factor:code.wrong" } });
}

export function createOwnFactors(needs: Needs): OwnFactors {
  const { db, vault, policy, roles, enrolment, trustedBrowsers, linking, ownership, announce } = needs;

  async function requireDemandedFactor(trx: Transaction, user: User): Promise<void> {
    const held = rolesHeldBy(user, await roles.read(trx), new Date());
    if (!demandsSecondFactor(policy.second_factor, held) || (await factorRows(trx, user.id)).length > 0) return;
    throw new Problem("conflict", "A second factor is required.", { phrase: { key: "account:factors.required" } });
  }

  return {
    standingOf: async (user) => ({
      factors: (await factorRows(db, user.id)).map(({ id, type, name, created_at, last_used_at }) => {
        return { id, type, name, created_at, last_used_at };
      }),
      recoveryCodesLeft: await recoveryCodesLeft(db, user.id),
      trustedBrowsers: await trustedBrowsers.listOf(user),
    }),

    async add(owner, { name, ...given }) {
      const { user, actor, session } = owner;
      const result = await enrolment.add({
        ...given,
        ...parseRecord(factorName, { name: name.trim() || undefined }),
        user,
        actor,
        onlyAsFirst: !isMultiFactor(session.methods),
        async beforeAdding(trx): Promise<void> {
          await ownership.guard(owner, "sensitive").guard(trx, user);
          await announce(trx, owner, "account-mail:factor_added.");
        },
      });
      if (result.outcome === "added") return result;
      if (result.outcome === "wrong") throw wrongAnswer(given.answer);
      if (result.outcome === "stale") throw signInAgain();
      const phrase = { key: "account:factors.full", values: { limit: MAX_FACTORS } };
      throw new Problem("conflict", `A user can have at most ${MAX_FACTORS} factors.`, { phrase });
    },

    remove: (owner, factorId) =>
      ownership.change(owner, "sensitive", async (trx, user) => {
        await removeFactors(trx, user.id, factorId, owner.actor);
        await requireWayIn(trx, user.id, linking);
        await requireDemandedFactor(trx, user);
        await announce(trx, owner, "account-mail:factor_removed.");
      }),

    renewRecoveryCodes: (owner) =>
      ownership.change(owner, "sensitive", async (trx, { id }) => {
        if ((await factorRows(trx, id)).length === 0) throw noFactor();
        await announce(trx, owner, "account-mail:recovery_codes_made.");
        return renewRecoveryCodes(trx, vault, id, owner.actor);
      }),

    async lastShown({ user }): Promise<string> {
      const shownAt = (factor: FactorRow): number => (factor.last_used_at ?? factor.created_at).getTime();
      const [latest] = (await factorRows(db, user.id)).sort((one, other) => shownAt(other) - shownAt(one));
      if (!latest) throw noFactor();
      return latest.id;
    },

    forgetBrowser: (owner, id) =>
      ownership.change(owner, "ordinary", (trx, user) => trustedBrowsers.forget(trx, user.id, id, owner.actor)),
  };
}
