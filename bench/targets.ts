import type { Contender, Measure, Results } from "./results.ts";

type Place = [Contender, Measure];

/** The ratio of two figures, and the least or the most that it should be. */
export type Target = { title: string; of: Place; to: Place; least?: number; most?: number };

const beside = (other: Contender, measure: Measure): Pick<Target, "of" | "to"> => ({
  of: ["doorward", measure],
  to: [other, measure],
});

const atScale = (measure: Measure): Omit<Target, "title"> => ({
  of: ["million", measure],
  to: ["doorward", measure],
  least: 0.8,
});

export const TARGETS: Target[] = [
  { title: "Password sign-in, to Keycloak", ...beside("keycloak", "signIn"), least: 2 },
  { title: "Password sign-in, to bare Argon2id", ...beside("ceiling", "signIn"), least: 0.7 },
  { title: "Second app, to Keycloak", ...beside("keycloak", "secondApp"), least: 2 },
  { title: "Refresh, to Keycloak", ...beside("keycloak", "refresh"), least: 2 },
  { title: "Client credentials, to Keycloak", ...beside("keycloak", "clientCredentials"), least: 2 },
  { title: "Client credentials, to the bare engine", ...beside("ceiling", "clientCredentials"), least: 0.9 },
  { title: "Introspection, to Keycloak", ...beside("keycloak", "jwtIntrospection"), least: 2 },
  { title: "Introspection of many JWTs, to Keycloak", ...beside("keycloak", "manyJwtsIntrospection"), least: 2 },
  { title: "Introspection, to the bare engine", ...beside("ceiling", "opaqueIntrospection"), least: 0.9 },
  { title: "Gateway check, to an empty Koa route", ...beside("ceiling", "gateway"), least: 0.5 },
  { title: "Restart, to Keycloak", ...beside("keycloak", "start"), most: 0.2 },
  { title: "Idle memory, to Keycloak", ...beside("keycloak", "idleMemory"), most: 0.25 },
  { title: "Memory under load, to Keycloak", ...beside("keycloak", "loadedMemory"), most: 0.25 },
  { title: "Token p99 in a flood, to quiet", of: ["doorward", "floodP99"], to: ["doorward", "quietP99"], most: 5 },
  { title: "Sign-in with a million users, to 10,000", ...atScale("signIn") },
  { title: "Refresh with a million users, to 10,000", ...atScale("refresh") },
  { title: "Introspection with a million users, to 10,000", ...atScale("jwtIntrospection") },
];

/** Undefined unless both figures were measured. */
export function ratioOf({ of, to }: Target, results: Results): number | undefined {
  const [above, below] = [results[of[0]]?.[of[1]], results[to[0]]?.[to[1]]];
  return above && below && above.value / below.value;
}
