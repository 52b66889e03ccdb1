// Real clients, each given only the gateway's URL, use servers that know nothing of Toolgate.

import { GATEWAY_CLIENTS } from "../support/clients/index.ts";
import type { McpClient } from "../support/clients/client.ts";
import { launchGateway } from "../support/clients/machine.ts";
import { startEverything, startNotes, startPlaywrightMcp } from "../support/peers.ts";
import { ALICE, CALLBACK_ICON, authorize } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

type ClientName = keyof typeof GATEWAY_CLIENTS;

interface Call {
  tool: string;
  args?: Record<string, unknown>;
  answer: RegExp;
}

/** These answer a challenge with a refresh, which cannot add a scope. */
const NO_STEP_UP: ClientName[] = ["@modelcontextprotocol/sdk"];

/** These lose their session at a 403, and must be started again. */
const ENDED_BY_403: ClientName[] = ["Python mcp 1"];

const UPSTREAMS = [
  {
    title: "@playwright/mcp",
    start: startPlaywrightMcp,
    clients: Object.keys(GATEWAY_CLIENTS) as ClientName[],
    read: { tool: "browser_snapshot", answer: /about:blank/ },
    write: { tool: "browser_evaluate", args: { function: "() => 6 * 7" }, answer: /Result\\n42/ },
  },
  {
    title: "a 2026-07-28 server",
    start: startNotes,
    // @modelcontextprotocol/sdk and Python mcp 1 do not speak this revision.
    clients: ["@modelcontextprotocol/client", "Python mcp", "mcp-remote"] as ClientName[],
    read: { tool: "list_notes", answer: /"result":\[\]/ },
    write: { tool: "add_note", args: { text: "Buy milk" }, answer: /"result":\d/ },
  },
];

async function expectAnswer(client: McpClient, { tool, args, answer }: Call): Promise<void> {
  const result = await client.callTool(tool, args);
  expect(result.isError, JSON.stringify(result)).toBeFalsy();
  expect(JSON.stringify(result)).toMatch(answer);
}

for (const { title, start, clients: names, read, write } of UPSTREAMS) {
  test(`real clients of ${title} follow a person's roles`, async ({
    sandbox,
    admin,
    page,
    browserErrors,
  }) => {
    browserErrors.allow(CALLBACK_ICON);
    const server = await launchGateway(admin, "Tools", (await start(sandbox)).mcpUrl);
    const alice = await admin.createUser(ALICE);
    const tools = await admin.tools(server);
    const readTools = tools.filter((tool) => tool.annotations?.readOnlyHint);
    const sorted = (some: typeof tools) => some.map(({ name }) => name).sort();
    expect(sorted(readTools)).toContain(read.tool);
    expect(sorted(readTools)).not.toContain(write.tool);

    const asked: ClientName[] = [];
    const clients = new Map<ClientName, McpClient>();
    for (const name of names) {
      const browse = (url: string) => (asked.push(name), authorize(page, url));
      const options = { mcpUrl: server.resource_url, browse, eitherEra: true };
      clients.set(name, await GATEWAY_CLIENTS[name](sandbox, options));
    }
    const each = async (step: string, check: (client: McpClient, name: ClientName) => unknown) => {
      for (const [name, client] of clients) {
        await test.step(`${name} ${step}`, () => check(client, name));
      }
    };
    const expectDenied = async (client: McpClient, name: ClientName, { tool, args }: Call) => {
      const denials = async () => {
        const calls = await admin.calls(server);
        return calls.filter((call) => call.tool === tool && !call.allowed).length;
      };
      const before = await denials();
      await expect(client.callTool(tool, args)).rejects.toThrow();
      // Each client words the error in its own way, so the log says that it was a denial.
      await expect.poll(denials, { intervals: [100] }).toBeGreaterThan(before);
      if (ENDED_BY_403.includes(name)) await client.connect();
    };

    await each("sees and calls only read tools", async (client, name) => {
      await client.connect();
      expect((await client.listTools()).sort()).toEqual(sorted(readTools));
      await expectDenied(client, name, write);
      await expectAnswer(client, read);
    });
    expect(asked.splice(0), "no consent is asked for that could not help").toEqual(names);

    await admin.bind(server, alice, "tools:admin");
    await each("steps up", async (client, name) => {
      expect((await client.listTools()).sort()).toEqual(sorted(tools));
      if (NO_STEP_UP.includes(name)) {
        await expectDenied(client, name, write);
        await client.authorizeAgain();
      }
      await expectAnswer(client, write);
    });
    expect(asked.splice(0), "one more approval each").toEqual(names);

    await admin.unbind(server, alice, (await admin.role(server, "tools:admin")).id);
    await each("is denied once the role is gone", async (client, name) => {
      await expectDenied(client, name, write);
      expect((await client.listTools()).sort()).toEqual(sorted(readTools));
    });
    expect(asked).toEqual([]);
  });
}

test("Python mcp 1 keeps its session through denials in band", async ({
  sandbox,
  admin,
  page,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const peer = await startEverything(sandbox);
  const server = await launchGateway(admin, "Everything", peer.mcpUrl, { denials: "in_band" });
  await admin.createUser(ALICE);
  const browse = (url: string) => authorize(page, url);
  const client = await GATEWAY_CLIENTS["Python mcp 1"](sandbox, {
    mcpUrl: server.resource_url,
    browse,
  });
  await client.connect();

  const reasons = { "toggle-simulated-logging": "no_role", ecko: "unknown_tool" };
  for (const [tool, reason] of Object.entries(reasons)) {
    expect(await client.callTool(tool)).toMatchObject({
      isError: true,
      content: [{ type: "text", text: expect.stringContaining("This tool") }],
      _meta: { "toolgate/denial": { reason } },
    });
    await expectAnswer(client, { tool: "echo", args: { message: tool }, answer: /Echo: / });
  }
});
