// An upstream on the official SDK that a test can stop, lock, break and reword while it is in use.

import { once } from "node:events";
import { createServer } from "node:http";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { McpServer, createMcpHandler } from "@modelcontextprotocol/server";
import { type Sandbox, freePort } from "./sandbox.ts";

/** Its tools have no hints, and each answers with its own name. */
export async function startWikiUpstream(
  sandbox: Sandbox,
  names = ["get_page", "edit_page", "delete_page"],
) {
  const port = await freePort();
  const wiki = {
    mcpUrl: `http://127.0.0.1:${port}/mcp`,
    names,
    description: "Works on a page.",
    /** While this is set, a request without it in `X-Key` gets 401. */
    key: undefined as string | undefined,
    /** While this is true, every request gets a web page. */
    isBroken: false,
    start: async () => void (await once(listener.listen(port, "127.0.0.1"), "listening")),
    stop: () => listener.close().closeAllConnections(),
  };
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "Wiki", version: "1" });
    for (const name of wiki.names) {
      server.registerTool(name, { description: wiki.description }, () => ({
        content: [{ type: "text", text: name }],
      }));
    }
    return server;
  });
  const respond = toNodeHandler(handler);
  const listener = createServer((request, reply) => {
    if (wiki.key && request.headers["x-key"] !== wiki.key) return reply.writeHead(401).end();
    if (wiki.isBroken) return reply.setHeader("content-type", "text/html").end("<p>Back soon.</p>");
    return respond(request, reply);
  });
  await wiki.start();
  sandbox.defer(() => handler.close());
  sandbox.defer(wiki.stop);
  return wiki;
}
