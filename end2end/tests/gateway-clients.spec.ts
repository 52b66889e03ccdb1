// Real clients, each given only the gateway's URL, use servers that know nothing of Toolgate.

import { REAL_CLIENTS } from "../support/clients/index.ts";
import type { McpClient } from "../support/clients/client.ts";
import { launchGateway } from "../support/clients/machine.ts";
import { serverPath } from "../support/admin.ts";
import { startNotes, startPlaywrightMcp } from "../support/peers.ts";
import { ALICE, CALLBACK_ICON, authorize } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

type ClientName = keyof typeof REAL_CLIENTS;

interface Call {
  tool: string;
  args?: Record<string, unknown>;
  answer: RegExp;
}

/** These answer a challenge with a refresh, which cannot add a scope. */
const NO_STEP_UP: ClientName[] = ["@modelcontextprotocol/sdk"];

const UPSTREAMS = [
  {
    title: "@playwright/mcp",
    start: startPlaywrightMcp,
    clients: Object.keys(REAL_CLIENTS) as ClientName[],
    read: { tool: "browser_snapshot", answer: /about:blank/ },
    write: { tool: "browser_evaluate", args: { function: "() => 6 * 7" }, answer: /Result\\n42/ },
  },
  {
    title: "a 2026-07-28 server",
    start: startNotes,
    // @modelcontextprotocol/sdk does not speak this revision.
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
      clients.set(name, await REAL_CLIENTS[name](sandbox, options));
    }
    const each = async (step: string, check: (client: McpClient, name: ClientName) => unknown) => {
      for (const [name, client] of clients) {
        await test.step(`${name} ${step}`, () => check(client, name));
      }
    };
    const expectDenied = async (client: McpClient, { tool, args }: Call) => {
      const denials = async () => {
        type Log = { calls: { tool: string; allowed: boolean }[] };
        const { calls } = await admin.call<Log>("GET", serverPath(server, "/calls"));
        return calls.filter((call) => call.tool === tool && !call.allowed).length;
      };
      const before = await denials();
      await expect(client.callTool(tool, args)).rejects.toThrow();
      // Each client words the error in its own way, so the log says that it was a denial.
      await expect.poll(denials, { intervals: [100] }).toBeGreaterThan(before);
    };

    await each("sees and calls only read tools", async (client) => {
      await client.connect();
      expect((await client.listTools()).sort()).toEqual(sorted(readTools));
      await expectDenied(client, write);
      await expectAnswer(client, read);
    });
    expect(asked.splice(0), "no consent is asked for that could not help").toEqual(names);

    await admin.bind(server, alice, "tools:admin");
    await each("steps up", async (client, name) => {
      expect((await client.listTools()).sort()).toEqual(sorted(tools));
      if (NO_STEP_UP.includes(name)) {
        await expectDenied(client, write);
        await client.authorizeAgain();
      }
      await expectAnswer(client, write);
    });
    expect(asked.splice(0), "one more approval each").toEqual(names);

    await admin.unbind(server, alice, (await admin.role(server, "tools:admin")).id);
    await each("is denied once the role is gone", async (client) => {
      await expectDenied(client, write);
      expect((await client.listTools()).sort()).toEqual(sorted(readTools));
    });
    expect(asked).toEqual([]);
  });
}
