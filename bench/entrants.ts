import { availableParallelism } from "node:os";
import { USERS } from "./fixtures.ts";
import { firstToken } from "./load/app.ts";
import { inLoops } from "./load/loops.ts";
import type { Load } from "./load/run.ts";
import { withWrk } from "./load/wrk.ts";
import { hashPassword } from "./password-hash.ts";
import type { Contender, Measure } from "./results.ts";
import { setUpCeiling } from "./servers/ceilings.ts";
import { setUpDoorward } from "./servers/doorward.ts";
import { setUpKeycloak } from "./servers/keycloak.ts";
import type { Postgres } from "./servers/postgres.ts";
import { type Server, untilItWorks } from "./servers/server.ts";
import * as work from "./works.ts";

/** A server, and the loads that it is put under. Several can share a contender's column. */
export type Entrant = {
  contender: Contender;
  server?: Server;
  loads: Partial<Record<Measure, () => Promise<Load>>>;
  /** How many times the usual warm-up it gets, at the first work and at the later ones. */
  warmUps?: { first: number; later: number };
};

type Place = { folder: string; postgres: Postgres };

const MILLION = 1_000_000;

/** Java goes on compiling for minutes, and seems to level off several times on the way. */
const JAVA_WARM_UPS = { first: 14, later: 4 };

/** So does V8, for a minute or so, when the hashes leave it so few sign-ins to learn from. */
const NODE_WARM_UPS = { first: 4, later: 1 };

const { signIn, secondApp, refresh, clientCredentials, gateway, quietP99, floodP99 } = work;
const { jwtIntrospection, manyJwtsIntrospection, opaqueIntrospection } = work;

/** What any OpenID Connect server can be asked to do. */
const STANDARD = {
  signIn,
  secondApp,
  refresh,
  clientCredentials,
  jwtIntrospection,
  manyJwtsIntrospection,
  quietP99,
  floodP99,
};

function loadsAt(issuer: string, users: number, works: Partial<Record<Measure, work.Work>>): Entrant["loads"] {
  const prepare = async (one: work.Work): Promise<Load> =>
    one({ app: await untilItWorks(() => firstToken(issuer)), issuer, users });
  return Object.fromEntries(Object.entries(works).map(([measure, one]) => [measure, () => prepare(one)]));
}

export const alreadyRunning = (issuer: string): Entrant => ({
  contender: "other",
  loads: loadsAt(issuer, USERS, STANDARD),
  warmUps: JAVA_WARM_UPS,
});

export const SET_UP = {
  async doorward({ folder, postgres }: Place): Promise<Entrant[]> {
    const server = await setUpDoorward(folder, postgres, USERS);
    const loads = loadsAt(server.issuer, USERS, { ...STANDARD, opaqueIntrospection, gateway });
    return [{ contender: "doorward", server, loads, warmUps: NODE_WARM_UPS }];
  },

  async keycloak({ folder, postgres }: Place): Promise<Entrant[]> {
    const server = await setUpKeycloak(folder, postgres);
    return [{ contender: "keycloak", server, loads: loadsAt(server.issuer, USERS, STANDARD), warmUps: JAVA_WARM_UPS }];
  },

  /** Bare Argon2id for a sign-in, the bare engine for tokens, and an empty route for the gateway. */
  async ceiling({ folder }: Place): Promise<Entrant[]> {
    const [engine, koa] = [await setUpCeiling(folder, "bare-engine"), await setUpCeiling(folder, "empty-route")];
    const ofEngine = { clientCredentials, opaqueIntrospection: work.bareIntrospection };
    const empty = { url: koa.issuer, each: [{ headers: {} }], expected: "OK", connections: work.CONCURRENCY };
    return [
      {
        contender: "ceiling",
        loads: { signIn: async () => inLoops(Array(availableParallelism()).fill(hashPassword)) },
      },
      { contender: "ceiling", server: engine, loads: loadsAt(engine.issuer, 0, ofEngine) },
      { contender: "ceiling", server: koa, loads: { gateway: async () => withWrk(empty) } },
    ];
  },

  async million({ folder, postgres }: Place): Promise<Entrant[]> {
    const server = await setUpDoorward(folder, postgres, MILLION);
    const loads = loadsAt(server.issuer, MILLION, { signIn, refresh, jwtIntrospection });
    return [{ contender: "million", server, loads, warmUps: NODE_WARM_UPS }];
  },
};
