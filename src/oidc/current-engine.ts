import type { JWK } from "jose";
import type { CurrentKeys, KeyRing } from "../keys/ring.ts";
import { onceForEach } from "../memo.ts";
import type { Engine } from "./engine.ts";

export type CurrentEngine = () => Promise<Engine>;

/** The engine reads its keys only when it is built, so each change builds another. It holds no state worth keeping. */
export function rebuildForKeys(keys: CurrentKeys, build: (privateKeys: JWK[]) => Engine): CurrentEngine {
  const engineFor = onceForEach((ring: KeyRing) => build(ring.privateKeys));
  return async () => engineFor(await keys());
}
