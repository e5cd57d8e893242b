import type { CasUpstreamSettings } from "../../config/upstreams/cas.ts";
import { download, requireReachable } from "../../http/download.ts";
import { parseMoment } from "../../time/moment.ts";
import { type Attributes, asClaims, subjectIn } from "../attributes.ts";
import { type Failure, failure, type Proof, type Trip, type Upstream } from "../upstream.ts";
import { asInvalid } from "../xml.ts";
import { readValidation } from "./validation.ts";

const MAX_ANSWER_BYTES = 256 * 1024;

/**
 * CAS 3.0 §3.1.1. A proxy ticket, which another service could get in the person's name, begins with `PT-`. There is no room
 * for markup, for a server may repeat the ticket in its answer without escaping it.
 */
const SERVICE_TICKET = /^ST-[\w.:~+/=-]{1,2045}$/;

/** CAS has no greatest age for a sign-in, so any such limit asks for a new one. */
const mustRenew = (trip: Trip): boolean => trip.maxAge !== undefined;

/** Java adds the zone's name in brackets. */
function authenticationDateIn(attributes: Attributes): Date | undefined {
  const [written = ""] = attributes.get("authenticationDate") ?? [];
  const parsed = parseMoment(written.split("[", 1)[0] ?? "");
  return "moment" in parsed ? parsed.moment : undefined;
}

/** The browser brings a ticket, and the CAS server says whose it is. */
export function createCasUpstream(settings: CasUpstreamSettings): Upstream {
  const validationPath = settings.version === 3 ? "p3/serviceValidate" : "serviceValidate";
  const urlOf = (path: string): URL => new URL(`${settings.url.replace(/\/$/, "")}/${path}`);

  /** The service holds the handle, which ties a ticket to its trip. `renew` is repeated, for the browser could drop it. */
  function addressOf(path: string, trip: Trip): URL {
    const url = urlOf(path);
    url.searchParams.set("service", `${trip.callbackUrl}?state=${trip.handle}`);
    if (mustRenew(trip)) url.searchParams.set("renew", "true");
    return url;
  }

  async function validate(trip: Trip, ticket: string): Promise<Proof | Failure> {
    const url = addressOf(validationPath, trip);
    url.searchParams.set("ticket", ticket);
    const validation = readValidation(await download(url, MAX_ANSWER_BYTES, settings.timeout));
    if (!validation.isValid) {
      const outcome = validation.code === "INTERNAL_ERROR" ? "unavailable" : "invalid";
      return failure(outcome, `the CAS server refused the ticket: ${validation.code}`);
    }
    const { user, attributes } = validation;
    return {
      outcome: "proved",
      subject: settings.subject_attribute ? subjectIn(attributes, settings.subject_attribute) : user,
      claims: { ...asClaims(attributes), user },
      authenticatedAt: mustRenew(trip) ? new Date() : authenticationDateIn(attributes),
      methods: attributes.get("authnContextClass"),
    };
  }

  return {
    handleParameter: "state",
    usualClaims: { username: ["user"], email: ["mail", "email"], name: ["displayName", "cn", "name"] },

    async begin(trip) {
      await requireReachable(urlOf(validationPath), settings.timeout);
      return { outcome: "departing", url: addressOf("login", trip).href, kept: {} };
    },

    async finish(trip, _kept, answer) {
      const ticket = answer.parameters.get("ticket");
      if (!ticket) return failure("cancelled", "the browser came back with no ticket");
      if (!SERVICE_TICKET.test(ticket)) return failure("invalid", "the ticket is not a service ticket");
      return validate(trip, ticket).catch(asInvalid);
    },
  };
}
