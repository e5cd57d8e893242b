#!/usr/bin/env node
import { tuneRuntime } from "./runtime.ts";

// Before the rest is loaded, or it would be loaded twice.
if (process.argv.includes("serve")) await tuneRuntime();
await import("./run.ts");
