// Green means that it works: each problem shows with its cure, and is gone once it is cured.

import type { Page } from "@playwright/test";
import { type Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import { asAgent, connectV1 } from "../support/clients/connect.ts";
import {
  button,
  card,
  copySdkSettings,
  expectPresentable,
  launch,
  register,
  signIn,
} from "../support/console.ts";
import { freeBaseUrl, startWiki } from "../support/peers.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { startWikiUpstream } from "../support/wiki-upstream.ts";

const problems = (page: Page) => page.getByRole("list", { name: "Problems" }).getByRole("listitem");
const launched = (page: Page) => page.locator(".badge").getByText("Launched", { exact: true });
const follow = (page: Page, name: string) => page.getByRole("link", { name, exact: true }).click();
const checklist = (page: Page) => page.getByRole("navigation", { name: "Checklist" });

/** The tools that a role reaches, as one of the Setup tab's cards shows them. */
const reach = (page: Page, title: string, role: string) =>
  card(page, title)
    .getByRole("table")
    .filter({ hasText: "Tools it reaches" })
    .getByRole("row", { name: role })
    .getByRole("listitem");

async function expectGreen(page: Page): Promise<void> {
  await expect(launched(page)).toHaveClass(/success/);
  await expect(problems(page)).toHaveCount(0);
}

async function expectProblem(page: Page, message: RegExp): Promise<void> {
  await expect(problems(page)).toHaveText([message]);
  await expect(launched(page)).not.toHaveClass(/success/);
}

/** Registers an upstream in the console. The page ends on its Setup tab. */
async function registerWiki(page: Page, admin: Admin, url: string): Promise<Server> {
  await signIn(page, admin.url);
  await register(page, "Wiki", url);
  const [server] = await admin.servers();
  if (!server) throw new Error("nothing was registered");
  return server;
}

async function launchWiki(page: Page, admin: Admin, url: string): Promise<Server> {
  const server = await registerWiki(page, admin, url);
  await button(page, "Scan for tools").click();
  await launch(page);
  await expectGreen(page);
  return server;
}

/** Expects a viewer to be listed these tools and no others, and to get an answer from each. */
async function expectViewerCalls(sandbox: Sandbox, admin: Admin, server: Server, names: string[]) {
  const client = await connectV1(sandbox, await asAgent(admin, server, "viewer"));
  expect((await client.listTools()).tools.map(({ name }) => name).sort()).toEqual(names);
  for (const name of names) {
    expect(await client.callTool({ name })).toMatchObject({ content: [{ text: name }] });
  }
}

test("a stopped upstream shows in the list and on every tab, until it is back", async ({
  page,
  sandbox,
  admin,
}) => {
  const wiki = await startWikiUpstream(sandbox);
  const server = await launchWiki(page, admin, wiki.mcpUrl);
  await expect(card(page, "Health")).toContainText(`It works.`);
  await expect(card(page, "Health")).toContainText(server.resource_url);
  await expect(checklist(page)).toBeHidden();
  await expectPresentable(page, "health-works");

  await follow(page, "Access");
  wiki.stop();
  await expect(connectV1(sandbox, await asAgent(admin, server))).rejects.toThrow();
  await expectProblem(page, /upstream cannot be reached/);
  await expectPresentable(page, "health-header");
  await page.getByRole("link", { name: "Applications" }).first().click();
  await expect(page.getByRole("row", { name: "Wiki" })).toContainText("Needs attention");
  await expectProblem(page, /upstream cannot be reached/);
  await expectPresentable(page, "health-list");

  await follow(page, "Check it");
  await expect(card(page, "Health")).toContainText("It has 1 problem");
  await expectPresentable(page, "health-down");
  await wiki.start();
  await button(page, "Check now").click();
  await expectGreen(page);
  await expectViewerCalls(sandbox, admin, server, ["get_page"]);
});

test("a failed scan is a problem until one succeeds", async ({ page, sandbox, admin }) => {
  const wiki = await startWikiUpstream(sandbox);
  const server = await launchWiki(page, admin, wiki.mcpUrl);
  await page.getByRole("link", { name: "Applications" }).first().click();
  await expect(page.getByRole("row", { name: "Wiki" })).toContainText("Launched");
  wiki.isBroken = true;
  expect((await admin.send("POST", serverPath(server, "/rescan"))).status).toBe(502);
  await expectProblem(page, /last scan failed.*web page/);

  await follow(page, "Go to discovery");
  await expect(card(page, "Discover tools")).toBeInViewport();
  wiki.isBroken = false;
  await button(page, "Scan now").click();
  await expectGreen(page);
});

test("held tools are a problem until they are approved", async ({ page, sandbox, admin }) => {
  const wiki = await startWikiUpstream(sandbox, ["get_page"]);
  const server = await launchWiki(page, admin, wiki.mcpUrl);
  wiki.description = "Works on any page.";
  await button(page, "Scan again").click();
  await expectProblem(page, /Every tool has changed and is held/);

  await follow(page, "Read the changes");
  await button(card(page, "Changed tools"), "Approve").click();
  await expectGreen(page);
  await expectViewerCalls(sandbox, admin, server, ["get_page"]);
});

test("an upstream that wants a credential leads to storing a header", async ({
  page,
  sandbox,
  admin,
  browserErrors,
}) => {
  browserErrors.allow(/502.*rescan/);
  const wiki = await startWikiUpstream(sandbox);
  const dialog = page.getByRole("dialog");
  const storeKey = async (): Promise<void> => {
    await button(page, "Store a header").click();
    await expect(dialog.getByLabel("Header for the upstream")).toBeFocused();
    await page.keyboard.type(`X-Key: ${wiki.key}\n`);
  };

  wiki.key = "first";
  const server = await registerWiki(page, admin, wiki.mcpUrl);
  const tools = card(page, "Discover tools");
  await button(page, "Scan for tools").click();
  await expect(tools).toContainText("as an upstream header");
  await expect(tools).not.toContainText("token");
  await expectPresentable(page, "health-needs-header");
  await storeKey();
  await expect(tools).toContainText("3 tools found");
  await launch(page);
  await expectGreen(page);

  wiki.key = "second";
  await button(page, "Scan again").click();
  await expectProblem(page, /no credential that it accepts/);
  await storeKey();
  await expectGreen(page);
  await expectViewerCalls(sandbox, admin, server, ["get_page"]);
});

test("an SDK with the old secret is a problem until it has the new one", async ({
  page,
  sandbox,
  toolgate,
}) => {
  await signIn(page, toolgate.url);
  await register(page, "Wiki", await freeBaseUrl(), "sdk");
  const first = await copySdkSettings(page);
  const wiki = await startWiki(sandbox, first);
  await launch(page);
  await expect(card(page, "Check the server")).toContainText("The last check passed.");
  await expectGreen(page);
  await expect(card(page, "Discover tools")).toContainText("manifest is the full list");

  await button(page, "Rotate secret…").click();
  await button(page.getByRole("dialog"), "Rotate secret").click();
  await expectProblem(page, /new introspection secret/);
  await expectPresentable(page, "health-old-secret");

  // The new secret outlasts Escape, a reload of the data, and a visit to another tab.
  await page.keyboard.press("Escape");
  await Promise.all([page.waitForResponse("**/api/get_setup"), button(page, "Check now").click()]);
  await follow(page, "Scopes");
  await follow(page, "See what the SDK needs");
  const second = await copySdkSettings(page);
  expect(second.AUTHSEC_INTROSPECTION_CLIENT_SECRET).not.toBe(
    first.AUTHSEC_INTROSPECTION_CLIENT_SECRET,
  );

  await wiki.process.stop();
  await startWiki(sandbox, second);
  await expectGreen(page);
});

test("with no hints, each guess is marked and can be moved before it is applied", async ({
  page,
  sandbox,
  admin,
}) => {
  const wiki = await startWikiUpstream(sandbox, ["get_page", "get_salary", "digest", "drop_all"]);
  const server = await registerWiki(page, admin, wiki.mcpUrl);
  await button(page, "Scan for tools").click();
  const policy = card(page, "Review the policy");
  const viewer = reach(page, "Review the policy", "wiki:viewer");
  await expect(viewer).toHaveText(["get_page", "get_salary"]);
  await expect(policy.getByText("Guess", { exact: true })).toHaveCount(4);
  await expect(page.getByLabel("drop_all needs")).toHaveValue("admin");

  // The answer to the first move arrives after the answer to the second, and must not count.
  const gate = { open: (): void => undefined };
  const opened = new Promise<void>((resolve) => (gate.open = resolve));
  await page.route("**/api/get_suggestion", (route) => opened.then(() => route.continue()), {
    times: 1,
  });
  await page.getByLabel("digest needs").selectOption("Read");
  await expect(button(page, "Apply suggested policy")).toBeDisabled();
  await page.getByLabel("get_salary needs").selectOption("Full control");
  await expect(viewer).toHaveText(["digest", "get_page"]);
  await Promise.all([page.waitForResponse("**/api/get_suggestion"), gate.open()]);
  await expectPresentable(page, "suggestion-moved");
  await expect(viewer).toHaveText(["digest", "get_page"]);
  await expect(policy.getByText("Your choice")).toHaveCount(2);

  await button(page, "Apply suggested policy").click();
  await expect(reach(page, "Launch", "wiki:viewer")).toHaveText(["digest", "get_page"]);
  await button(page, "Activate").click();
  await expectGreen(page);
  await expectViewerCalls(sandbox, admin, server, ["digest", "get_page"]);
});

test("scopes that were mapped by hand are offered to the roles that they fit", async ({
  page,
  sandbox,
  admin,
}) => {
  const wiki = await startWikiUpstream(sandbox, ["get_page", "delete_page"]);
  const server = await registerWiki(page, admin, wiki.mcpUrl);
  await admin.rescan(server);
  await admin.call("PUT", serverPath(server), { scopes_supported: ["pages:look", "pages:wreck"] });
  await follow(page, "Scopes");
  await page.getByLabel("pages:look allows get_page").click();
  await expect(card(page, "Tools")).toContainText("1 unmapped");
  await page.getByLabel("pages:wreck allows delete_page").click();
  await expect(card(page, "Tools")).toContainText("none unmapped");

  await follow(page, "Setup");
  await expect(reach(page, "Review the policy", "wiki:viewer")).toHaveText(["get_page"]);
  await launch(page);
  await expectGreen(page);
  await expectViewerCalls(sandbox, admin, server, ["get_page"]);
});

test("a default role that can call nothing is not counted as done, and needs a yes", async ({
  page,
  sandbox,
  admin,
}) => {
  const wiki = await startWikiUpstream(sandbox, ["edit_page", "delete_page"]);
  const server = await registerWiki(page, admin, wiki.mcpUrl);
  await button(page, "Scan for tools").click();
  await expect(card(page, "Review the policy")).toContainText("Can call nothing");
  await button(page, "Apply suggested policy").click();
  await expect(checklist(page)).toContainText("4 of 6");
  await expect(checklist(page)).toContainText("Warning:Default role");
  await expectPresentable(page, "setup-warns");

  const dialog = page.getByRole("dialog");
  await button(page, "Activate").click();
  await expect(dialog).toContainText("it can call no tool");
  expect((await admin.server(server)).state).toBe("needs_setup");
  await button(dialog, "Activate anyway").click();
  await expectProblem(page, /wiki:viewer at sign-in, and it can call no tool/);
  await page.getByText("Checklist and policy").click();
  await expect(checklist(page)).toContainText("5 of 6");
  await expectPresentable(page, "setup-unfolded");
});

test("Activate launches only what was shown, and counts no tool that is gone", async ({
  page,
  sandbox,
  admin,
  browserErrors,
}) => {
  browserErrors.allow(/409.*activate/);
  const wiki = await startWikiUpstream(sandbox, ["get_page", "list_pages", "delete_page"]);
  const server = await registerWiki(page, admin, wiki.mcpUrl);
  await button(page, "Scan for tools").click();
  await button(page, "Apply suggested policy").click();
  const viewer = reach(page, "Launch", "wiki:viewer");
  await expect(viewer).toHaveText(["get_page", "list_pages"]);

  wiki.names = ["get_page", "delete_page"];
  await admin.rescan(server);
  await button(page, "Activate").click();
  await expect(card(page, "Launch")).toContainText("has changed since it was shown");
  expect((await admin.server(server)).state).toBe("needs_setup");
  await expect(viewer).toHaveText(["get_page"]);
  await expect(card(page, "Review the policy")).toContainText(
    "covers 2 of 2 tools. That leaves out 1",
  );
  await button(page, "Activate").click();
  await expectGreen(page);
});

test("1,000 tools are searched, and moved many at a time", async ({ page, admin }) => {
  const server = await admin.register("Wiki", await freeBaseUrl());
  const names = Array.from({ length: 1000 }, (_, n) => `${n % 2 ? "get" : "digest"}_${n}`);
  await admin.publish(
    server,
    names.map((name) => ({ name })),
  );
  await signIn(page, admin.url, `/applications/${server.id}/scopes`);
  await button(page, "Review suggested policy").click();
  const dialog = page.getByRole("dialog");
  const viewer = dialog.getByRole("row", { name: /^wiki:viewer Default/ });
  await expect(viewer).toContainText("500 tools");
  await expect(dialog.getByRole("combobox")).toHaveCount(10);
  await button(dialog, "Show more").click();
  await expect(dialog.getByRole("combobox")).toHaveCount(60);

  await dialog.getByLabel("Find a tool").fill("digest_9");
  await expect(dialog).toContainText("Move all 55 to");
  await button(dialog, "Read").click();
  await expect(viewer).toContainText("555 tools");
  await expect(dialog.getByRole("combobox").first()).toHaveValue("read");
  await expectPresentable(page, "suggestion-many");
  await button(dialog, "Apply suggested policy").click();
  await expect(card(page, "Tools")).toContainText("none unmapped");
  const scopes = (await admin.tools(server)).map(({ scopes }) => scopes[0]?.scope_string);
  expect(scopes.filter((scope) => scope === "wiki:tools:read")).toHaveLength(555);
});
