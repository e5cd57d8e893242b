import { DAY } from "../time/duration.ts";
import type { User } from "../users/user.ts";
import type { Users } from "../users/users.ts";
import type { Owner, Ownership } from "./owner.ts";

type Trial = { endsAt: Date; daysLeft: number };

/** The one field that a person sets freely. Apps may decide by the username and by attributes, so those are not theirs. */
export type Rename = (owner: Owner, name: string) => Promise<void>;

export function isKeptElsewhere({ link }: User, field: "name" | "email"): boolean {
  return link?.owns.includes(field) ?? false;
}

/** A day that has begun counts as left. A user with a plan has no trial. */
export function trialOf({ plan, trialEndsAt: endsAt }: User, now: Date): Trial | undefined {
  if (plan || !endsAt) return undefined;
  return { endsAt, daysLeft: Math.max(0, Math.ceil((endsAt.getTime() - now.getTime()) / DAY)) };
}

export function createRename(users: Pick<Users, "update">, ownership: Ownership): Rename {
  return async (owner, name) => {
    await users.update(owner.user.id, { name: name.trim() || null }, owner.actor, ownership.guard(owner, "ordinary"));
  };
}
