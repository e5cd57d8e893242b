import { randomUUID } from "node:crypto";
import { promisify } from "node:util";
import { SignedXml } from "xml-crypto";
import { encrypt } from "xml-encryption";
import { fromNow } from "../../support/clock.ts";
import type { KeyPair } from "./certificate.ts";

export const SAML = "urn:oasis:names:tc:SAML:2.0";
export const IDP = "https://idp.example/metadata";

const EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#";

/** What a response is a reply to. */
export type SamlRequest = { id: string; callbackUrl: string; audience: string; relayState: string; xml: string };

const attributeXml = (name: string, values: string | string[]): string =>
  `<saml:Attribute Name="${name}">${[values]
    .flat()
    .map((value) => `<saml:AttributeValue>${value}</saml:AttributeValue>`)
    .join("")}</saml:Attribute>`;

export function assertionXml(request: SamlRequest, subject: string, attributes: object = {}): string {
  const [now, end] = [new Date().toISOString(), fromNow("2m")];
  const listed = Object.entries(attributes).map(([name, values]) => attributeXml(name, values));
  return `<saml:Assertion xmlns:saml="${SAML}:assertion" ID="_${randomUUID()}" Version="2.0" IssueInstant="${now}">
    <saml:Issuer>${IDP}</saml:Issuer>
    <saml:Subject>
      <saml:NameID Format="${SAML}:nameid-format:persistent">${subject}</saml:NameID>
      <saml:SubjectConfirmation Method="${SAML}:cm:bearer">
        <saml:SubjectConfirmationData NotOnOrAfter="${end}" Recipient="${request.callbackUrl}" InResponseTo="${request.id}"/>
      </saml:SubjectConfirmation>
    </saml:Subject>
    <saml:Conditions NotBefore="${now}" NotOnOrAfter="${end}">
      <saml:AudienceRestriction><saml:Audience>${request.audience}</saml:Audience></saml:AudienceRestriction>
    </saml:Conditions>
    <saml:AuthnStatement AuthnInstant="${now}">
      <saml:AuthnContext><saml:AuthnContextClassRef>${SAML}:ac:classes:Password</saml:AuthnContextClassRef></saml:AuthnContext>
    </saml:AuthnStatement>
    <saml:AttributeStatement>${listed.join("")}</saml:AttributeStatement>
  </saml:Assertion>`;
}

export function responseXml(request: SamlRequest, content: string, [general, particular] = ["Success", ""]): string {
  const inner = particular ? `<samlp:StatusCode Value="${SAML}:status:${particular}"/>` : "";
  return `<samlp:Response xmlns:samlp="${SAML}:protocol" xmlns:saml="${SAML}:assertion" ID="_${randomUUID()}" Version="2.0"
      IssueInstant="${new Date().toISOString()}" Destination="${request.callbackUrl}" InResponseTo="${request.id}">
    <saml:Issuer>${IDP}</saml:Issuer>
    <samlp:Status><samlp:StatusCode Value="${SAML}:status:${general}">${inner}</samlp:StatusCode></samlp:Status>
    ${content}
  </samlp:Response>`;
}

/** Signs the root element, and encloses the certificate as providers do. */
export function signed(
  xml: string,
  { key, certificate }: KeyPair,
  {
    signatureAlgorithm = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
    digestAlgorithm = "http://www.w3.org/2001/04/xmlenc#sha256",
  } = {},
): string {
  const options = { privateKey: key, publicCert: certificate, canonicalizationAlgorithm: EXCLUSIVE };
  const signer = new SignedXml({ ...options, signatureAlgorithm });
  const transforms = ["http://www.w3.org/2000/09/xmldsig#enveloped-signature", EXCLUSIVE];
  signer.addReference({ xpath: "/*", transforms, digestAlgorithm });
  signer.computeSignature(xml, { location: { reference: "/*/*[1]", action: "after" } });
  return signer.getSignedXml();
}

export async function encrypted(assertion: string, { certificate }: KeyPair): Promise<string> {
  const data = await promisify(encrypt)(assertion, {
    rsa_pub: certificate,
    pem: certificate,
    encryptionAlgorithm: "http://www.w3.org/2009/xmlenc11#aes256-gcm",
    keyEncryptionAlgorithm: "http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p",
  });
  return `<saml:EncryptedAssertion>${data}</saml:EncryptedAssertion>`;
}

export function metadataXml(signInUrl: string, keys: KeyPair[], entityId = IDP): string {
  const descriptors = keys.map(
    ({ base64 }) => `<KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
      <X509Data><X509Certificate>${base64}</X509Certificate></X509Data>
    </KeyInfo></KeyDescriptor>`,
  );
  return `<EntityDescriptor xmlns="${SAML}:metadata" entityID="${entityId}">
    <IDPSSODescriptor protocolSupportEnumeration="${SAML}:protocol">
      ${descriptors.join("")}
      <SingleSignOnService Binding="${SAML}:bindings:HTTP-POST" Location="${signInUrl}/post"/>
      <SingleSignOnService Binding="${SAML}:bindings:HTTP-Redirect" Location="${signInUrl}"/>
    </IDPSSODescriptor>
  </EntityDescriptor>`;
}
