import { InvalidArgumentError, Option } from "commander";
import { parseDuration } from "../time/duration.ts";
import { after, formatMoment } from "../time/moment.ts";

/** How a user can be named, for the help. */
export const WHO = "a username, an email address or an id";

/** An option that can be repeated. */
export function repeatable(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser((value, earlier: string[] = []) => [
    ...earlier,
    value,
  ]);
}

/** Names, given by repeating the option or with commas between them. */
export function names(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser((value, earlier: string[] = []) => [
    ...earlier,
    ...value
      .split(",")
      .map((name) => name.trim())
      .filter(Boolean),
  ]);
}

/** `KEY=VALUE`, repeated. */
export function pairs(flags: string, description: string): Option {
  return new Option(flags, `${description} (repeatable)`).argParser(
    (pair, earlier: [string, string][] = []): [string, string][] => {
      const at = pair.indexOf("=");
      if (at < 1) throw new InvalidArgumentError("Write it as KEY=VALUE.");
      return [...earlier, [pair.slice(0, at), pair.slice(at + 1)]];
    },
  );
}

export function limitOption(byDefault: number): Option {
  return new Option("--limit <count>", "how many to print at most").default(byDefault).argParser((value) => {
    if (!/^[1-9]\d{0,6}$/.test(value)) throw new InvalidArgumentError("Give a whole number from 1 to 9999999.");
    return Number(value);
  });
}

/** The word `none`, or nothing at all, clears a field. */
export function orNone(value: string | undefined): string | null | undefined {
  return value === "none" || value === "" ? null : value;
}

/** Besides ISO 8601, a time may be `now`, a duration from now such as `+14d`, or `none`. */
export function when(value: string | undefined): string | null | undefined {
  const fromNow = value === "now" ? 0 : parseDuration(value?.replace(/^\+/, "") ?? "");
  const moment = fromNow === undefined ? undefined : after(new Date(), fromNow);
  return moment && !Number.isNaN(moment.getTime()) ? formatMoment(moment) : orNone(value);
}

/** A list after additions and removals, or undefined when there are none of either. */
export function edited(
  current: string[],
  added: string[] | undefined,
  removed: string[] | undefined,
): string[] | undefined {
  if (!added && !removed) return undefined;
  return [...new Set([...current, ...(added ?? [])])].filter((name) => !removed?.includes(name));
}

/** Drops the fields whose options were not given. */
export function given(fields: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}
