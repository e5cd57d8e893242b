import type { Policy } from "../config/policy.ts";
import { after } from "../time/moment.ts";
import type { Session } from "./session.ts";

type Start = Pick<Session, "remembered" | "signedInAt">;

/** When the session ends however busy it is. */
export function endOfLife({ remembered, signedInAt }: Start, policy: Policy["sessions"]): Date {
  return after(signedInAt, remembered ? policy.remember : policy.lifetime);
}

export function expiryAfterActivity(session: Start, policy: Policy["sessions"], now: Date): Date {
  const [lifeEnd, idleEnd] = [endOfLife(session, policy), after(now, policy.idle)];
  return session.remembered || lifeEnd < idleEnd ? lifeEnd : idleEnd;
}
