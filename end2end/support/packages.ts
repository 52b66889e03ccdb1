import { join, resolve } from "node:path";
import type { Sandbox } from "./sandbox.ts";
import { TOOLGATE_BIN } from "./toolgate.ts";

/**
 * Packages the binary under test, and unpacks the `.deb` into a new folder, which it returns. The
 * package's scripts do not run, as they would change this machine.
 */
export async function unpackDeb(sandbox: Sandbox): Promise<string> {
  // The binary under test is large, and how well it is compressed does not matter here.
  const env = { TOOLGATE_BIN, GZIP: "-1", DPKG_DEB_COMPRESSOR_LEVEL: "1" };
  const run = (command: string, ...args: string[]): Promise<string> =>
    sandbox.spawn("package", command, args, { env }).output();
  const folder = await sandbox.tempDir();
  const printed = await run(resolve(import.meta.dirname, "../../scripts/package"), folder);
  const [tarball = "", deb = ""] = printed.trim().split("\n");
  const root = join(folder, "root");
  await run("dpkg-deb", "--extract", deb, root);
  // What the .deb's binary passes then holds for the tarball's.
  await run("tar", "-xf", tarball, "-C", folder, "--strip-components=1");
  await run("cmp", join(folder, "bin/toolgate"), join(root, "usr/bin/toolgate"));
  return root;
}
