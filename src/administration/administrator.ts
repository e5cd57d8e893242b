import type { Actor } from "../audit/trail.ts";
import { Problem } from "../problem.ts";
import { ADMINISTRATOR, SUPPORT, VIEWER } from "../roles/administrative.ts";
import { earliest } from "../time/moment.ts";
import type { User } from "../users/user.ts";

/** From the most power to the least. Each may do all that those after it may. */
const LEVELS = ["admin", "support", "viewer"] as const;

export type Level = (typeof LEVELS)[number];

export const ROLE_OF_LEVEL: Record<Level, string> = { admin: ADMINISTRATOR, support: SUPPORT, viewer: VIEWER };

/** A user or a client at the console or the admin API, as their roles stand for this request. */
export type Administrator = {
  actor: Actor;
  level: Level;
  /** When the role that gives this level ends, or the user's account if that is sooner. */
  until?: Date;
};

/** `roles` are the effective ones, with none hidden. Undefined for someone who does not administer. */
export function administratorOf(
  actor: Actor,
  roles: ReadonlyMap<string, { until?: Date }>,
  user: Pick<User, "expiresAt"> | undefined,
): Administrator | undefined {
  const level = LEVELS.find((one) => roles.has(ROLE_OF_LEVEL[one]));
  return level && { actor, level, until: earliest(roles.get(ROLE_OF_LEVEL[level])?.until, user?.expiresAt) };
}

export function hasLevel(administrator: Administrator, level: Level): boolean {
  return LEVELS.indexOf(administrator.level) <= LEVELS.indexOf(level);
}

export function requireLevel(administrator: Administrator, level: Level): void {
  if (hasLevel(administrator, level)) return;
  const enough = LEVELS.slice(0, LEVELS.indexOf(level) + 1).map((one) => ROLE_OF_LEVEL[one]);
  throw new Problem("forbidden", `This needs the role ${enough.join(" or ")}.`, { reason: "role_required" });
}
