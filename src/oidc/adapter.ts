import Provider, { type Adapter, type AdapterPayload, errors } from "oidc-provider";
import type { Actor } from "../audit/trail.ts";
import type { CurrentApis } from "../clients/apis.ts";
import type { Clients } from "../clients/clients.ts";
import { onceForEach } from "../memo.ts";
import type { DeviceRequests } from "../sessions/device-requests.ts";
import type { Grants } from "../sessions/grants.ts";
import { acrOf, amrOf } from "../sessions/methods.ts";
import { DAY, SECOND } from "../time/duration.ts";
import { after, epochSeconds } from "../time/moment.ts";
import type { BearerTokens } from "./bearer-tokens.ts";
import { engineMetadata } from "./client-metadata.ts";
import { deviceCodeStorage } from "./device-grant.ts";
import { exchangeOf } from "./exchange.ts";
import { pushedRequestStorage } from "./pushed-requests.ts";
import type { Records } from "./records.ts";
import { claimsByName, engineTerms } from "./terms.ts";

type Needs = {
  records: Records;
  clients: Pick<Clients, "find">;
  apis: CurrentApis;
  grants: Grants;
  deviceRequests: DeviceRequests;
  bearerTokens: BearerTokens;
  refreshGrace: number;
};

const nothing = (): Promise<undefined> => Promise.resolve(undefined);

/** Tokens end through their grant, which every use reads, so `revokeByGrantId` has nothing to do. */
const READ_ONLY: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

/** At these the engine only authenticates the caller, and need not look the token up. */
const ANSWERED_BY_DOORWARD = ["introspection", "revocation"];

/** The engine sees Doorward's session and can change nothing in it, so it cannot bring an ended one back either. */
const sessionAdapter: Adapter = {
  ...READ_ONLY,
  async find(jti): Promise<AdapterPayload | undefined> {
    const { session } = exchangeOf(Provider.ctx);
    if (!session) return undefined;
    const { id: uid, userId: accountId, methods } = session;
    return {
      jti,
      uid,
      accountId,
      amr: amrOf(methods),
      acr: acrOf(methods),
      loginTs: epochSeconds(session.authenticatedAt),
      exp: epochSeconds(session.expiresAt),
    };
  },
};

function presenter(): Actor {
  return { type: "client", id: Provider.ctx?.oidc.client?.clientId, address: Provider.ctx?.ip };
}

function grantAdapter(grants: Grants): Adapter {
  return {
    ...READ_ONLY,
    // An ended grant is found too. `accounts.ts` refuses it, once it knows the reason.
    async find(jti): Promise<AdapterPayload | undefined> {
      const exchange = exchangeOf(Provider.ctx);
      exchange.grant = exchange.grant?.id === jti ? exchange.grant : await grants.find(jti, new Date());
      const { grant } = exchange;
      return grant && { jti, accountId: grant.userId, clientId: grant.clientId, ...engineTerms(grant.terms) };
    },
    destroy: (id) => grants.endAsReused(id, presenter()),
  };
}

function recordAdapter(kind: string, { records, grants, refreshGrace }: Needs): Adapter {
  // Two tabs may present one refresh token at the same moment. Nothing else may be used twice.
  const graceFrom = (now: Date): Date | undefined =>
    kind === "RefreshToken" && refreshGrace > 0 ? after(now, -refreshGrace) : undefined;

  async function keepGrantUntil(expiresAt: Date): Promise<void> {
    const { grant } = exchangeOf(Provider.ctx);
    if (grant && grant.expiresAt < expiresAt) await grants.extend(grant.id, after(expiresAt, DAY));
  }

  return {
    ...READ_ONLY,

    // The engine copies the session's cookie into interactions. Doorward reads the session from the request instead.
    async upsert(id, { session: _session, ...payload }, expiresIn = 0): Promise<void> {
      const expiresAt = new Date(payload.exp ? payload.exp * SECOND : Date.now() + expiresIn * SECOND);
      await records.save(kind, id, payload, expiresAt);
      // An access token can outlast the refresh token that came with it, by a day at most.
      if (kind === "RefreshToken") await keepGrantUntil(after(expiresAt, DAY));
    },

    async find(id): Promise<AdapterPayload | undefined> {
      if (ANSWERED_BY_DOORWARD.includes(Provider.ctx?.oidc.route ?? "")) return undefined;
      const now = new Date();
      const record = await records.find(id, now);
      if (record?.kind !== kind) return undefined;
      const grace = graceFrom(now);
      const isSpent = record.consumedAt !== null && !(grace && record.consumedAt > grace);
      return { ...record.payload, consumed: isSpent };
    },

    async consume(id): Promise<void> {
      const now = new Date();
      if (await records.consume(id, now, graceFrom(now))) return;
      const { grant } = exchangeOf(Provider.ctx);
      if (grant) await grants.endAsReused(grant.id, presenter());
      throw new errors.InvalidGrant(`the ${kind} was used by another request`);
    },

    destroy: (id) => records.remove(id),
  };
}

/** Userinfo takes tokens of both formats and for any audience, which the engine would not if it knew. */
function accessTokenAdapter(needs: Needs): Adapter {
  return {
    ...recordAdapter("AccessToken", needs),
    async find(jti): Promise<AdapterPayload | undefined> {
      if (Provider.ctx?.oidc.route !== "userinfo") return undefined;
      const token = await needs.bearerTokens.read(jti, new Date());
      if (token?.kind !== "AccessToken" || !token.grantId) return undefined;
      const client = await needs.clients.find(token.clientId);
      if (!client || !(await needs.apis()).stillAllows(client, token)) return undefined;
      const grant = await needs.grants.find(token.grantId, new Date());
      exchangeOf(Provider.ctx).grant = grant;
      const userinfo = claimsByName(grant?.terms.claims.userinfo ?? []);
      const { clientId, userId: accountId, grantId, expiresAt: exp, keyThumbprint: jkt } = token;
      return (
        grant && { jti, clientId, accountId, grantId, exp, jkt, scope: token.scopes.join(" "), claims: { userinfo } }
      );
    },
  };
}

export function createAdapters(needs: Needs): (kind: string) => Adapter {
  const metadataOf = onceForEach(engineMetadata);
  const clientAdapter: Adapter = {
    ...READ_ONLY,
    async find(id): Promise<AdapterPayload | undefined> {
      const client = await needs.clients.find(id);
      return client && metadataOf(client);
    },
  };
  const special: Record<string, Adapter> = {
    Client: clientAdapter,
    Session: sessionAdapter,
    Grant: grantAdapter(needs.grants),
    AccessToken: accessTokenAdapter(needs),
    DeviceCode: { ...READ_ONLY, ...deviceCodeStorage(needs.deviceRequests) },
    PushedAuthorizationRequest: { ...READ_ONLY, ...pushedRequestStorage(needs.records) },
  };
  return (kind) => special[kind] ?? recordAdapter(kind, needs);
}
