import type { Policy } from "../config/policy.ts";
import { earliest } from "../time/moment.ts";
import { allow, type Check, type CheckInput, type Verdict } from "./check.ts";
import { disabled } from "./disabled.ts";
import { expired } from "./expired.ts";
import { locked } from "./locked.ts";
import { passwordExpired } from "./password-expired.ts";
import { roleRequired } from "./role-required.ts";
import { secondFactor } from "./second-factor.ts";
import { tooManySessions } from "./too-many-sessions.ts";
import { trial } from "./trial.ts";
import { wrongStore } from "./wrong-store.ts";
import { wrongUpstream } from "./wrong-upstream.ts";

export type Phase = "pre" | "post";
export type NamedCheck = { name: string; phase: Phase; check: Check };

/** Every check in its order. In each phase, a team's own come after Doorward's. */
export function listChecks(policy: Policy, teamChecks: NamedCheck[]): NamedCheck[] {
  return [
    { name: "locked", phase: "pre", check: locked },
    { name: "disabled", phase: "pre", check: disabled },
    { name: "expired", phase: "pre", check: expired },
    ...teamChecks.filter(({ phase }) => phase === "pre"),
    { name: "second_factor_required", phase: "post", check: secondFactor(policy.second_factor) },
    { name: "password_expired", phase: "post", check: passwordExpired(policy.password.max_age) },
    { name: "trial_ended", phase: "post", check: trial },
    { name: "role_required", phase: "post", check: roleRequired },
    { name: "wrong_store", phase: "post", check: wrongStore },
    { name: "wrong_upstream", phase: "post", check: wrongUpstream },
    { name: "too_many_sessions", phase: "post", check: tooManySessions },
    ...teamChecks.filter(({ phase }) => phase === "post"),
  ];
}

/** The one verdict. The first refusal wins; otherwise it holds until the nearest deadline. */
export async function verdictOf(checks: NamedCheck[], input: CheckInput): Promise<Verdict> {
  let until: Date | undefined;
  for (const { check } of checks) {
    const answer = check(input);
    // Only a team's own check can take time, and waiting for the others would cost more than running them.
    const verdict = answer instanceof Promise ? await answer : answer;
    if (!verdict.allowed) return verdict;
    until = earliest(until, verdict.until);
  }
  return allow(until);
}
