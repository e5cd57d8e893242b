import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { SECOND } from "../time/duration.ts";

// Left alone, V8 takes a steady flow of short-lived objects as a reason to grow its heap by hundreds of megabytes.

/** For the server. Node takes these only on its command line. */
export const HEAP_FLAGS = ["--max-semi-space-size=8", "--expose-gc"];

const kept: object[] = [];

/**
 * If a full collection finds no object of `process.nextTick` alive, V8 forgets their shape, and makes all later ones on a slow
 * path. Every request makes several, so one is kept for good.
 */
export function keepTicksFast(): void {
  process.nextTick(() => kept.push(executionAsyncResource()));
}

/** With `HEAP_FLAGS`, this halves the server's memory. */
export function slowHeapGrowth(): void {
  setFlagsFromString("--heap-growing-percent=30");
}

/** Loading leaves some 18 MiB of heap in use, which V8 would never give back by itself. The first requests go first. */
export function shrinkHeapSoon(): void {
  setTimeout(() => globalThis.gc?.({ type: "major", execution: "sync", flavor: "last-resort" }), SECOND).unref();
}

/** For a command that streams. */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=50");
}
