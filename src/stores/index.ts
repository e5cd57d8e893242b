import type { Settings } from "../config/settings.ts";
import type { StoreSettings } from "../config/stores/index.ts";
import type { Passwords } from "../passwords/passwords.ts";
import { Problem } from "../problem.ts";
import { createStaticStore } from "./static.ts";
import type { Store, StoreNeeds } from "./store.ts";

/** Throws for a mistake in the settings. It connects to nothing, so that Doorward starts while a store is down. */
async function createStore(settings: StoreSettings, needs: StoreNeeds): Promise<Store> {
  switch (settings.type) {
    case "ldap":
      return (await import("./ldap/index.ts")).createLdapStore(settings, needs);
    case "module":
      return (await import("./module.ts")).createModuleStore(settings, needs);
    case "rest":
      return (await import("./rest.ts")).createRestStore(settings, needs);
    case "sql":
      return (await import("./sql/index.ts")).createSqlStore(settings, needs);
    case "static":
      return createStaticStore(settings, needs);
  }
}

/** The stores that the settings declare, in their order. */
export async function createDeclaredStores(settings: Settings, passwords: Passwords): Promise<Store[]> {
  const shared = { passwords, baseDir: settings.baseDir, trialDuration: settings.policy.trial.duration };
  const stores: Store[] = [];
  for (const [index, store] of settings.stores.entries()) {
    stores.push(await createStore(store, { ...shared, locate: (path) => settings.locate(["stores", index, ...path]) }));
  }
  const early = stores.slice(0, -1).findIndex((store) => !store.reread);
  if (early === -1) return stores;
  const why = "only verifies passwords and cannot say which names it lacks, so it must be the last store.";
  throw new Problem("invalid", `${settings.locate(["stores", early])} ${why}`);
}
