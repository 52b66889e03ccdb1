// Real MCP servers, each on loopback and each serving /mcp.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Registration } from "./api-types.ts";
import { chromiumOptions } from "./browser.ts";
import type { Process } from "./process.ts";
import { type Sandbox, freePort } from "./sandbox.ts";

const ROOT = join(import.meta.dirname, "..");

export interface Peer {
  baseUrl: string;
  mcpUrl: string;
  process: Process;
}

/** An address for a server that has to be registered before it can start. */
export async function freeBaseUrl(): Promise<string> {
  return `http://127.0.0.1:${await freePort()}`;
}

/** The variables that point authsec-sdk at a registration. */
export function sdkEnvironment(server: Registration): Record<string, string> {
  return {
    AUTHSEC_ISSUER: server.issuer_url,
    AUTHSEC_JWKS_URL: server.jwks_uri,
    AUTHSEC_INTROSPECTION_URL: server.introspection_endpoint,
    AUTHSEC_RESOURCE_SERVER_ID: server.id,
    AUTHSEC_INTROSPECTION_CLIENT_ID: server.id,
    AUTHSEC_INTROSPECTION_CLIENT_SECRET: server.introspection_secret,
    AUTHSEC_RESOURCE_URI: server.resource_url,
    AUTHSEC_PUBLISH_MANIFEST: "true",
  };
}

/** The wiki behind authsec-sdk: `read_page`, `write_page` and `delete_page`. */
export function startWiki(sandbox: Sandbox, env: Record<string, string>): Promise<Peer> {
  if (!env.AUTHSEC_RESOURCE_URI) throw new Error("the wiki needs AUTHSEC_RESOURCE_URI");
  const python = join(ROOT, ".venv-sdk/bin/python");
  const started = sandbox.spawn("wiki", python, [join(ROOT, "peers/wiki.py")], { env });
  return listening(started, new URL(env.AUTHSEC_RESOURCE_URI).origin);
}

/** The scopes in an SDK server's RFC 9728 metadata, which come from its copy of the policy. */
export async function advertisedScopes(peer: Peer): Promise<string[]> {
  const response = await fetch(`${peer.baseUrl}/.well-known/oauth-protected-resource/mcp`);
  return ((await response.json()) as { scopes_supported: string[] }).scopes_supported;
}

/** A server that speaks only revision 2026-07-28: `list_notes` and `add_note`. */
export function startNotes(sandbox: Sandbox): Promise<Peer> {
  return startPython(sandbox, "notes");
}

/** The tools, resources and prompts that the conformance suite asks for, in both eras. */
export function startFixtures(sandbox: Sandbox): Promise<Peer> {
  return startPython(sandbox, "fixtures");
}

/** Two MCP Apps, whose `ui://` pages are linked by `show_chart` and by `edit_chart`. */
export function startCharts(sandbox: Sandbox): Promise<Peer> {
  return startPython(sandbox, "charts");
}

/** A server that serves only this application, and whose `whoami` returns the caller's claims. */
export function startWhoami(sandbox: Sandbox, baseUrl: string, server: Registration) {
  const env = { TOOLGATE_ISSUER: server.issuer_url, TOOLGATE_SERVER_ID: server.id };
  return startPython(sandbox, "whoami", baseUrl, env);
}

async function startPython(
  sandbox: Sandbox,
  name: string,
  baseUrl?: string,
  env?: Record<string, string>,
): Promise<Peer> {
  baseUrl ??= await freeBaseUrl();
  const python = join(ROOT, ".venv-mcp/bin/python");
  // -B keeps the modules that they import from leaving bytecode in the source tree.
  const args = ["-B", join(ROOT, `peers/${name}.py`), new URL(baseUrl).port];
  return listening(sandbox.spawn(name, python, args, { env }), baseUrl);
}

/** `@modelcontextprotocol/server-everything`, whose tools depend on what a client declares. */
export async function startEverything(sandbox: Sandbox, transport = "streamableHttp"): Promise<Peer> {
  const port = await freePort();
  const main = join(ROOT, "node_modules/@modelcontextprotocol/server-everything/dist/index.js");
  const node = [process.execPath, "--import", join(ROOT, "peers/loopback-only.js")];
  // One of its tools returns its whole environment, which therefore holds only the port.
  const args = ["-i", `PORT=${port}`, ...node, main, transport];
  return listening(sandbox.spawn("everything", "env", args), `http://127.0.0.1:${port}`);
}

/** The SDK's own example, which approves every authorization at once and cannot refresh. */
export async function startSdkExample(sandbox: Sandbox): Promise<Peer> {
  const [port, authPort] = [await freePort(), await freePort()];
  const examples = join(ROOT, "node_modules/@modelcontextprotocol/sdk/dist/esm/examples");
  const main = join(examples, "server/simpleStreamableHttp.js");
  const args = ["--import", join(ROOT, "peers/loopback-only.js"), main, "--oauth", "--oauth-strict"];
  const env = { MCP_PORT: `${port}`, MCP_AUTH_PORT: `${authPort}` };
  const started = sandbox.spawn("sdk-example", process.execPath, args, { env });
  await started.waitForHttp(`http://localhost:${authPort}`);
  return listening(started, `http://localhost:${port}`);
}

/** `@playwright/mcp`, which uses `initialize`, sessions and SSE. */
export async function startPlaywrightMcp(sandbox: Sandbox): Promise<Peer> {
  const port = await freePort();
  const cli = join(ROOT, "node_modules/@playwright/mcp/cli.js");
  const args = [cli, "--host", "127.0.0.1", "--port", `${port}`, "--headless", "--isolated"];
  const cwd = await sandbox.tempDir();
  // Chromium's sandbox does not start under root.
  const launchOptions = { ...chromiumOptions(), chromiumSandbox: false };
  const browser = { browserName: "chromium", launchOptions };
  await writeFile(join(cwd, "config.json"), JSON.stringify({ browser }));
  args.push("--config", "config.json");
  // It answers 403 to any Host but localhost.
  return listening(
    sandbox.spawn("playwright-mcp", process.execPath, args, { cwd }),
    `http://localhost:${port}`,
  );
}

async function listening(started: Process, baseUrl: string): Promise<Peer> {
  await started.waitForHttp(baseUrl);
  return { baseUrl, mcpUrl: `${baseUrl}/mcp`, process: started };
}

/** Asks about a token, as the server's SDK does. */
export async function introspect(server: Registration, token: string): Promise<unknown> {
  const response = await fetch(server.introspection_endpoint, {
    method: "POST",
    headers: { authorization: `Basic ${btoa(`${server.id}:${server.introspection_secret}`)}` },
    body: new URLSearchParams({ token }),
  });
  if (!response.ok) throw new Error(`introspection answered ${response.status}`);
  return response.json();
}
