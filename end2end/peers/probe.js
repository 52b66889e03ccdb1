// An MCP server on stdio that tells what its process has and can reach. Usage: probe.js MARK.
// MARK shows in the arguments of every process that it starts, so that a test can find them.

import { spawn } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { connect } from "node:net";
import process from "node:process";
import { createInterface } from "node:readline";

const run = randomUUID();
const IDLE = "console.log('ready'); setInterval(() => {}, 60_000)";
const DEAF = "for (const name of ['SIGTERM', 'SIGHUP', 'SIGINT']) process.on(name, () => {})";

async function startChild(script, detached) {
  const options = { detached, stdio: ["ignore", "pipe", "ignore"] };
  await once(spawn(process.execPath, ["-e", script, process.argv[2]], options).stdout, "data");
}

const outcome = (attempt) => attempt.then(() => "allowed").catch((error) => error.code);

const TOOLS = {
  describe: () => ({ run, uid: process.getuid(), variables: process.env }),
  /** Like a careless server, it also writes the key to its log. */
  hash_key() {
    const key = process.env.API_KEY ?? "";
    process.stderr.write(`Using the key ${key}\n`);
    return createHash("sha256").update(key).digest("hex");
  },
  /** The second child has a session of its own, and only SIGKILL ends it. */
  async start_children() {
    await Promise.all([startChild(IDLE, false), startChild(`${DEAF}; ${IDLE}`, true)]);
    return "started";
  },
  try_file: ({ path }) => outcome(readFile(path)),
  try_socket({ path }) {
    const socket = connect(path);
    return outcome(once(socket, "connect")).finally(() => socket.destroy());
  },
};

const METHODS = {
  initialize: () => ({
    protocolVersion: "2025-06-18",
    capabilities: { tools: {} },
    serverInfo: { name: "Probe", version: "1" },
  }),
  ping: () => ({}),
  "tools/list": () => ({
    tools: Object.keys(TOOLS).map((name) => ({
      name,
      inputSchema: { type: "object" },
      annotations: { readOnlyHint: true },
    })),
  }),
  "tools/call": async ({ name, arguments: given }) => ({
    content: [{ type: "text", text: JSON.stringify(await TOOLS[name](given)) }],
  }),
};

createInterface(process.stdin).on("line", async (line) => {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) return;
  const answer = METHODS[method]
    ? { result: await METHODS[method](params) }
    : { error: { code: -32601, message: "No such method" } };
  process.stdout.write(`${JSON.stringify({ jsonrpc: "2.0", id, ...answer })}\n`);
});
