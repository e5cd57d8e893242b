import { tagOf } from "../../../administration/tags.ts";
import type { Impersonations } from "../../../authentication/impersonation.ts";
import { isReserved } from "../../../roles/administrative.ts";
import { kindOf } from "../clients/kinds.ts";
import { namedEvents } from "../events.ts";
import { knownNames } from "../known-names.ts";
import { ALL } from "../lists.ts";
import { pairLines } from "../pairs.ts";
import { pathTo } from "../paths.ts";
import type { Page } from "../route.ts";
import { canMail, type LinkNeeds } from "./links.ts";

export type UserNeeds = LinkNeeds & { impersonations: Impersonations };

const EVENTS_SHOWN = 10;

/** All that is known of one user. */
export function userPage(needs: UserNeeds): Page {
  const { administration, impersonations } = needs;
  const { users, access, clients } = administration;
  return async ({ by, key, query }) => {
    // First, because it asks the user's store, which may change the record.
    const verdict = await access.explain(by, key, query.get("client") || undefined);
    const [user, standing, sessions, factors, upstreams, consents, history, known, apps] = await Promise.all([
      users.get(by, key),
      administration.standing(by, key),
      access.sessions(by, key),
      access.factors(by, key),
      access.upstreams(by, key),
      access.consents(by, key),
      namedEvents(administration, by, { user_id: key, limit: EVENTS_SHOWN }),
      knownNames(administration, by),
      clients.list(by, ALL),
    ]);
    const values = {
      ...{ user, verdict, standing, sessions, factors, upstreams, consents, history, known },
      version: tagOf(user),
      base: pathTo("users", key),
      attributes: pairLines(user.attributes),
      roleExpiry: new Map(Object.entries(user.role_expiry)),
      lapsedRoles: user.roles.filter((role) => !user.effective_roles.includes(role)),
      apps: apps.items
        .filter((client) => kindOf(client) !== "service")
        .map((client) => [client.client_id, client.client_name ?? client.client_id]),
      canMail: canMail(needs, user),
      mayImpersonate: impersonations.isEnabled && standing.mayChange && !user.effective_roles.some(isReserved),
    };
    return { view: "users/user", values };
  };
}
