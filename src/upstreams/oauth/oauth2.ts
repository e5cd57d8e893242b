import * as openid from "openid-client";
import { z } from "zod";
import type { OAuth2UpstreamSettings } from "../../config/upstreams/oauth.ts";
import { requireReachable } from "../../http/download.ts";
import { SECOND } from "../../time/duration.ts";
import { claimAt, textsOf } from "../claims.ts";
import { type Failure, failure, type Proof, type Upstream } from "../upstream.ts";
import { authenticationOf, departure, exchangeCode, failureOf, type Tokens } from "./code-flow.ts";
import { transport } from "./transport.ts";

const GITHUB = {
  authorization_url: "https://github.com/login/oauth/authorize",
  token_url: "https://github.com/login/oauth/access_token",
  user_url: "https://api.github.com/user",
  scopes: ["user:email"],
};

const profile = z.record(z.string(), z.unknown());
const gitHubAddresses = z.array(z.object({ email: z.string(), primary: z.boolean(), verified: z.boolean() }));

/** Plain OAuth 2 says nothing of the person, so the access token is shown to an API that does. */
export function createOAuth2Upstream(settings: OAuth2UpstreamSettings): Upstream {
  const isGitHub = settings.preset === "github";
  const {
    authorization_url: authorizationUrl = GITHUB.authorization_url,
    token_url: tokenUrl = GITHUB.token_url,
    user_url: userUrl = GITHUB.user_url,
    scopes = isGitHub ? GITHUB.scopes : [],
    subject_claim: subjectClaim = "id",
  } = settings;
  const server = new openid.Configuration(
    { issuer: new URL(authorizationUrl).origin, authorization_endpoint: authorizationUrl, token_endpoint: tokenUrl },
    settings.client_id,
    undefined,
    authenticationOf(settings, isGitHub ? "client_secret_post" : "client_secret_basic"),
  );
  server[openid.customFetch] = transport;
  server.timeout = Math.ceil(settings.timeout / SECOND);
  // The settings allow plain http on loopback alone.
  openid.allowInsecureRequests(server);

  async function read<Shape>(url: string, tokens: Tokens, schema: z.ZodType<Shape>): Promise<Shape> {
    const headers = new Headers({ Accept: "application/json" });
    const response = await openid.fetchProtectedResource(
      server,
      tokens.access_token,
      new URL(url),
      "GET",
      null,
      headers,
    );
    if (response.status !== 200) throw new Error(`${url} answered ${response.status}`);
    const parsed = schema.safeParse(await response.json().catch(() => undefined));
    if (!parsed.success) throw new Error(`${url} did not answer with the JSON that was expected`);
    return parsed.data;
  }

  /** GitHub's profile holds only the address that a person has made public, if any. */
  async function gitHubAddressOf(tokens: Tokens): Promise<string | undefined> {
    if (!scopes.some((scope) => scope === "user" || scope === "user:email")) return undefined;
    const addresses = await read(`${userUrl}/emails?per_page=100`, tokens, gitHubAddresses);
    return addresses.find(({ primary, verified }) => primary && verified)?.email;
  }

  async function proofOf(tokens: Tokens): Promise<Proof | Failure> {
    const claims = await read(userUrl, tokens, profile);
    const id = claimAt(claims, subjectClaim);
    // A larger number has lost digits on the way, and could be someone else's.
    if (typeof id !== "string" && !Number.isSafeInteger(id)) {
      return failure("invalid", `the field ${subjectClaim} is neither text nor a whole number below 2^53`);
    }
    const marked = claims.email_verified === true ? textsOf(claims.email)[0] : undefined;
    const verifiedEmail = isGitHub ? await gitHubAddressOf(tokens) : marked;
    const email = verifiedEmail ?? claims.email;
    return { outcome: "proved", subject: String(id), claims: { ...claims, email }, verifiedEmail };
  }

  return {
    handleParameter: "state",
    usualClaims: { username: ["preferred_username", "username", "login"], email: ["email"], name: ["name"] },

    async begin(trip) {
      await requireReachable(new URL(tokenUrl), settings.timeout);
      return departure(server, trip, {
        ...settings.parameters,
        ...(isGitHub && trip.maxAge === 0 && { prompt: "select_account" }),
        scope: scopes.join(" "),
      });
    },

    finish(trip, kept, answer) {
      // No issuer is known to compare `iss` with. A callback for each upstream prevents a mix-up (RFC 9700 §4.4.2.2).
      const parameters = new URLSearchParams([...answer.parameters].filter(([name]) => name !== "iss"));
      return exchangeCode(server, trip, kept, { ...answer, parameters })
        .then(proofOf)
        .catch(failureOf);
    },
  };
}
