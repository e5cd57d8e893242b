import { isIP } from "node:net";
import { z } from "zod";
import { DAY, DURATION_PATTERN, formatDuration, parseDuration } from "../time/duration.ts";
import { parseMoment } from "../time/moment.ts";

// The kinds of value that settings and records are made of. A message completes "<key> …".

const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202A-\u202E\u2066-\u2069]/u;

/** False for control characters, line breaks and marks that reorder the text around them. */
export function isPrintable(value: string): boolean {
  return !UNPRINTABLE.test(value);
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export const EMAIL_PATTERN = /^[^\s@<>,;]+@[^\s@<>,;]+$/;

/** One line of printable text. */
export function text(maxLength: number): z.ZodString {
  return z.string().trim().min(1).max(maxLength).refine(isPrintable, "must not hold control characters");
}

/** A value read from the environment is always text, so numbers and flags are taken as text too. */
export function integer(min: number, max: number): z.ZodType<number, unknown> {
  const fromText = (value: unknown): unknown => (typeof value === "string" && /^\d+$/.test(value) ? +value : value);
  return z.preprocess(fromText, z.int().min(min).max(max));
}

export const flag = z.preprocess(
  (value) => (value === "true" || value === "false" ? value === "true" : value),
  z.boolean(),
);

/** A duration such as `15m`, as milliseconds. */
export function duration(min = 1000, max = 3650 * DAY): z.ZodType<number, string> {
  const expected = "must be a duration such as 30s, 15m, 8h or 14d";
  return z
    .string(expected)
    .regex(DURATION_PATTERN, expected)
    .transform((value) => parseDuration(value) ?? Number.NaN)
    .refine(
      (value) => value >= min && value <= max,
      `must lie between ${formatDuration(min)} and ${formatDuration(max)}`,
    );
}

export const moment = z
  .string()
  .max(64)
  .transform((value, context): Date => {
    const parsed = parseMoment(value);
    if ("moment" in parsed) return parsed.moment;
    context.addIssue({ code: "custom", message: parsed.problem });
    return z.NEVER;
  });

export const absoluteUri = text(2000).refine((value) => URL.canParse(value) && !/[\s#]/.test(value), {
  message: "must be an absolute address with no #fragment, such as https://app.example.com/callback",
  abort: true,
});

export function isWebUrl(value: string): boolean {
  return /^https?:\/\/\S+$/i.test(value) && URL.canParse(value);
}

export const webUrl = text(2000).refine(isWebUrl, {
  message: "must be an address that starts with https:// or http://",
  abort: true,
});

export function holdsCredentials(address: string): boolean {
  const { username, password } = new URL(address);
  return Boolean(username || password);
}

/**
 * The address of a server that may hold a password. A / ? or # in that would end the host early, and a part of the password
 * would be looked up as the host and shown in the error. SQLite's is the path of a file, and holds none.
 */
export const connectionUrl = text(4096).refine(
  (value) => !/^(?!sqlite:)\w+:\/\/[^/?#]*(\/[^?]*@|[^#]*#.*@|[^?]*\?[^=]*@)/.test(value),
  {
    message: "must have any / ? or # in its password, and any @ after its host, percent-encoded",
    abort: true,
  },
);

export const webUrlWithoutCredentials = webUrl.refine(
  (url) => !holdsCredentials(url),
  "must not hold a user or a password",
);

export function isLoopback(url: URL): boolean {
  return /^(localhost|.+\.localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
}

function isAddressOrRange(value: string): boolean {
  const [address = "", bits, ...rest] = value.split("/");
  const version = isIP(address);
  if (version === 0 || rest.length > 0) return false;
  return bits === undefined || (/^\d+$/.test(bits) && Number(bits) <= (version === 4 ? 32 : 128));
}

export const addressRanges = z
  .array(text(64).refine(isAddressOrRange, "must be an IP address or a range, such as 10.0.0.0/8"))
  .max(200);

/** The name of a role, group or permission. Lists of them travel comma-separated in headers and files. */
export const label = text(128).refine((value) => !value.includes(","), "must not hold a comma");

export const labels = z.array(label).max(1000);

/** RFC 6749 §3.3 */
export const scopeName = z
  .string()
  .max(128)
  .regex(/^[\x21\x23-\x5B\x5D-\x7E]+$/, "must be one scope, with no spaces or quotes");

export const storeName = z
  .string()
  .regex(/^[A-Za-z0-9][\w-]{0,62}$/, "must be up to 63 letters, digits, hyphens or underscores");

/** Refuses a list in which two entries share a value of `key`. */
export function distinctBy<Key extends string>(
  key: Key,
  normalise: (value: string) => string = (value) => value,
): (entries: Record<Key, string>[], context: z.RefinementCtx) => void {
  return (entries, context) => {
    const seen = new Set<string>();
    entries.forEach((entry, index) => {
      const value = normalise(entry[key]);
      if (seen.has(value)) context.addIssue({ code: "custom", path: [index, key], message: "is used twice" });
      seen.add(value);
    });
  };
}
