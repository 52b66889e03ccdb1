// The MCP conformance suite's checks of a server, run directly and then through the gateway.

import { once } from "node:events";
import { readFile, readdir } from "node:fs/promises";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { serverPath } from "../support/admin.ts";
import { launchGateway, machineAuthorization } from "../support/clients/machine.ts";
import { startFixtures } from "../support/peers.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";

const BIN = join(import.meta.dirname, "../node_modules/.bin");

interface Check {
  id: string;
  status: string;
  errorMessage?: string;
}

/** The least that must pass, so that two broken runs do not count as the same. */
const FLOORS = {
  // The suite checks tasks only in the later revision.
  "2025-11-25": { all: 81, tasks: 0 },
  "2026-07-28": { all: 196, tasks: 44 },
};

/** The suite cannot send a token, so this adds one and changes nothing else. */
async function startRelay(sandbox: Sandbox, target: string, authorization: string) {
  const relay = createServer((incoming, reply) => {
    const headers = [...incoming.rawHeaders, "Authorization", authorization];
    const outgoing = request(target, { method: incoming.method, headers }, (answer) => {
      reply.writeHead(Number(answer.statusCode), answer.rawHeaders).flushHeaders();
      pipeline(answer, reply, () => {});
    });
    outgoing.on("error", () => reply.destroy());
    reply.on("close", () => outgoing.destroy());
    incoming.pipe(outgoing);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  sandbox.defer(() => relay.close().closeAllConnections());
  return `http://127.0.0.1:${(relay.address() as AddressInfo).port}/mcp`;
}

/** Every verdict, by scenario and check. */
async function runSuite(sandbox: Sandbox, url: string, revision: string) {
  const results = await sandbox.tempDir();
  const args = ["server", "--url", url, "--requirements", revision, "--output-dir", results];
  // The suite needs Node 22, which is among the packages.
  await sandbox.spawn("conformance", join(BIN, "node"), [join(BIN, "conformance"), ...args]).exited;

  const checks = new Map<string, Check>();
  for (const folder of (await readdir(results)).sort()) {
    const scenario = folder.replace(/^server-|-[\d-]+T[\d-]+Z$/g, "");
    const found: Check[] = JSON.parse(await readFile(join(results, folder, "checks.json"), "utf8"));
    for (const check of found.filter(({ status }) => status !== "INFO")) {
      let key = `${scenario}/${check.id}`;
      for (let n = 2; checks.has(key); n++) key = `${scenario}/${check.id} #${n}`;
      checks.set(key, check);
    }
  }
  return checks;
}

for (const [revision, floor] of Object.entries(FLOORS)) {
  test(`the checks of ${revision} come out the same through the gateway`, async ({
    sandbox,
    admin,
  }) => {
    const peer = await startFixtures(sandbox);
    const server = await launchGateway(admin, "Fixtures", peer.mcpUrl, { denials: "in_band" });
    const [scope] = (await admin.role(server, "fixtures:admin")).scope_ids;
    const families = { resources_scope_id: scope, prompts_scope_id: scope };
    await admin.call("PUT", serverPath(server), families);
    const authorization = await machineAuthorization(admin, server);
    const relay = await startRelay(sandbox, server.resource_url, authorization);

    const direct = await runSuite(sandbox, peer.mcpUrl, revision);
    const through = await runSuite(sandbox, relay, revision);

    const differences: string[] = [];
    for (const key of new Set([...direct.keys(), ...through.keys()])) {
      const [before, after] = [direct.get(key), through.get(key)];
      if (before?.status === after?.status) continue;
      const cause = after?.errorMessage ?? before?.errorMessage;
      differences.push(`${key}: ${before?.status} became ${after?.status}: ${cause}`);
    }
    const passed = [...through.keys()].filter((key) => through.get(key)?.status === "SUCCESS");
    const ofTasks = passed.filter((key) => key.startsWith("tasks-"));
    console.log(
      `${revision}: ${passed.length} of ${through.size} checks pass through the gateway, ` +
        `${ofTasks.length} of them on tasks`,
    );
    expect(differences).toEqual([]);
    expect(passed.length).toBeGreaterThanOrEqual(floor.all);
    expect(ofTasks.length).toBeGreaterThanOrEqual(floor.tasks);
  });
}
