import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { Sandbox } from "../support/sandbox.ts";
import { company } from "./company.ts";
import { controls } from "./controls.ts";
import { download } from "./download.ts";
import { gateway } from "./gateway.ts";
import { imports } from "./imports.ts";
import { introspection } from "./introspection.ts";
import { lists } from "./lists.ts";
import { portals } from "./portals.ts";
import { scaling } from "./scaling.ts";
import { streaming } from "./streaming.ts";
import { tokens } from "./tokens.ts";
import { upstreams } from "./upstreams.ts";

const BENCHMARKS: Record<string, (sandbox: Sandbox) => Promise<void>> = {
  introspection,
  tokens,
  gateway,
  lists,
  upstreams,
  portals,
  controls,
  company,
  scaling,
  download,
  imports,
  streaming,
};

const logs = join(import.meta.dirname, "logs");
await mkdir(logs, { recursive: true });
const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : Object.keys(BENCHMARKS)) {
  const benchmark = BENCHMARKS[name];
  if (!benchmark) throw new Error(`no benchmark is named ${name}: ${Object.keys(BENCHMARKS)}`);
  const sandbox = new Sandbox(logs);
  console.log(`\n${name}`);
  try {
    await benchmark(sandbox);
  } finally {
    await sandbox.dispose();
  }
}
