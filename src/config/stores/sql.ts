import { z } from "zod";
import { isTimeZone } from "../../time/zones.ts";
import { recipeSettings } from "../recipe.ts";
import { connectionUrl, integer, text } from "../values.ts";
import { outsideStoreSettings } from "./outside.ts";

const query = z.string().trim().min(1).max(16_384);

function isDatabaseUrl(value: string): boolean {
  return /^sqlite:./.test(value) || (/^(postgres(ql)?|mysql|mariadb):\/\//.test(value) && URL.canParse(value));
}

const NEED_USER_QUERY = ["user_by_id_query", "trial_from"] as const;

export const sqlStoreSettings = outsideStoreSettings
  .extend({
    type: z.literal("sql"),
    url: connectionUrl.refine(
      isDatabaseUrl,
      "must be postgres://…, mysql://… or sqlite:FILE, with any # / ? or % in a password percent-encoded",
    ),
    max_connections: integer(1, 100).default(4),
    user_query: query.optional(),
    user_by_id_query: query.optional(),
    roles_query: query.optional(),
    groups_query: query.optional(),
    password: recipeSettings.optional(),
    password_module: text(4096).optional(),
    trial_from: text(128).optional(),
    time_zone: text(64).refine(isTimeZone, "must be a time zone, such as Europe/Berlin").optional(),
  })
  .superRefine((store, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    if (store.password && store.password_module) refuse("password_module", "cannot be used together with password");
    for (const key of NEED_USER_QUERY) {
      if (store[key] && !store.user_query) refuse(key, "needs a user_query");
    }
  });

export type SqlStoreSettings = z.infer<typeof sqlStoreSettings>;
