import type { Actor } from "../audit/trail.ts";
import type { Client, ClientRules } from "../clients/client.ts";
import type { Session } from "../sessions/session.ts";
import type { Terms } from "../sessions/terms.ts";
import type { Refused } from "./admission.ts";

/** The `view` in a journey's address that shows the registration form. */
export const SIGN_UP = "sign-up";

export type Outcome =
  /** They gave their credentials on the way. */
  | { type: "signed_in"; session: Session }
  /** They had a session already. */
  | { type: "recognised" }
  | { type: "consented"; userId: string; actor: Actor }
  | { type: "cancelled"; reason?: string };

/** Where a person at the sign-in pages is going. The door that sent them makes it; the pages only follow it. */
export type Journey = {
  /** The address of the page, to which its forms post. */
  url: string;
  /** Absent on the way to Doorward's own pages. */
  client?: Client;
  rules: ClientRules;
  /** What is still missing: any session that the verdict admits, credentials even with one, or consent. */
  needs: "session" | "credentials" | "consent";
  /** What the client asks for. Present while it is waiting for an answer. */
  terms?: Terms;
  loginHint?: string;
  /** The oldest sign-in that the client takes, in seconds. */
  maxAge?: number;
  /** The upstream that the request asks to go straight to. */
  upstream?: string;
  /** Signing in also links this account at an upstream. `withoutUrl` is the same journey without that. */
  links?: { upstream: string; email: string; account: string; withoutUrl: string };
  /** The session of someone who is signed in, and is asked to show again that it is they. */
  renews?: Session;
  /** Where the journey ends, if that is outside Doorward. */
  returnAddress?: string;
  /** What the device shows, when the journey signs in a device and not this browser. */
  userCode?: string;
  /** Hears of a refusal that the person is shown. */
  onRefusal?(refusal: Refused): void;
  /** Records the outcome, and returns the address to go on to. */
  onward(outcome: Outcome): Promise<string>;
};

/** A device's request, as one browser finds it. */
export type DeviceVisit =
  | { state: "approved" | "denied" | "expired"; client?: Client }
  | { state: "pending"; journey: Journey; tellDevice(refusal: Refused, wasSigningIn: boolean): Promise<void> };

/** A code that was never given out counts as expired. `url` becomes the journey's. */
export type FindDeviceVisit = (
  userCode: string,
  browser: { url: string; session: Session | undefined; address: string },
) => Promise<DeviceVisit>;

/** An app's request to sign the person out, checked. */
export type SignOutRequest = {
  client: Client | undefined;
  /** The session of the ID token that the app showed, if it showed one. */
  hintedSessionId: string | undefined;
  returnAddress: string | undefined;
};
