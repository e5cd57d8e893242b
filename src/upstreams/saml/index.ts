import { randomBytes } from "node:crypto";
import type { SamlUpstreamSettings } from "../../config/upstreams/saml.ts";
import { requireReachable } from "../../http/download.ts";
import { type Failure, failure, type Proof, type Trip, type Upstream, type UpstreamNeeds } from "../upstream.ts";
import { asInvalid } from "../xml.ts";
import { readAssertion } from "./assertion.ts";
import { openEnvelope } from "./envelope.ts";
import { createSamlLibrary } from "./library.ts";
import type { IdentityProvider } from "./metadata.ts";
import { openMetadata } from "./metadata-source.ts";
import { USUAL_ATTRIBUTES } from "./names.ts";
import { readOwnKey } from "./own-key.ts";

/** SAML core §3.2.2.2: the statuses that are about the person. The others are faults of the request or the provider. */
const SAID_NO = ["AuthnFailed", "RequestDenied", "NoPassive", "UnknownPrincipal"];

function failureOf(status: string[]): Failure {
  const cause = `the identity provider answered ${status.join(", ")}`;
  if (status.some((code) => SAID_NO.includes(code))) return failure("cancelled", cause);
  return failure(status[0] === "Responder" ? "unavailable" : "invalid", cause);
}

/** Doorward is the service provider. A request leaves by redirect, and its response is posted back. */
export async function createSamlUpstream(settings: SamlUpstreamSettings, needs: UpstreamNeeds): Promise<Upstream> {
  const currentProvider = await openMetadata(settings, needs);
  const library = createSamlLibrary(settings, readOwnKey(settings, needs));

  /** A provider need not be within Doorward's reach. One that serves its own metadata is. */
  async function requireUp({ signInUrl }: IdentityProvider): Promise<void> {
    const url = settings.metadata_url ? new URL(settings.metadata_url) : undefined;
    if (url?.origin === new URL(signInUrl).origin) await requireReachable(url, settings.timeout);
  }

  async function judge(
    provider: IdentityProvider,
    trip: Trip,
    requestId: string,
    base64: string,
  ): Promise<Proof | Failure> {
    const addressee = { callbackUrl: trip.callbackUrl, requestId };
    const envelope = openEnvelope(base64, addressee);
    if (envelope.status[0] !== "Success") return failureOf(envelope.status);
    return readAssertion(await library.signedAssertion(provider, trip, envelope), addressee, settings);
  }

  return {
    handleParameter: "RelayState",
    usualClaims: USUAL_ATTRIBUTES,

    async begin(trip) {
      const requestId = `_${randomBytes(20).toString("hex")}`;
      const provider = await currentProvider();
      await requireUp(provider);
      const url = await library.requestUrl(provider, trip, requestId);
      return { outcome: "departing", url, kept: { requestId } };
    },

    async finish(trip, { requestId }, answer) {
      const response = answer.parameters.get("SAMLResponse");
      if (!response || !requestId) return failure("invalid", "the answer holds no SAMLResponse to a request of ours");
      const provider = await currentProvider();
      return judge(provider, trip, requestId, response).catch(asInvalid);
    },

    metadata: async (addresses) => ({
      type: "application/samlmetadata+xml",
      body: await library.ownMetadata(addresses),
    }),
  };
}
