// Clients that run as a program of their own: JSON-RPC on stdio, and tokens in a folder.

import { readFile, readdir, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { CallToolResult } from "@modelcontextprotocol/client";
import type { Process } from "../process.ts";
import { type Sandbox, freePort } from "../sandbox.ts";
import type { ClientOptions, HeldToken, McpClient, StartClient } from "./client.ts";

const ROOT = join(import.meta.dirname, "../..");
const HELLO = {
  protocolVersion: "2025-11-25",
  capabilities: {},
  clientInfo: { name: "Desk Assistant", version: "1.0.0" },
};

interface Message {
  id?: number;
  /** A request or a notification has one, and a reply has none. */
  method?: string;
  result?: unknown;
  error?: { message: string };
}

/** What differs between the programs. Each keeps its tokens in the folder that it is given. */
interface Program {
  start(folder: string): Process;
  ageToken(folder: string, seconds: number): Promise<HeldToken>;
}

class Bridge implements McpClient {
  private folder?: string;
  private running?: Process;
  private lastId = 0;
  private linksOpened = 0;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly options: ClientOptions,
    private readonly program: Program,
  ) {}

  async connect(): Promise<void> {
    await this.running?.stop();
    this.folder ??= await this.sandbox.tempDir();
    this.running = this.program.start(this.folder);
    answerPings(this.running);
    this.linksOpened = 0;
    await this.request("initialize", HELLO);
    this.send({ method: "notifications/initialized" });
  }

  authorizeAgain(): Promise<void> {
    this.folder = undefined;
    return this.connect();
  }

  ageToken(seconds: number): Promise<HeldToken> {
    if (!this.folder) throw new Error("the client has no token");
    return this.program.ageToken(this.folder, seconds);
  }

  async listTools(): Promise<string[]> {
    const { tools } = await this.request<{ tools: { name: string }[] }>("tools/list", {});
    return tools.map(({ name }) => name);
  }

  callTool(name: string, args: Record<string, unknown> = {}): Promise<CallToolResult> {
    return this.request("tools/call", { name, arguments: args });
  }

  private send(message: object): Process {
    if (!this.running) throw new Error("the client is not connected");
    this.running.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`);
    return this.running;
  }

  /** Waits for the reply, and meanwhile opens every link that the client gives its person. */
  private async request<T>(method: string, params: object): Promise<T> {
    const id = ++this.lastId;
    const program = this.send({ id, method, params });
    const reply = await program.waitFor(`it answered ${method}`, async () => {
      const link = [...program.stderr.matchAll(/^Open (\S+)\n/gm)][this.linksOpened]?.[1];
      if (link) {
        this.linksOpened += 1;
        await this.options.browse(link);
      }
      const lines = program.stdout.split("\n").slice(0, -1);
      const messages = lines.map((line) => JSON.parse(line) as Message);
      return messages.find((found) => found.id === id && !found.method);
    });
    if (reply.error) throw new Error(reply.error.message);
    return reply.result as T;
  }
}

/** As a desktop app does. A server may end the session of a client that leaves a ping unanswered. */
function answerPings(program: Process): void {
  program.onLine((line) => {
    const { id, method } = JSON.parse(line) as Message;
    if (method === "ping") program.write(`${JSON.stringify({ jsonrpc: "2.0", id, result: {} })}\n`);
  });
}

export const startPythonClient: StartClient = async (sandbox, options) => {
  const python = join(ROOT, ".venv-mcp/bin/python");
  return new Bridge(sandbox, options, {
    start(folder) {
      const args = [join(ROOT, "peers/client.py"), options.mcpUrl, folder];
      return sandbox.spawn("python-client", python, args, { input: true });
    },
    async ageToken(folder, seconds) {
      const args = [join(ROOT, "peers/age_token.py"), folder, `${seconds}`];
      return JSON.parse(await sandbox.spawn("age-token", python, args).output()) as HeldToken;
    },
  });
};

export const startPythonV1Client: StartClient = async (sandbox, options) => {
  const python = join(ROOT, ".venv-sdk/bin/python");
  const port = `${await freePort()}`;
  return new Bridge(sandbox, options, {
    start(folder) {
      const args = [join(ROOT, "peers/client_v1.py"), options.mcpUrl, folder, port];
      return sandbox.spawn("python-v1-client", python, args, { input: true });
    },
    ageToken: () => Promise.reject(new Error("Python mcp 1 stores no time with a token")),
  });
};

export const startMcpRemote: StartClient = async (sandbox, options) => {
  // Left to itself, it can pick a port for its callback that Chromium refuses to open.
  const port = `${await freePort()}`;
  return new Bridge(sandbox, options, {
    start(folder) {
      const proxy = join(ROOT, "node_modules/mcp-remote/dist/proxy.js");
      const args = ["--import", join(ROOT, "peers/no-browser.js"), proxy, options.mcpUrl, port];
      if (options.eitherEra) args.push("--protocol", "auto");
      const env = { MCP_REMOTE_CONFIG_DIR: folder };
      return sandbox.spawn("mcp-remote", process.execPath, args, { env, input: true });
    },
    async ageToken(folder, seconds) {
      const file = await fileEndingIn(folder, "_tokens.json");
      const tokens = JSON.parse(await readFile(file, "utf8"));
      tokens.expires_at -= seconds * 1000;
      // The running program must never read half a file.
      await writeFile(`${file}.aged`, JSON.stringify(tokens));
      await rename(`${file}.aged`, file);
      const client = await readFile(await fileEndingIn(folder, "_client_info.json"), "utf8");
      return { accessToken: tokens.access_token, client: JSON.parse(client) };
    },
  });
};

async function fileEndingIn(folder: string, ending: string): Promise<string> {
  const name = (await readdir(folder, { recursive: true })).find((path) => path.endsWith(ending));
  if (!name) throw new Error(`no file in ${folder} ends in ${ending}`);
  return join(folder, name);
}
