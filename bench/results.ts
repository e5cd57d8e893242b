import type { Figure } from "./measure.ts";

export const MEASURES = {
  signIn: { title: "Password sign-in", unit: "/s" },
  secondApp: { title: "Sign-in to a second app", unit: "/s" },
  refresh: { title: "Refresh with rotation", unit: "/s" },
  clientCredentials: { title: "Client credentials", unit: "/s" },
  jwtIntrospection: { title: "Introspection of a JWT", unit: "/s" },
  manyJwtsIntrospection: { title: "Introspection of many JWTs", unit: "/s" },
  opaqueIntrospection: { title: "Introspection of an opaque token", unit: "/s" },
  gateway: { title: "Gateway check", unit: "/s" },
  start: { title: "Restart to first token", unit: "ms" },
  idleMemory: { title: "Memory, idle", unit: "MiB" },
  loadedMemory: { title: "Memory, most under load", unit: "MiB" },
  quietP99: { title: "Token p99, quiet", unit: "ms" },
  floodP99: { title: "Token p99 in a flood of sign-ins", unit: "ms" },
} as const;

export type Measure = keyof typeof MEASURES;
export type Figures = Partial<Record<Measure, Figure>>;

export const CONTENDERS = {
  doorward: "Doorward",
  keycloak: "Keycloak",
  ceiling: "Ceiling",
  million: "Doorward, a million users",
  other: "The other server",
} as const;

export type Contender = keyof typeof CONTENDERS;
export type Results = Partial<Record<Contender, Figures>>;

export const nameOf = (contender: Contender, measure: Measure): string =>
  `${MEASURES[measure].title}, ${CONTENDERS[contender]}`;
