import { timingSafeEqual } from "node:crypto";
import { ADMIN_SCOPE, type ClientFields, hasKeys, OPENID_SCOPES } from "../config/clients.ts";
import { digestOf } from "../secrets/random.ts";
import { formatMoment } from "../time/moment.ts";

/** What the checks know of the client that a user is going to. */
export type ClientRules = {
  /** Absent at Doorward's own pages, and at the gateway. */
  id?: string;
  /** At the gateway, the host that it protects. */
  host?: string;
  allowEndedTrial: boolean;
  /** Any one of them will do. Empty when none is needed. */
  requireRoles: string[];
  /** For each permission that is needed, the roles that carry it. */
  requireOneOfEach?: string[][];
  requireSecondFactor?: boolean;
  /** Absent when users of every store may enter. */
  stores?: string[];
  /** Absent when every upstream will do. */
  upstreams?: string[];
  /** A password or a passkey will not do. */
  requireUpstream?: boolean;
  /** The way leads to Doorward's console or admin API, which needs an administrative role too. */
  administrative?: boolean;
};

export type StoredSecret = { digest: string; expires_at: string | null };

export type Client = {
  id: string;
  /** What pages call it. */
  name: string;
  fields: ClientFields;
  rules: ClientRules;
  /** Newest first. Empty for a client that is public or has keys. */
  secrets: StoredSecret[];
  /** From the settings file, and so read-only at run time. */
  declared: boolean;
  /** Absent for a declared client. */
  createdAt?: Date;
};

export const OWN_PAGES: ClientRules = { allowEndedTrial: true, requireRoles: [] };

/** An app with no rules of its own. */
export const ANY_APP: ClientRules = { allowEndedTrial: false, requireRoles: [] };

export function toClient(fields: ClientFields, secrets: StoredSecret[], declared: boolean): Client {
  const { client_id: id, allow_ended_trial: allowEndedTrial, require_roles: requireRoles, stores } = fields;
  const { require_second_factor: requireSecondFactor, require_upstream: requireUpstream, upstreams } = fields;
  const rules = { id, allowEndedTrial, requireRoles, stores, requireSecondFactor, upstreams, requireUpstream };
  return { id, name: fields.client_name ?? id, fields, rules, secrets, declared };
}

/** The client's rules, with those of Doorward's own API when these scopes lead there. */
export function rulesFor(client: Client, scopes: string[]): ClientRules {
  if (!scopes.includes(ADMIN_SCOPE)) return client.rules;
  // A trial does not limit Doorward's own API, but this must not open another API to the same grant.
  const onlyOwnApi = scopes.every((scope) => scope === ADMIN_SCOPE || OPENID_SCOPES.includes(scope));
  const allowEndedTrial = client.rules.allowEndedTrial || (onlyOwnApi && client.fields.audience.length === 0);
  return { ...client.rules, administrative: true, allowEndedTrial };
}

/** Whether a change to a role or a group can make it refuse someone. */
export function dependsOnRoles({ rules, fields }: Client): boolean {
  return rules.requireRoles.length > 0 || fields.api_scopes.includes(ADMIN_SCOPE);
}

export function takesUpstream({ upstreams }: ClientRules, name: string): boolean {
  return upstreams?.includes(name) ?? true;
}

/** It has no way to prove who it is. */
export function isPublic({ fields, secrets }: Client): boolean {
  return secrets.length === 0 && !hasKeys(fields);
}

export function storedSecret(secret: string): StoredSecret {
  return { digest: digestOf(secret).toString("base64url"), expires_at: null };
}

/** The secrets that still work after a rotation, none of them beyond `end`. */
export function outgoing(secrets: StoredSecret[], end: Date, now: Date): StoredSecret[] {
  return secrets.flatMap(({ digest, expires_at: own }) => {
    const until = own && new Date(own) < end ? new Date(own) : end;
    return now < until ? [{ digest, expires_at: formatMoment(until) }] : [];
  });
}

export function isSecretOf(client: Client, secret: string, now: Date): boolean {
  const given = digestOf(secret);
  return client.secrets.some(
    ({ digest, expires_at: end }) =>
      timingSafeEqual(Buffer.from(digest, "base64url"), given) && (!end || now < new Date(end)),
  );
}

/** `*` stands for any run of characters. */
export function matches(pattern: string, name: string): boolean {
  const [first = "", ...parts] = pattern.split("*");
  const last = parts.pop();
  if (last === undefined) return name === first;
  if (!name.startsWith(first)) return false;
  let position = first.length;
  for (const part of parts) {
    position = name.indexOf(part, position);
    if (position === -1) return false;
    position += part.length;
  }
  return name.slice(position).endsWith(last);
}

export function visibleRoles(client: Client, roles: Iterable<string>): string[] {
  const patterns = client.fields.visible_roles;
  return [...roles].filter((role) => !patterns || patterns.some((pattern) => matches(pattern, role)));
}

/** A client as programs read it. `old_secret_expires_at` is when the overlap of the last rotation ends. */
export type ClientRecord = ClientFields & { public: boolean; declared: boolean; old_secret_expires_at: string | null };

export function clientRecord(client: Client): ClientRecord {
  const { fields, secrets, declared } = client;
  return { ...fields, public: isPublic(client), declared, old_secret_expires_at: secrets[1]?.expires_at ?? null };
}
