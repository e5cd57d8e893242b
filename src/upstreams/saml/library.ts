import type { SamlConfig } from "@node-saml/node-saml";
import type { SamlUpstreamSettings } from "../../config/upstreams/saml.ts";
import { createGate } from "../../jobs/gate.ts";
import { createThreads } from "../../jobs/threads.ts";
import type { OwnAddresses, Trip } from "../upstream.ts";
import { Unacceptable } from "../xml.ts";
import type { Envelope } from "./envelope.ts";
import type { IdentityProvider } from "./metadata.ts";
import { NAME_ID_FORMATS } from "./names.ts";
import type { OwnKey } from "./own-key.ts";
import type { Job, Verification } from "./worker.ts";

const MAX_WAITING = 100;

/** What `@node-saml/node-saml` does for us. */
export type SamlLibrary = {
  requestUrl(provider: IdentityProvider, trip: Trip, requestId: string): Promise<string>;
  /** The assertion as it was signed. Its signature, issuer and audience are checked, and no more. */
  signedAssertion(provider: IdentityProvider, trip: Trip, envelope: Envelope): Promise<string>;
  ownMetadata(addresses: OwnAddresses): Promise<string>;
};

/** Anyone can post a response, and one made for the purpose takes seconds to refuse. That must not hold up other doors. */
const onThread = createThreads<Job, Verification>(import.meta.url);

const load = (): Promise<typeof import("@node-saml/node-saml")> => import("@node-saml/node-saml");

export function createSamlLibrary(settings: SamlUpstreamSettings, key: OwnKey | undefined): SamlLibrary {
  const { name_id_format: format = "persistent" } = settings;
  const takesAnyNameId = format === "unspecified" || settings.subject_attribute !== undefined;
  const gate = createGate(1, MAX_WAITING);

  function ourselves({ callbackUrl, metadataUrl }: OwnAddresses): Omit<SamlConfig, "idpCert"> {
    return {
      issuer: settings.entity_id ?? metadataUrl,
      callbackUrl,
      identifierFormat: takesAnyNameId ? null : NAME_ID_FORMATS[format],
      privateKey: key?.privateKey,
      decryptionPvk: key?.privateKey,
      signatureAlgorithm: "sha256",
      digestAlgorithm: "sha256",
    };
  }

  return {
    async requestUrl(provider, trip, requestId) {
      const { SAML } = await load();
      return new SAML({
        ...ourselves(trip),
        idpCert: provider.certificates,
        entryPoint: provider.signInUrl,
        generateUniqueId: () => requestId,
        // SAML has no greatest age for a sign-in, so any such limit asks for a new one.
        forceAuthn: trip.maxAge !== undefined,
        // By default the library asks for a password, which shuts out whoever signs in with something better.
        disableRequestedAuthnContext: true,
      }).getAuthorizeUrlAsync(trip.handle, {});
    },

    async signedAssertion(provider, trip, { xml, isEncrypted }) {
      const config = {
        ...ourselves(trip),
        idpCert: provider.certificates,
        idpIssuer: provider.entityId,
        // Leaves all times to `readAssertion`.
        acceptedClockSkewMs: -1,
        // With neither wanted, a signature on one of the two is still required.
        wantAssertionsSigned: false,
        // Decrypting what anyone may have altered would make us an oracle for the plain text.
        wantAuthnResponseSigned: isEncrypted,
      };
      const signal = AbortSignal.timeout(settings.timeout);
      const verification = await gate.run(() => onThread({ config, xml }, signal));
      if ("fault" in verification) throw new Unacceptable(verification.fault);
      return verification.signedXml;
    },

    async ownMetadata(addresses) {
      const { generateServiceProviderMetadata } = await load();
      const certificates = { publicCerts: key?.certificate, decryptionCert: key?.certificate };
      return generateServiceProviderMetadata({ ...ourselves(addresses), ...certificates, wantAssertionsSigned: true });
    },
  };
}
