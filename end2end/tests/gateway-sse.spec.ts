// A server on the SSE transport of 2024-11-05, whose clients see Streamable HTTP.

import { asAgent, connectV2 } from "../support/clients/connect.ts";
import { startV1Client } from "../support/clients/typescript.ts";
import { card, launch, register, scan, signIn } from "../support/console.ts";
import { startEverything } from "../support/peers.ts";
import { ALICE, CALLBACK_ICON, authorize } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

test("server-everything over SSE is recognised, launched and used", async ({
  sandbox,
  admin,
  page,
  newVisitor,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const peer = await startEverything(sandbox, "sse");
  await signIn(page, admin.url);
  await register(page, "Everything", `${peer.baseUrl}/sse`);
  await scan(page, "get-sum");
  await expect(card(page, "Gateway")).toContainText("The old SSE transport");
  await launch(page);
  const server = await admin.onlyServer();
  expect(server).toMatchObject({ upstream_transport: "sse" });

  await test.step("Alice may read, and may not write", async () => {
    await admin.createUser(ALICE);
    const alice = await newVisitor();
    const browse = (url: string) => authorize(alice, url);
    const mcp = await startV1Client(sandbox, { mcpUrl: server.resource_url, browse });
    await mcp.connect();
    const tools = await mcp.listTools();
    expect(tools).toContain("get-sum");
    expect(tools).not.toContain("toggle-simulated-logging");
    expect(await mcp.callTool("get-sum", { a: 40, b: 2 })).toMatchObject({
      content: [{ text: expect.stringContaining("is 42") }],
    });
    expect(await mcp.callTool("toggle-simulated-logging")).toMatchObject({
      isError: true,
      _meta: { "toolgate/denial": { reason: "no_role" } },
    });
  });

  await test.step("its question reaches a client, and the answer comes back", async () => {
    const options = { capabilities: { elicitation: {} } };
    const client = await connectV2(sandbox, await asAgent(admin, server), options, (client) =>
      client.setRequestHandler("elicitation/create", () => ({
        action: "accept",
        content: { name: "Ada Lovelace" },
      })),
    );
    const result = await client.callTool({ name: "trigger-elicitation-request", arguments: {} });
    expect(JSON.stringify(result)).toContain("Ada Lovelace");
  });
});
