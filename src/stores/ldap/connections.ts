import type { Client } from "ldapts";
import { createGate } from "../../jobs/gate.ts";
import { withinTime } from "../../time/time-limit.ts";
import { clientOn, dial, type Servers } from "./sockets.ts";

const MAX_OPEN = 16;
const MAX_WAITING = 256;

/** Gives `work` a connection that nothing else has used or will use, so that no bind or paged search meets another. */
export type Connect = <Result>(work: (client: Client) => Promise<Result>) => Promise<Result>;

/** `timeout` covers the wait for a turn, connecting and the work. */
export function createConnections(servers: Servers, timeout: number): Connect {
  const gate = createGate(MAX_OPEN, MAX_WAITING);

  return (work) => {
    const giveUpAt = performance.now() + timeout;
    const timeLeft = (): number => Math.max(Math.ceil(giveUpAt - performance.now()), 0);
    return gate.run(async () => {
      if (timeLeft() === 0) throw new Error(`no connection was free within ${timeout} ms`);
      const socket = await dial(servers, timeLeft());
      const client = clientOn(socket);
      try {
        return await withinTime(timeLeft(), work(client));
      } finally {
        // Saying goodbye keeps the directory's log clean, and is not worth a wait.
        client.unbind().catch(() => {});
        socket.destroy();
      }
    });
  };
}
