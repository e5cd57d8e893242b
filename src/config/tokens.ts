import { z } from "zod";
import { DAY, MINUTE } from "../time/duration.ts";
import { duration } from "./values.ts";

export const tokenSettings = z.strictObject({
  access: duration(1000, DAY).prefault("10m"),
  refresh: duration().prefault("30d"),
  refresh_lifetime: duration().prefault("365d"),
  refresh_grace: duration(0, 10 * MINUTE).prefault("10s"),
});

export type TokenSettings = z.infer<typeof tokenSettings>;
