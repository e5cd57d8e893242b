import { z } from "zod";
import { DAY, HOUR, MINUTE } from "../time/duration.ts";
import { duration, flag, integer, labels, text, webUrl } from "./values.ts";

const throttle = z.strictObject({
  attempts: integer(1, 1_000_000).default(5),
  duration: duration(1000, 7 * DAY).prefault("15m"),
  attempts_per_address: integer(1, 1_000_000_000).default(100),
});

const argon2 = z.strictObject({
  memory_kib: integer(7168, 262_144).default(19_456),
  passes: integer(1, 10).default(2),
  lanes: integer(1, 8).default(1),
});

const password = z.strictObject({
  min_length: integer(8, 128).default(12),
  blocked_words: z.array(text(128)).max(1000).default([]),
  max_age: duration().nullable().default(null),
  reset: z.enum(["any_address", "verified_address", "off"]).default("any_address"),
  argon2: argon2.prefault({}),
});

const trial = z.strictObject({
  duration: duration().optional(),
  ended_url: webUrl.optional(),
  notice: duration().prefault("3d"),
});

const sessions = z.strictObject({
  idle: duration().prefault("8h"),
  lifetime: duration().prefault("24h"),
  remember: duration().prefault("30d"),
  max_per_user: integer(1, 10_000).nullable().default(null),
  when_full: z.enum(["end_oldest", "refuse"]).default("end_oldest"),
});

const secondFactor = z.strictObject({
  required: flag.default(false),
  roles: labels.default([]),
  trust_browser: duration(0, 365 * DAY).prefault("30d"),
});

const impersonation = z.strictObject({
  enabled: flag.default(false),
  duration: duration(MINUTE, 4 * HOUR).prefault("15m"),
});

const account = z.strictObject({
  fresh_sign_in: duration(MINUTE, HOUR).prefault("10m"),
  allow_deletion: flag.default(false),
});

export const policySettings = z.strictObject({
  throttle: throttle.prefault({}),
  password: password.prefault({}),
  trial: trial.prefault({}),
  sessions: sessions.prefault({}),
  second_factor: secondFactor.prefault({}),
  impersonation: impersonation.prefault({}),
  account: account.prefault({}),
  registration: z.enum(["closed", "open"]).default("closed"),
  registration_limit: integer(1, 1_000_000).default(1000),
  default_roles: labels
    .refine((roles) => !roles.some((role) => /^doorward-/i.test(role)), "must not hold a doorward-* role")
    .default([]),
});

export type Policy = z.infer<typeof policySettings>;
