// Looks for credentials in all that Toolgate shows or writes.

import { readFile, readdir } from "node:fs/promises";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { type Admin, serverPath } from "./admin.ts";
import type { Server } from "./api-types.ts";
import { commands } from "./commands.ts";
import type { Sandbox } from "./sandbox.ts";
import { ADMIN, type Toolgate } from "./toolgate.ts";

const SERVER_ROUTES = ["", "/connections", "/calls", "/policy", "/clients", "/scope-matrix"];

/** Every table of the database is in it. */
async function unpackedBackup(sandbox: Sandbox, dataDir: string): Promise<string> {
  const folder = await sandbox.tempDir();
  const [file, unpacked] = [join(folder, "backup.zip"), join(folder, "unpacked")];
  await commands(sandbox, dataDir).prints(["backup", file]);
  const python = join(import.meta.dirname, "../.venv-mcp/bin/python");
  await sandbox.spawn("unzip", python, ["-m", "zipfile", "-e", file, unpacked]).output();
  const found = await readdir(unpacked, { recursive: true, withFileTypes: true });
  const files = found.filter((it) => it.isFile()).map((it) => join(it.parentPath, it.name));
  return (await Promise.all(files.map((path) => readFile(path, "utf8")))).join("\n");
}

/** Toolgate must be logging at the debug level. */
export async function expectNoLeak(
  sandbox: Sandbox,
  toolgate: Toolgate,
  admin: Admin,
  server: Server,
  secrets: string[],
): Promise<void> {
  const { key } = await admin.call<{ key: string }>("POST", "/authsec/api-keys", { name: "Git" });
  const remote = { TOOLGATE_PUBLIC_URL: toolgate.url, TOOLGATE_API_KEY: key };
  const cli = commands(sandbox, toolgate.dataDir, remote);
  const routes = [...SERVER_ROUTES, ...(server.upstream_command ? ["/command-output"] : [])];
  const paths = [
    ...["/authsec/resource-servers", "/authsec/users", "/authsec/commands", "/authsec/audit-events"],
    ...routes.map((route) => serverPath(server, route)),
  ];
  const places: Record<string, string> = {
    "the policy export": await cli.prints(["policy", "export", server.id]),
    "the backup": await unpackedBackup(sandbox, toolgate.dataDir),
  };
  for (const path of paths) places[path] = JSON.stringify(await admin.call("GET", path));
  places["the log"] = toolgate.process.stdout + toolgate.process.stderr;

  expect(secrets).not.toEqual([]);
  expect(places["the log"]).toContain("DEBUG");
  expect(places["the backup"]).toContain(ADMIN.email);
  // Postgres writes a column of bytes in hex.
  const forms = secrets.flatMap((secret) => [secret, Buffer.from(secret).toString("hex")]);
  const leaks = Object.keys(places).filter((place) => forms.some((it) => places[place]?.includes(it)));
  expect(leaks, "where a credential shows").toEqual([]);
}
