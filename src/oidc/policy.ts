import { randomUUID } from "node:crypto";
import { type Configuration, errors, type Grant, interactionPolicy, type KoaContextWithOIDC } from "oidc-provider";
import { type Actor, record } from "../audit/trail.ts";
import type { Admissions } from "../authentication/admission.ts";
import type { CurrentApis } from "../clients/apis.ts";
import type { Client } from "../clients/client.ts";
import type { Clients } from "../clients/clients.ts";
import type { Database } from "../db/database.ts";
import type { Consents } from "../sessions/consents.ts";
import type { Grants } from "../sessions/grants.ts";
import { actorIn, type Session } from "../sessions/session.ts";
import type { Sessions } from "../sessions/sessions.ts";
import type { Terms } from "../sessions/terms.ts";
import { after } from "../time/moment.ts";
import { unavailableProblem } from "./accounts.ts";
import { clientOf } from "./calling-client.ts";
import { exchangeOf } from "./exchange.ts";
import { CODE_LIFE } from "./lifetimes.ts";
import { createPrompt, hasJustSignedIn, loginPrompts, NO_SESSION, requestable } from "./login-prompt.ts";
import { newGrant, termsWithin } from "./new-grant.ts";
import { engineTerms, isCoveredBy, journeyRules, termsOf } from "./terms.ts";

const { Check, Prompt } = interactionPolicy;

type Needs = {
  db: Database;
  clients: Pick<Clients, "find">;
  apis: CurrentApis;
  admissions: Admissions;
  sessions: Sessions;
  grants: Grants;
  consents: Consents;
  offersSignUp: boolean;
};

type Request = { client: Client; terms: Terms; session: Session; actor: Actor };

type Policy = { prompts: interactionPolicy.Prompt[]; loadExistingGrant: Configuration["loadExistingGrant"] };

/** The steps of an authorization request, in order: sign in, the verdict, consent, and only then a grant. */
export function createPolicy({
  db,
  clients,
  apis,
  admissions,
  sessions,
  grants,
  consents,
  offersSignUp,
}: Needs): Policy {
  async function requestOf(ctx: KoaContextWithOIDC): Promise<Request> {
    const client = await clientOf(ctx, clients);
    const { session } = exchangeOf(ctx);
    if (!session) throw new Error("A step that needs a session was reached without one.");
    const terms = termsOf(ctx.oidc.params, client, await apis());
    return { client, session, actor: actorIn(session, ctx.ip), terms: termsWithin(session, terms) };
  }

  async function isRefused(ctx: KoaContextWithOIDC): Promise<boolean> {
    const { client, terms, session, actor } = await requestOf(ctx);
    const admission = await admissions.admitPresent(session, journeyRules(ctx.oidc.params, client, terms));
    exchangeOf(ctx).admission = admission;
    if (admission.allowed) return false;

    const { reason } = admission;
    const isSilent = ctx.oidc.prompts.has("none");
    if (reason === "unavailable") throw isSilent ? new errors.TemporarilyUnavailable(reason) : unavailableProblem();
    const event = { userId: session.userId, clientId: client.id, reason, details: { door: "session" } };
    // A second factor that a page can still ask for is a step on the way, and no refusal.
    const canStepUp = reason === "second_factor_required";
    if (isSilent || !canStepUp) await record(db, { type: "refusal", actor, ...event });
    if (isSilent) throw canStepUp ? new errors.InteractionRequired(reason) : new errors.AccessDenied(reason);
    return true;
  }

  async function needsConsent(ctx: KoaContextWithOIDC): Promise<boolean> {
    const { client, terms, session } = await requestOf(ctx);
    if (ctx.oidc.result?.consentedBy === session.userId) return false;
    if (ctx.oidc.prompts.has("consent")) return true;
    if (client.fields.first_party) return false;
    // Any program on the device can pass for a native app (RFC 8252 §8.6).
    return (
      client.fields.application_type === "native" || !isCoveredBy(terms, await consents.find(session.userId, client.id))
    );
  }

  async function failsToOpenGrant(ctx: KoaContextWithOIDC): Promise<boolean> {
    const { client, terms, session, actor } = await requestOf(ctx);
    const { admission } = exchangeOf(ctx);
    const id = ctx.oidc.entities.Grant?.jti;
    if (!admission?.allowed || !id) return true;
    const now = new Date();
    // Its refresh tokens will last as long as the session, and then the grant need not be written again for them.
    const usedUntil = client.fields.grant_types.includes("refresh_token") ? sessions.endOfLife(session) : now;
    const grant = {
      ...newGrant({ admission, session, client, terms }, after(usedUntil, CODE_LIFE)),
      id,
      singleSignOnBy: hasJustSignedIn(ctx) ? undefined : actor,
    };
    if (!(await grants.open(grant, now))) return true;
    await sessions.touch(session, now);
    return false;
  }

  return {
    prompts: [
      ...(offersSignUp ? [createPrompt()] : []),
      ...loginPrompts(),
      new Prompt({ name: "verdict" }, new Check("refused", "the user is refused", isRefused)),
      requestable("consent", new Check("not_consented", "the user has not allowed this", needsConsent)),
      new Prompt({ name: "grant" }, new Check(NO_SESSION, "the session has ended", "login_required", failsToOpenGrant)),
    ],

    /** Every request gets a grant of its own. This is its draft; the last step stores it. */
    async loadExistingGrant(ctx): Promise<Grant> {
      const { client, terms, session } = await requestOf(ctx);
      ctx.oidc.session?.sidFor(client.id, session.id);
      const draft = new ctx.oidc.provider.Grant({ accountId: session.userId, clientId: client.id });
      return Object.assign(draft, { jti: randomUUID() }, engineTerms(terms));
    },
  };
}
