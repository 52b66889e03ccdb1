// MCP servers that are programs, as entries of the file that `--commands` takes.

import { execFile } from "node:child_process";
import { chmod, readdir, realpath, stat, writeFile } from "node:fs/promises";
import { basename, delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import type { Admin } from "./admin.ts";
import type { Registration } from "./api-types.ts";
import type { Sandbox } from "./sandbox.ts";

const ROOT = join(import.meta.dirname, "..");

export interface Entry {
  command: string;
  args: string[];
  env?: Record<string, string>;
}

async function isOpenToAll(path: string): Promise<boolean> {
  const folder = dirname(path);
  return folder === path || (((await stat(folder)).mode & 1) === 1 && isOpenToAll(folder));
}

/** Under root, commands run as another user. They get a copy of what is in a closed folder. */
export async function withinReach(sandbox: Sandbox, path: string): Promise<string> {
  const real = await realpath(path);
  if (process.getuid?.() !== 0 || (await isOpenToAll(real))) return real;
  const copy = join(await sandbox.tempDir(), basename(real));
  await promisify(execFile)("cp", ["-R", real, copy]);
  return copy;
}

/** A folder that a command may write to, whichever user it runs as. */
export async function writableFolder(sandbox: Sandbox): Promise<string> {
  const folder = await sandbox.tempDir();
  await chmod(folder, 0o777);
  return folder;
}

/** Returns what makes an entry for one of the `@modelcontextprotocol` servers. */
export async function npmServers(sandbox: Sandbox) {
  const command = await withinReach(sandbox, process.execPath);
  const modules = await withinReach(sandbox, join(ROOT, "node_modules"));
  return (name: string, ...args: string[]): Entry => ({
    command,
    args: [join(modules, "@modelcontextprotocol", name, "dist/index.js"), ...args],
  });
}

/**
 * `mcp-server-git`. The environment's own interpreter may be in root's home, and then the search
 * along PATH goes on to one of the same version that the command's user can run.
 */
export async function gitServer(sandbox: Sandbox, repository: string): Promise<Entry> {
  const environment = await withinReach(sandbox, join(ROOT, ".venv-mcp"));
  const [python = ""] = await readdir(join(environment, "lib"));
  return {
    command: python,
    args: ["-m", "mcp_server_git", "--repository", repository],
    env: {
      PATH: [join(environment, "bin"), process.env.PATH].join(delimiter),
      PYTHONPATH: join(environment, "lib", python, "site-packages"),
    },
  };
}

/** Writes an `mcp.json`, and returns its path. */
export async function commandsFile(sandbox: Sandbox, content: Record<string, Entry> | string) {
  const file = join(await sandbox.tempDir(), "mcp.json");
  const text = typeof content === "string" ? content : JSON.stringify({ mcpServers: content });
  await writeFile(file, text);
  return file;
}

/** Registers an application that has the entry's name, without scanning it. */
export function registerCommand(admin: Admin, name: string): Promise<Registration> {
  return admin.call("POST", "/authsec/resource-servers", { name, upstream_command: name });
}

/** Puts the gateway in front of an entry, and launches it with the suggested policy. */
export async function launchCommand(admin: Admin, name: string): Promise<Registration> {
  const server = await registerCommand(admin, name);
  await admin.rescan(server);
  await admin.launch(server);
  return server;
}
