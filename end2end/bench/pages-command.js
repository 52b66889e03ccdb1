// An MCP server on standard streams, with one tool, that answers each line at once.

import { stdin, stdout } from "node:process";
import { createInterface } from "node:readline";

const RESULTS = {
  initialize: {
    protocolVersion: "2025-11-25",
    capabilities: { tools: {} },
    serverInfo: { name: "Pages", version: "1.0.0" },
  },
  ping: {},
  "tools/list": { tools: [{ name: "read_page", inputSchema: { type: "object" } }] },
  "tools/call": { content: [{ type: "text", text: "The seventh page." }] },
};

createInterface(stdin).on("line", (line) => {
  const { id, method } = JSON.parse(line);
  if (id === undefined) return;
  const result = RESULTS[method];
  const answer = result ? { result } : { error: { code: -32601, message: "Method not found" } };
  stdout.write(`${JSON.stringify({ jsonrpc: "2.0", id, ...answer })}\n`);
});
