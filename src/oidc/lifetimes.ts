import { type Configuration, errors, type KoaContextWithOIDC } from "oidc-provider";
import type { TokenSettings } from "../config/tokens.ts";
import { DEVICE_REQUEST_LIFE } from "../sessions/device-requests.ts";
import type { Sessions } from "../sessions/sessions.ts";
import { HOUR, MINUTE, SECOND } from "../time/duration.ts";
import { after, earliest, epochSeconds } from "../time/moment.ts";
import { exchangeOf } from "./exchange.ts";

export const CODE_LIFE = MINUTE;

/** The engine reads the clock again when it signs, and the second may have turned by then. */
const SIGNING_MARGIN = 50;

export function secondsLeft(until: Date): number {
  return epochSeconds(until) - epochSeconds(after(new Date(), SIGNING_MARGIN));
}

/** No ID or access token outlives the verdict. */
export function lifetimes(tokens: TokenSettings, sessions: Pick<Sessions, "endOfLife">): Configuration["ttl"] {
  const accessSeconds = Math.floor(tokens.access / SECOND);

  function withinVerdict(ctx: KoaContextWithOIDC): number {
    const { until } = exchangeOf(ctx);
    const seconds = until ? Math.min(accessSeconds, secondsLeft(until)) : accessSeconds;
    if (seconds < 1) throw new errors.InvalidGrant("the verdict ran out during the request");
    return seconds;
  }

  return {
    IdToken: withinVerdict,
    AccessToken(ctx, token): number {
      const seconds = withinVerdict(ctx);
      token.exp = epochSeconds(new Date()) + seconds;
      return seconds;
    },
    RefreshToken(ctx, token): number {
      const { grant } = exchangeOf(ctx);
      const sessionEnd = grant?.session && !grant.offline ? sessions.endOfLife(grant.session) : undefined;
      // Each token hands on when the first of its line was issued.
      const lineEnd = after(new Date(token.iiat ? token.iiat * SECOND : Date.now()), tokens.refresh_lifetime);
      const end = earliest(after(new Date(), tokens.refresh), lineEnd, sessionEnd) ?? new Date();
      return Math.max(1, epochSeconds(end) - epochSeconds(new Date()));
    },
    ClientCredentials: accessSeconds,
    AuthorizationCode: CODE_LIFE / SECOND,
    DeviceCode: DEVICE_REQUEST_LIFE / SECOND,
    Interaction: HOUR / SECOND,
    // The engine insists on these two, and stores neither.
    Session: 1,
    Grant: 1,
  };
}
