// Four real clients, each given only the URL of the wiki behind authsec-sdk.

import { serverPath } from "../support/admin.ts";
import type { HeldToken, McpClient } from "../support/clients/client.ts";
import { REAL_CLIENTS } from "../support/clients/index.ts";
import { freeBaseUrl, sdkEnvironment, startWiki } from "../support/peers.ts";
import { ALICE, CALLBACK_ICON, authorize } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

const TOKEN_SECONDS = 3600;
const HOME = "Welcome to the wiki.";

/** A tool's text, or the reason that the SDK gives in its place. */
async function outcome(client: McpClient, tool: string, args: Record<string, string>) {
  const { content, _meta } = await client.callTool(tool, args);
  const denial = _meta?.authsec as { error: string; reason?: string } | undefined;
  return denial ? denial.reason || denial.error : (content[0] as { text: string }).text;
}

const readHome = (client: McpClient) => outcome(client, "read_page", { title: "Home" });
const writeNews = (client: McpClient) => outcome(client, "write_page", { title: "News", text: "" });

/** Ends one access token, and leaves its refresh token alive. */
async function revoke(issuer: string, { accessToken, client }: HeldToken): Promise<void> {
  const body = new URLSearchParams({ token: accessToken, client_id: client.client_id });
  if (client.client_secret) body.set("client_secret", client.client_secret);
  const response = await fetch(`${issuer}/oauth/revoke`, { method: "POST", body });
  expect(response.status, await response.text()).toBe(200);
}

test("real clients connect, outlive a token and gain a scope", async ({
  sandbox,
  admin,
  page,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  test.slow();
  const wiki = await admin.register("Wiki", await freeBaseUrl());
  await admin.call("PUT", serverPath(wiki), { access_token_seconds: TOKEN_SECONDS });
  // Launched before its SDK starts, which would otherwise take 10 s to learn of it.
  await admin.launchAsWiki(wiki);
  const peer = await startWiki(sandbox, sdkEnvironment(wiki));
  const alice = await admin.createUser(ALICE);

  const asked: string[] = [];
  const clients = new Map<string, McpClient>();
  for (const [name, start] of Object.entries(REAL_CLIENTS)) {
    const browse = (url: string) => (asked.push(name), authorize(page, url));
    clients.set(name, await start(sandbox, { mcpUrl: wiki.resource_url, browse }));
  }
  const each = async (step: string, check: (client: McpClient) => Promise<void>) => {
    for (const [name, client] of clients) {
      await test.step(`${name} ${step}`, () => check(client));
    }
  };

  await each("registers, signs in and calls a tool", async (client) => {
    await client.connect();
    expect(await client.listTools()).toEqual(["read_page"]);
    expect(await readHome(client)).toBe(HOME);
  });
  const types = (await admin.clients(wiki)).map((client) => client.registration_type);
  expect(types.sort()).toEqual(["cimd", "dcr", "dcr", "dcr"]);

  const refusedStreams = () => peer.process.stdout.split('GET /mcp HTTP/1.1" 401').length;
  const refusedBefore = refusedStreams();
  // Instead of waiting, the token is made old for its client, and revoked for everyone else.
  await each("has a token that has ended, which the SDK refuses inside a 200", async (client) => {
    const held = await client.ageToken(TOKEN_SECONDS);
    await revoke(admin.url, held);

    const params = { name: "read_page", arguments: { title: "Home" } };
    const response = await fetch(peer.mcpUrl, {
      method: "POST",
      headers: { authorization: `Bearer ${held.accessToken}`, "content-type": "application/json" },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params }),
    });
    expect(response.status).toBe(200);
    expect(await response.json()).toMatchObject({ result: { _meta: { authsec: { status: 401 } } } });
  });
  // The two TypeScript clients refresh only when reopening their stream gets a 401.
  await expect.poll(() => refusedStreams() - refusedBefore).toBeGreaterThanOrEqual(2);

  await each("has refreshed by itself", async (client) => {
    await expect.poll(() => readHome(client)).toBe(HOME);
  });
  await each("reconnects", async (client) => {
    await client.connect();
    expect(await readHome(client)).toBe(HOME);
  });
  expect(asked, "one approval each, so all the rest were refreshes").toEqual([...clients.keys()]);

  await admin.bind(wiki, alice, "wiki:editor");
  await each("gets a new scope by authorizing again", async (client) => {
    expect(await writeNews(client)).toBe("insufficient_scope");
    await client.authorizeAgain();
    expect(await writeNews(client)).toBe("Saved News.");
  });
});
