import type { Settings } from "../config/settings.ts";
import type { UpstreamSettings } from "../config/upstreams/index.ts";
import type { Log } from "../log.ts";
import { type Store, UNKNOWN } from "../stores/store.ts";
import { createHeaderUpstream } from "./header.ts";
import type { Upstream, UpstreamNeeds } from "./upstream.ts";

const PRESET_LABELS = { google: "Google", entra: "Microsoft", github: "GitHub" };

export type DeclaredUpstream = {
  name: string;
  /** What pages call it. */
  label: string;
  settings: UpstreamSettings;
  protocol: Upstream;
};

/** By name, in the order of the settings. */
export type Upstreams = ReadonlyMap<string, DeclaredUpstream>;

/** A mistake in the settings throws a `Problem`. A type loads its library when it is first used. */
async function createUpstream(settings: UpstreamSettings, needs: UpstreamNeeds): Promise<Upstream> {
  switch (settings.type) {
    case "oidc":
      return (await import("./oauth/oidc.ts")).createOidcUpstream(settings);
    case "oauth2":
      return (await import("./oauth/oauth2.ts")).createOAuth2Upstream(settings);
    case "saml":
      return (await import("./saml/index.ts")).createSamlUpstream(settings, needs);
    case "cas":
      return (await import("./cas/index.ts")).createCasUpstream(settings);
    case "header":
      return createHeaderUpstream(settings);
  }
}

export async function loadUpstreams({ upstreams, baseDir, locate }: Settings, log: Log): Promise<Upstreams> {
  const loaded = new Map<string, DeclaredUpstream>();
  for (const [index, settings] of upstreams.entries()) {
    const { name } = settings;
    const label = settings.label ?? ("preset" in settings && settings.preset ? PRESET_LABELS[settings.preset] : name);
    const needs = { log, baseDir, locate: (path: PropertyKey[]) => locate(["upstreams", index, ...path]) };
    loaded.set(name, { name, label, settings, protocol: await createUpstream(settings, needs) });
  }
  return loaded;
}

/** The store in which this upstream's subjects are the names of users, if it has one. */
export function namedStoreOf({ settings }: DeclaredUpstream): string | undefined {
  return "store" in settings ? settings.store : undefined;
}

/** To the users whom it made, an upstream is a store that knows no password and cannot be asked again. */
export function storesOf(upstreams: Upstreams): Store[] {
  return [...upstreams.keys()].map((name) => ({ name, recheck: 0, find: async () => UNKNOWN }));
}
