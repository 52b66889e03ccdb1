// Upstreams at which each person acts as themselves, by OAuth or with a key of their own.

import { createHash } from "node:crypto";
import { UrlElicitationRequiredError } from "@modelcontextprotocol/sdk/types.js";
import type { Page } from "@playwright/test";
import { Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import { asPerson, connectV1, connectV2 } from "../support/clients/connect.ts";
import { startByDocument, startV1Client } from "../support/clients/typescript.ts";
import { commandsFile, launchCommand } from "../support/command-servers.ts";
import {
  button,
  card,
  expectPresentable,
  hydrated,
  launch,
  open,
  register,
  scan,
  signIn,
} from "../support/console.ts";
import { expectNoLeak } from "../support/leaks.ts";
import { startOAuthUpstream } from "../support/oauth-upstream.ts";
import { startSdkExample } from "../support/peers.ts";
import { ALICE, BOB, CALLBACK_ICON, approve, openSignedIn } from "../support/person.ts";
import { ask, prepareProbe } from "../support/probe.ts";
import { signInAtProvider } from "../support/provider.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN, type Credentials, startToolgate } from "../support/toolgate.ts";

const DEBUG_LOG = { TOOLGATE_LOG: "debug" };
const WHOAMI = { name: "whoami", arguments: {} };
const said = (text: string) => ({ content: [{ text }] });
const denied = (reason: string) => ({ isError: true, _meta: { "toolgate/denial": { reason } } });
const heading = (page: Page) => page.getByRole("heading", { level: 1 });

/** The link in the text of a call that lacks a connection. */
function linkIn(result: unknown): string {
  expect(result).toMatchObject(denied("not_connected"));
  const [link = ""] = /(?<=Connect at )http\S+/.exec(JSON.stringify(result)) ?? [];
  expect(link).toContain("/connect/");
  return link;
}

/** Plays a person who approves a client without connecting. */
const skipping = (page: Page, person: Credentials) => async (url: string) => {
  await openSignedIn(page, url, person);
  return approve(page, "Skip and approve");
};

async function connected(admin: Admin, server: Server): Promise<string[]> {
  const path = serverPath(server, "/connections");
  const { connections } = await admin.call<{ connections: { email: string }[] }>("GET", path);
  return connections.map(({ email }) => email).sort();
}

test.beforeEach(({ browserErrors }) => browserErrors.allow(CALLBACK_ICON));

test("two people each act as themselves at an OAuth upstream", async ({
  sandbox,
  dataDir,
  page,
  newVisitor,
  browserErrors,
}) => {
  const toolgate = await startToolgate(sandbox, { dataDir, env: DEBUG_LOG });
  const [admin, upstream] = [await Admin.signIn(toolgate.url), await startOAuthUpstream(sandbox)];
  await Promise.all([admin.createUser(ALICE), admin.createUser(BOB)]);
  const [alice, bob] = [await newVisitor(), await newVisitor()];

  const server = await test.step("the admin chooses OAuth, lends a connection and launches", async () => {
    await signIn(page, admin.url);
    await register(page, "Tracker", upstream.mcpUrl);
    const [setup, dialog] = [page.url(), page.getByRole("dialog")];
    await button(page, "Edit credentials").click();
    await expectPresentable(page, "credentials-shared");
    await dialog.getByLabel("Each person signs in there").check();
    await dialog.getByText("A client that you create at the provider").click();
    await dialog.getByText("Fixed endpoints").click();
    await expectPresentable(page, "credentials-oauth");
    await button(dialog, "Save").click();

    await card(page, "Credentials").getByRole("link", { name: "Connect your account" }).click();
    await expect(page.getByLabel("Lend it to scans")).toBeChecked();
    await expectPresentable(page, "connect-oauth");
    await button(page, "Connect").click();
    await signInAtProvider(page, "the-admin");
    await expect(heading(page)).toHaveText("Tracker is connected");
    await expectPresentable(page, "connect-done");

    await open(page, setup);
    await expect(card(page, "Credentials")).toContainText(`that ${ADMIN.email} has lent`);
    await scan(page, "whoami");
    await launch(page);
    return admin.onlyServer();
  });

  const alices = await test.step("Alice connects on the consent page", async () => {
    const client = await startByDocument(sandbox, {
      mcpUrl: server.resource_url,
      eitherEra: true,
      async browse(url) {
        await openSignedIn(alice, url);
        await expect(button(alice, "Skip and approve")).toBeVisible();
        await expectPresentable(alice, "consent-connect");
        await button(alice, "Connect").click();
        await signInAtProvider(alice, "alice");
        return approve(alice);
      },
    });
    await client.connect();
    expect(await client.callTool("whoami")).toMatchObject(said("alice"));
    expect(await client.callTool("close_ticket")).toMatchObject(denied("no_role"));
    return client;
  });

  const target = await asPerson(sandbox, admin, server, skipping(bob, BOB));
  const plain = await connectV2(sandbox, target);
  const eliciting = await connectV1(sandbox, target, { capabilities: { elicitation: { url: {} } } });

  const link = await test.step("Bob has skipped it, so he sees the tools and gets a link", async () => {
    for (const client of [plain, eliciting]) {
      expect((await client.listTools()).tools).toMatchObject([{ name: "whoami" }]);
    }
    const url = linkIn(await plain.callTool(WHOAMI));
    const refusal: unknown = await eliciting.callTool(WHOAMI).catch((error) => error);
    expect(refusal).toBeInstanceOf(UrlElicitationRequiredError);
    expect(refusal).toMatchObject({ elicitations: [{ mode: "url", url }] });
    return url;
  });

  await test.step("the link does not work for Alice", async () => {
    browserErrors.allow(/403.*\/connect\//);
    await alice.goto(link);
    await expect(heading(alice)).toHaveText("Nothing was connected");
    await expect(alice.getByText("This link is for someone else")).toBeVisible();
    await expectPresentable(alice, "connect-refused");
    expect(await connected(admin, server)).toEqual([ADMIN.email, ALICE.email]);
  });

  await test.step("he connects, and the sessions that he has open work", async () => {
    await bob.goto(link);
    await expect(bob.getByLabel("Lend it to scans")).toHaveCount(0);
    await button(bob, "Connect").click();
    await signInAtProvider(bob, "bob");
    await expect(heading(bob)).toHaveText("Tracker is connected");
    for (const client of [plain, eliciting]) {
      expect(await client.callTool(WHOAMI)).toMatchObject(said("bob"));
    }
    expect(await plain.callTool({ name: "close_ticket" })).toMatchObject(denied("no_role"));
    expect(upstream.closers).toEqual([]);
  });

  await test.step("after a 401, each one's own token is refreshed", async () => {
    await upstream.endAccessTokens();
    expect(await alices.callTool("whoami")).toMatchObject(said("alice"));
    expect(await plain.callTool(WHOAMI)).toMatchObject(said("bob"));
    expect(upstream.refreshed.toSorted()).toEqual(["alice", "bob"]);
  });

  await test.step("the admin sees who is connected, and no token shows anywhere", async () => {
    await open(page, page.url());
    const rows = card(page, "Credentials").getByRole("row").filter({ hasText: "Connected" });
    await expect(rows).toHaveCount(3);
    await expectPresentable(page, "credentials-card");
    await expectNoLeak(sandbox, toolgate, admin, server, upstream.issued);
  });

  await test.step("Bob ends his connection, and the provider revokes it", async () => {
    await bob.getByRole("link", { name: "See your connections" }).click();
    await hydrated(bob);
    const own = card(bob, "Your own accounts");
    await expect(own).toContainText(/Tracker.*Connected/);
    await expectPresentable(bob, "account-connections");
    await button(own, "End").click();
    await button(bob.getByRole("dialog"), "End connection").click();
    await expect(own).toContainText("Not connected");
    expect(linkIn(await plain.callTool(WHOAMI))).toBe(link);
    await expect.poll(() => upstream.revoked).toEqual(["bob"]);
    expect(await alices.callTool("whoami")).toMatchObject(said("alice"));
    expect(upstream.issued.filter((it) => toolgate.process.stderr.includes(it))).toEqual([]);
  });
});

test("the SDK's example with strict OAuth works as an upstream", async ({
  sandbox,
  admin,
  page,
  newVisitor,
}) => {
  const peer = await startSdkExample(sandbox);
  const registration = { name: "Example", upstream_url: peer.mcpUrl, denials: "in_band" };
  const server = await admin.call<Server>("POST", "/authsec/resource-servers", registration);
  await admin.call("PUT", serverPath(server), { upstream_auth: { kind: "oauth" } });
  await openSignedIn(page, `${admin.url}/connect/${server.slug}`, ADMIN);
  await button(page, "Connect").click();
  await expect(heading(page)).toHaveText("Example is connected");
  await admin.rescan(server);
  await admin.launch(server);

  await admin.createUser(ALICE);
  const alice = await newVisitor();
  const mcp = await startV1Client(sandbox, {
    mcpUrl: server.resource_url,
    async browse(url) {
      await openSignedIn(alice, url);
      await button(alice, "Connect").click();
      await button(alice, "Approve").waitFor();
      return approve(alice);
    },
  });
  await mcp.connect();
  expect(await mcp.callTool("multi-greet", { name: "Alice" })).toMatchObject(said("Good morning, Alice!"));
  expect(await mcp.callTool("greet", { name: "Alice" })).toMatchObject(denied("no_role"));
});

test("a key pasted with scripts off reaches that person's process, and nothing else", async ({
  sandbox,
  dataDir,
  page,
  browser,
}) => {
  const args = ["--commands", await commandsFile(sandbox, { probe: (await prepareProbe(sandbox)).entry })];
  const toolgate = await startToolgate(sandbox, { dataDir, args, env: DEBUG_LOG });
  const admin = await Admin.signIn(toolgate.url);
  const server = await launchCommand(admin, "probe");

  await signIn(page, admin.url, `/applications/${server.id}/setup`);
  const dialog = page.getByRole("dialog");
  await button(page, "Edit credentials").click();
  await expect(dialog.getByLabel("Each person signs in there")).toHaveCount(0);
  await dialog.getByLabel("Each person's own key").check();
  await dialog.getByLabel("Variable", { exact: true }).fill("API_KEY");
  await expectPresentable(page, "credentials-key");
  await button(dialog, "Save").click();
  await expect(dialog).toContainText("Each person must connect before their next call");
  await button(dialog, "Save anyway").click();
  await card(page, "Credentials").getByRole("link", { name: "Connect your account" }).click();
  await expect(page.getByLabel("Your key")).toBeVisible();
  await expectPresentable(page, "connect-key");

  const keys = new Map([
    [ALICE, "key-of-alice-5f1c9b7e02"],
    [BOB, "key-of-bob-83ad40c6e1"],
  ]);
  for (const [person, key] of keys) {
    await admin.createUser(person);
    const context = await browser.newContext({ javaScriptEnabled: false });
    sandbox.defer(() => context.close());
    const own = await context.newPage();
    const client = await connectV1(sandbox, await asPerson(sandbox, admin, server, skipping(own, person)));
    await own.goto(linkIn(await client.callTool({ name: "hash_key" })));
    await own.getByLabel("Your key").fill(key);
    await button(own, "Connect").click();
    await expect(heading(own)).toHaveText("probe is connected");
    expect(await ask(client, "hash_key")).toBe(createHash("sha256").update(key).digest("hex"));
  }

  await expect
    .poll(() => admin.call("GET", serverPath(server, "/command-output")))
    .toMatchObject({
      lines: [ALICE, BOB].map(({ email }) => ({ process: email, text: expect.stringMatching(/^Using the key/) })),
    });
  await expectNoLeak(sandbox, toolgate, admin, server, [...keys.values()]);
});
