import { execFileSync } from "node:child_process";
import { chmod, chown, copyFile } from "node:fs/promises";
import { join } from "node:path";
import { nobody } from "./postgres.ts";
import type { Sandbox } from "./sandbox.ts";
import { TOOLGATE_BIN } from "./toolgate.ts";

export const IS_ROOT = process.getuid?.() === 0;

/** Under root that is `nobody`, who needs a binary and a folder within reach. */
export async function asOrdinaryUser(sandbox: Sandbox) {
  if (!IS_ROOT) return {};
  const { uid, gid } = nobody();
  const home = await sandbox.tempDir();
  const binary = join(home, "toolgate");
  await copyFile(TOOLGATE_BIN, binary);
  await chmod(binary, 0o755);
  await chown(home, uid, gid);
  return { uid, gid, binary, cwd: home, dataDir: join(home, "data") };
}

/** The same, on a data folder that exists. That user is made its owner. */
export async function asOrdinaryUserIn(sandbox: Sandbox, dataDir: string) {
  const user = await asOrdinaryUser(sandbox);
  if (IS_ROOT) execFileSync("chown", ["-R", `${user.uid}:${user.gid}`, dataDir]);
  return { ...user, dataDir };
}
