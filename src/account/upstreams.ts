import type { LastAdministrator } from "../administration/last-administrator.ts";
import type { Trips } from "../authentication/upstreams/trips.ts";
import { Problem } from "../problem.ts";
import type { Linking } from "../upstreams/linking.ts";
import { namedStoreOf, type Upstreams } from "../upstreams/register.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Announce } from "./notices.ts";
import type { Owner, Ownership } from "./owner.ts";
import { requireWayIn } from "./ways-in.ts";

type OwnUpstream = { name: string; label: string; isLinked: boolean };

/** `outcome` is a `LinkOutcome`, or the reason why the upstream proved nobody. */
export type LinkResult = { outcome: string; upstream?: string };

export type OwnUpstreams = {
  /** Those that the user has linked, and those that they could. */
  listOf(user: User): OwnUpstream[];
  /** Gives the address at which the owner proves the account there. */
  beginLink(owner: Owner, name: string): Promise<{ url: string } | LinkResult>;
  finishLink(owner: Owner, answerSecret: string): Promise<LinkResult>;
  unlink(owner: Owner, name: string): Promise<void>;
};

type Needs = {
  upstreams: Upstreams;
  linking: Linking;
  trips: Trips;
  users: Pick<Users, "holding">;
  lastAdministrator: Pick<LastAdministrator, "protecting">;
  ownership: Ownership;
  announce: Announce;
  /** Where the browser comes back to. */
  returnTo: string;
};

export function createOwnUpstreams(needs: Needs): OwnUpstreams {
  const { upstreams, linking, trips, users, lastAdministrator, ownership, announce, returnTo } = needs;
  const named = (name: string): { upstream: string } => ({ upstream: upstreams.get(name)?.label ?? name });

  function listOf(user: User): OwnUpstream[] {
    const linked = linking.upstreamsOf(user);
    return [...upstreams.values()]
      .filter((upstream) => linked.includes(upstream.name) || (linking.mayLink(user) && !namedStoreOf(upstream)))
      .map(({ name, label }) => ({ name, label, isLinked: linked.includes(name) }));
  }

  return {
    listOf,

    async beginLink(owner, name) {
      await ownership.require(owner, "sensitive");
      const upstream = upstreams.get(name);
      if (!upstream || !listOf(owner.user).some((one) => one.name === name && !one.isLinked)) {
        throw new Problem("conflict", "This upstream cannot be linked.", {
          phrase: { key: "upstream:account.outcomes.barred" },
        });
      }
      // A new sign-in is asked for, since whoever is signed in there in this browser may be someone else.
      const errand = { holder: owner.session.id, returnTo, maxAge: 0, needsEvidence: false, remember: false };
      const departure = await trips.depart(upstream, errand, owner.actor.address ?? "");
      return "url" in departure ? departure : { outcome: departure.reason, upstream: name };
    },

    async finishLink(owner, answerSecret) {
      const { user, session, actor } = owner;
      const answer = await trips.collect(answerSecret, { holder: session.id, returnTo }, actor.address ?? "");
      if ("reason" in answer) return { outcome: answer.reason, upstream: answer.upstream };
      const { upstream } = answer.identity;
      const outcome = await linking.link(answer.identity, {
        // This session was fresh when it set out.
        ...ownership.guard(owner, "ordinary"),
        userId: user.id,
        actor,
        by: "proof",
        onLinked: (trx) => announce(trx, owner, "upstream:mails.linked.", named(upstream)),
      });
      return { outcome, upstream };
    },

    unlink(owner, name) {
      const options = lastAdministrator.protecting(ownership.guard(owner, "sensitive"));
      return users.holding(owner.user.id, options, async (trx, { id }) => {
        await linking.unlink(trx, id, name, { actor: owner.actor, keep: owner.session.id });
        await requireWayIn(trx, id, linking);
        await announce(trx, owner, "upstream:mails.unlinked.", named(name));
      });
    },
  };
}
