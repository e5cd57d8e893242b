import { z } from "zod";
import { attributes, attributeValue, email, nameKey, username } from "../config/user-fields.ts";
import { isPrintable, text } from "../config/values.ts";
import { mapRoles, usableGroups } from "../stores/role-mapping.ts";
import { claimAt, textsOf } from "./claims.ts";
import type { DeclaredUpstream } from "./register.ts";
import { type Failure, failure, type Proof, type UsualClaims } from "./upstream.ts";

const MAX_SUBJECT = 512;
const MAX_NAMES = 1000;

export const subject = z.string().max(MAX_SUBJECT).regex(/\S/).refine(isPrintable);

export const identity = z.object({
  upstream: z.string(),
  subject,
  username: z.string().optional(),
  email: z.string().optional(),
  emailVerified: z.boolean(),
  name: z.string().optional(),
  roles: z.array(z.string()),
  groups: z.array(z.string()),
  attributes,
});

/** A person as an upstream describes them, in Doorward's words. */
export type Identity = z.infer<typeof identity>;

/** A value that could not be a field's is left out. Lists and attributes are never cut short, for apps decide by them. */
export function identityOf({ name, settings, protocol }: DeclaredUpstream, proof: Proof): Identity | Failure {
  const textsAt = (claim: string | undefined): string[] => (claim ? textsOf(claimAt(proof.claims, claim)) : []);

  function sent(field: keyof UsualClaims): string | undefined {
    const named = settings.claims[field];
    return (named ? [named] : (protocol.usualClaims[field] ?? [])).flatMap(textsAt)[0];
  }

  if (!subject.safeParse(proof.subject).success) {
    return failure("invalid", `the subject must be 1 to ${MAX_SUBJECT} printable characters`);
  }
  const [roles, groups] = [textsAt(settings.claims.roles), textsAt(settings.claims.groups)];
  if (Math.max(roles.length, groups.length) > MAX_NAMES) {
    return failure("invalid", `the answer names more than ${MAX_NAMES} roles or groups`);
  }
  const pairs = Object.entries(settings.claims.attributes).flatMap(([attribute, claim]) => {
    const value = attributeValue.safeParse(claimAt(proof.claims, claim));
    return value.success ? [[attribute, value.data]] : [];
  });
  const kept = attributes.safeParse(Object.fromEntries(pairs));
  if (!kept.success) return failure("invalid", "the attributes are more than 16 KiB");

  const address = email.safeParse(sent("email")).data;
  const mappedGroups = groups.filter((group) => Object.hasOwn(settings.role_map, group.trim()));
  return {
    upstream: name,
    subject: proof.subject,
    username: username.safeParse(sent("username")).data,
    email: address,
    emailVerified: address !== undefined && (settings.trust_email || isSameAddress(address, proof.verifiedEmail)),
    name: text(256).safeParse(sent("name")).data,
    roles: mapRoles([...roles, ...mappedGroups], settings),
    groups: [...new Set(usableGroups(groups))].sort(),
    attributes: kept.data,
  };
}

/** Only the case of ASCII letters may differ: two addresses that merely look alike can be two mailboxes. */
export function isSameAddress(one: string, other: string | null | undefined): boolean {
  const folded = (address: string): string => address.replace(/[A-Z]/g, nameKey);
  return typeof other === "string" && folded(one) === folded(other);
}

export function isAuthorityFor({ settings }: DeclaredUpstream, address: string): boolean {
  return settings.authoritative_for.some((domain) => domain === domainOf(address));
}

export function domainOf(address: string): string | undefined {
  return /^[^\s@]+@([A-Za-z0-9.-]+)$/.exec(address.trim())?.[1]?.toLowerCase();
}
