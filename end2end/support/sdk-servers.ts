// Puts servers of the official TypeScript SDKs on loopback, within the test's own process.

import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { type RequestListener, createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { type McpServerFactory, createMcpHandler } from "@modelcontextprotocol/server";
import type { Sandbox } from "./sandbox.ts";

const PACKAGES = join(import.meta.dirname, "../node_modules/@modelcontextprotocol");

export async function serve(sandbox: Sandbox, respond: RequestListener): Promise<string> {
  const listener = createServer(respond);
  await once(listener.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => listener.close().closeAllConnections());
  return `http://127.0.0.1:${(listener.address() as AddressInfo).port}/mcp`;
}

/** Serves `@modelcontextprotocol/server` to clients of every revision, and returns its URL. */
export function serveV2(sandbox: Sandbox, build: McpServerFactory): Promise<string> {
  const handler = createMcpHandler(build);
  sandbox.defer(() => handler.close());
  return serve(sandbox, toNodeHandler(handler));
}

/** Serves the sessions of `@modelcontextprotocol/sdk`. `attach` puts a server behind each one. */
export function serveSessions(
  sandbox: Sandbox,
  attach: (session: StreamableHTTPServerTransport) => unknown,
): Promise<string> {
  return serve(sandbox, sessions(sandbox, attach));
}

/** The same as a handler, for a server that does more with its requests. */
export function sessions(
  sandbox: Sandbox,
  attach: (session: StreamableHTTPServerTransport) => unknown,
): RequestListener {
  const opened = new Map<unknown, StreamableHTTPServerTransport>();
  function open(): StreamableHTTPServerTransport {
    const session: StreamableHTTPServerTransport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      async onsessioninitialized(id) {
        opened.set(id, session);
        sandbox.defer(() => session.close());
        await attach(session);
      },
    });
    return session;
  }
  return (request, reply) => {
    const session = opened.get(request.headers["mcp-session-id"]) ?? open();
    void session.handleRequest(request, reply);
  };
}

/** `server-filesystem`, which speaks only stdio, with a process for each session. */
export async function serveFilesystem(sandbox: Sandbox, folder: string) {
  /** Every message that any of the processes was sent. */
  const received: string[] = [];
  const mcpUrl = await serveSessions(sandbox, (session) => {
    const args = [join(PACKAGES, "server-filesystem/dist/index.js"), folder];
    const program = sandbox.spawn("filesystem", process.execPath, args, { input: true });
    // The client of a request may have left by the time of its answer.
    program.onLine((line) => void session.send(JSON.parse(line)).catch(() => {}));
    session.onclose = () => void program.stop();
    session.onmessage = (message) => {
      const line = JSON.stringify(message);
      received.push(line);
      program.write(`${line}\n`);
    };
  });
  return { mcpUrl, received };
}
