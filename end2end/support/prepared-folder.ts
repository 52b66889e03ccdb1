// A first start runs initdb and every migration, and makes a signing key. Most tests are not about
// that, so they start on a copy of a data folder that has been through it once.

import { execFile } from "node:child_process";
import { appendFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import type { Sandbox } from "./sandbox.ts";
import { startToolgate } from "./toolgate.ts";

/** Returns the data folder of a server that has started once, made its admin and stopped. */
export async function prepareDataFolder(sandbox: Sandbox): Promise<string> {
  const toolgate = await startToolgate(sandbox);
  await toolgate.process.stop();
  await toolgate.process.output();
  await rm(join(toolgate.dataDir, "postgres.log"));
  // What a killed process has written stays with the kernel, so syncing would only cost time.
  await appendFile(join(toolgate.dataDir, "postgres/postgresql.auto.conf"), "fsync = off\n");
  return toolgate.dataDir;
}

/** Returns a copy that has the same owners and modes, and ends with the sandbox. */
export async function copyDataFolder(sandbox: Sandbox, original: string): Promise<string> {
  const copy = join(await sandbox.tempDir(), "data");
  await promisify(execFile)("cp", ["-Rp", original, copy]);
  return copy;
}
