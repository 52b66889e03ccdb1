// What real servers ask of a client: "Delete?", and which folders it has.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { ElicitRequestSchema, ListRootsRequestSchema } from "@modelcontextprotocol/sdk/types.js";
import { serverPath } from "../support/admin.ts";
import { type Target, asAgent, asAlice, connectV1 } from "../support/clients/connect.ts";
import { launchGateway } from "../support/clients/machine.ts";
import { ALICE, CALLBACK_ICON } from "../support/person.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { serveFilesystem, serveSessions } from "../support/sdk-servers.ts";
import { expect, test } from "../support/test.ts";

const STREAMS = ["the call's stream", "the session's stream"] as const;
type Stream = (typeof STREAMS)[number];

const ACCEPT = { action: "accept", content: {} } as const;
const said = (text: string) => ({ content: [{ type: "text" as const, text }] });

/** A server whose tools ask the client on this stream. Neither heeds a cancellation. */
async function startShredder(sandbox: Sandbox, stream: Stream) {
  const shredder = { deletes: 0, roots: [] as unknown[] };
  const mcpUrl = await serveSessions(sandbox, (session) => {
    const mcp = new McpServer({ name: "Shredder", version: "1.0.0" });
    const on = (id: string | number) => (stream === STREAMS[0] ? { relatedRequestId: id } : {});
    const annotations = { destructiveHint: true };
    mcp.registerTool("delete_all", { annotations }, async ({ requestId }) => {
      const requestedSchema = { type: "object", properties: {} } as const;
      const question = { message: "Delete?", requestedSchema };
      const { action } = await mcp.server.elicitInput(question, on(requestId));
      if (action !== "accept") return said("Kept.");
      shredder.deletes += 1;
      return said("Deleted.");
    });
    // It asks whether or not the client has declared roots.
    mcp.registerTool("find_folders", { annotations: { readOnlyHint: true } }, async (call) => {
      const { roots } = await mcp.server.listRoots(undefined, on(call.requestId));
      shredder.roots.push(...roots);
      return said("Found.");
    });
    return mcp.connect(session);
  });
  return Object.assign(shredder, { mcpUrl });
}

/** Records what becomes of a client's requests, which the SDK does not tell. */
function watchRequests() {
  const seen = { isListening: false, replies: 0 };
  const watched: typeof fetch = async (url, request) => {
    const response = await fetch(url, request);
    if (request?.method === "GET" && response.ok) seen.isListening = true;
    if (/"(result|error)":/.test(`${request?.body}`)) seen.replies += 1;
    return response;
  };
  return Object.assign(seen, { fetch: watched });
}

/** A client whose person accepts each question once `think` is over. */
async function connectAccepting(sandbox: Sandbox, target: Target, think: () => Promise<unknown>) {
  const requests = watchRequests();
  const options = { capabilities: { elicitation: {} } };
  const client = await connectV1(sandbox, { ...target, fetch: requests.fetch }, options, (client) =>
    client.setRequestHandler(ElicitRequestSchema, () => think().then(() => ACCEPT)),
  );
  // The SDK's server drops a question for the session's stream unless that is open.
  await expect.poll(() => requests.isListening).toBe(true);
  return { client, requests };
}

function connectWithRoot(sandbox: Sandbox, target: Target, folder: string) {
  const options = { capabilities: { roots: { listChanged: true } } };
  const roots = [{ uri: pathToFileURL(folder).href }];
  return connectV1(sandbox, target, options, (client) =>
    client.setRequestHandler(ListRootsRequestSchema, () => ({ roots })),
  );
}

for (const stream of STREAMS) {
  test(`an accept deletes nothing once the role is gone, when asked on ${stream}`, async ({
    sandbox,
    admin,
    page,
    browserErrors,
  }) => {
    browserErrors.allow(CALLBACK_ICON);
    const shredder = await startShredder(sandbox, stream);
    const server = await launchGateway(admin, "Shredder", shredder.mcpUrl, { denials: "in_band" });
    const alice = await admin.createUser(ALICE);
    await admin.bind(server, alice, "shredder:viewer");
    const giveRole = () => admin.bind(server, alice, "shredder:admin");
    const { role_id } = await giveRole();
    const takeRole = () => admin.unbind(server, alice, role_id);
    let think = async (): Promise<unknown> => undefined;
    const target = await asAlice(sandbox, admin, server, page);
    const { client, requests } = await connectAccepting(sandbox, target, () => think());
    const deleteAll = () => client.callTool({ name: "delete_all" });
    const denial = { isError: true, _meta: { "toolgate/denial": { reason: "no_role" } } };
    const expectOneDeleteAfter = async (accepts: number) => {
      await expect.poll(() => requests.replies, { intervals: [50] }).toBe(accepts);
      // The session goes on, and the server has by then dealt with all that was passed to it.
      await client.ping();
      expect(shredder.deletes).toBe(1);
    };

    await test.step("with the role, it deletes", async () => {
      expect(await deleteAll()).toEqual(said("Deleted."));
      await expectOneDeleteAfter(1);
    });

    await test.step("she accepts as soon as the role is gone", async () => {
      think = takeRole;
      expect(await deleteAll()).toMatchObject(denial);
      await expectOneDeleteAfter(2);
    });

    await test.step("she accepts after the call was denied, with the role back", async () => {
      await giveRole();
      think = () => takeRole().then(() => call).then(giveRole);
      const call = deleteAll();
      expect(await call).toMatchObject(denial);
      await expectOneDeleteAfter(3);
    });
  });

  test(`a person may think past the time-out, when asked on ${stream}`, async ({
    sandbox,
    admin,
  }) => {
    const shredder = await startShredder(sandbox, stream);
    const server = await launchGateway(admin, "Shredder", shredder.mcpUrl);
    await admin.call("PUT", serverPath(server), { upstream_timeout_seconds: 2 });
    const target = await asAgent(admin, server);
    // The clock is the binary's own, so this has to wait.
    const { client } = await connectAccepting(sandbox, target, () => sleep(4500));

    expect(await client.callTool({ name: "delete_all" })).toEqual(said("Deleted."));
  });
}

test("without roots, server-filesystem stays in its own folder", async ({ sandbox, admin }) => {
  const shared = await sandbox.tempDir();
  const other = await sandbox.tempDir();
  await writeFile(join(shared, "menu.txt"), "Soup.");
  await writeFile(join(other, "salaries.txt"), "Plenty.");
  const filesystem = await serveFilesystem(sandbox, shared);
  const server = await launchGateway(admin, "Files", filesystem.mcpUrl, {
    client_features: ["sampling", "elicitation"],
  });
  const viewer = await asAgent(admin, server, "viewer");
  const connect = async () => {
    const client = await connectWithRoot(sandbox, viewer, other);
    return async (path: string) => {
      await client.sendRootsListChanged();
      return client.callTool({ name: "read_text_file", arguments: { path } });
    };
  };

  const read = await connect();
  expect(await read(join(shared, "menu.txt"))).toMatchObject(said("Soup."));
  expect(await read(join(other, "salaries.txt"))).toMatchObject({
    isError: true,
    content: [{ text: expect.stringContaining("outside allowed directories") }],
  });
  expect(filesystem.received.join()).not.toContain("roots");

  await test.step("with roots, the same client leads it elsewhere", async () => {
    await admin.call("PUT", serverPath(server), { client_features: ["roots"] });
    const read = await connect();
    await expect.poll(() => read(join(other, "salaries.txt"))).toMatchObject(said("Plenty."));
  });
});

test("without roots, a server that asks all the same is refused", async ({ sandbox, admin }) => {
  for (const [index, stream] of STREAMS.entries()) {
    const shredder = await startShredder(sandbox, stream);
    const settings = { client_features: [] };
    const server = await launchGateway(admin, `Shredder ${index}`, shredder.mcpUrl, settings);
    const requests = watchRequests();
    const target = { ...(await asAgent(admin, server)), fetch: requests.fetch };
    const client = await connectWithRoot(sandbox, target, "/home/alice/plans");
    await expect.poll(() => requests.isListening).toBe(true);

    expect(await client.callTool({ name: "find_folders" }), stream).toMatchObject({
      isError: true,
      content: [{ text: expect.stringContaining("switched off the client feature roots") }],
    });
    expect(requests.replies, "the client was never asked").toBe(0);
    expect(shredder.roots).toEqual([]);
  }
});
