// Rules, limits, approvals and requests, in front of server-filesystem, with official clients and a browser.

import { existsSync } from "node:fs";
import { chmod, mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { CallToolResult } from "@modelcontextprotocol/client";
import { Admin, serverPath } from "../support/admin.ts";
import { asAgent, connectV1 } from "../support/clients/connect.ts";
import { REAL_CLIENTS } from "../support/clients/index.ts";
import { commandsFile, launchCommand, npmServers, writableFolder } from "../support/command-servers.ts";
import { commands } from "../support/commands.ts";
import { button, card, expectPresentable, open, signIn, submitSignIn } from "../support/console.ts";
import { ALICE, BOB, CALLBACK_ICON, authorize } from "../support/person.ts";
import { createPortal } from "../support/portal.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { startToolgate } from "../support/toolgate.ts";

/** Bob owns the application, which may write in `share`. Alice has an account, and nothing more. */
async function serveFiles(sandbox: Sandbox, dataDir: string) {
  const share = await writableFolder(sandbox);
  const team = join(share, "team");
  await mkdir(team);
  await chmod(team, 0o777);
  const files = (await npmServers(sandbox))("server-filesystem", share);
  const args = ["--commands", await commandsFile(sandbox, { files })];
  const admin = await Admin.signIn((await startToolgate(sandbox, { dataDir, args })).url);
  const server = await launchCommand(admin, "files");
  const [alice, bob] = [await admin.createUser(ALICE), await admin.createUser(BOB)];
  await admin.call("POST", serverPath(server, "/owners"), { user_id: bob.id });
  return { admin, server, share, team, alice };
}

function denial(result: unknown): { reason?: string; url?: string } {
  return ((result as CallToolResult)._meta?.["toolgate/denial"] as object | undefined) ?? {};
}

test("an owner builds a rule and a limit, and they hold for a real client", async ({ sandbox, dataDir, page, browserErrors }) => {
  browserErrors.allow(/status of 422/);
  const { admin, server, share, team } = await serveFiles(sandbox, dataDir);
  await signIn(page, admin.url, `/applications/${server.id}/access`, BOB);
  await page.getByRole("link", { name: "Rules and limits" }).click();
  await button(page, "Add rule").click();
  const dialog = page.getByRole("dialog");
  await dialog.getByLabel("Name", { exact: true }).fill("Team folder");
  await dialog.getByLabel("write_file").check();
  await expect(dialog).toContainText("Their arguments: /content, /path");
  await button(dialog, "Add condition").click();
  await dialog.getByLabel("Argument", { exact: true }).fill("/path");
  await dialog.getByLabel("Test").selectOption("is within the folder");
  await dialog.getByLabel("Values").fill("team");
  await button(dialog, "Add rule").click();
  await expect(dialog.getByRole("alert")).toContainText("In condition 1, the value must be a full path");
  await dialog.getByLabel("Values").fill(team);
  await button(dialog, "Add condition").click();
  await expect(dialog.getByLabel("Values").first()).toHaveValue(team);
  await button(dialog, "Remove").last().click();
  const sentence = `A call of write_file is denied unless path is a full path within ${team}.`;
  await expect(dialog.getByLabel("In words")).toHaveText(`${sentence} It covers 1 tool now.`);
  for (const [path, verdict] of [[`${team}/a`, "meet the rule"], [`${team}/../a`, "Denied."]]) {
    await dialog.getByLabel("Try it on sample arguments").fill(JSON.stringify({ path }));
    await expect(dialog.getByRole("status", { name: "Sample" })).toContainText(String(verdict));
  }
  await dialog.getByLabel("Try it on sample arguments").press("Enter");
  await dialog.getByLabel("move_file").check();
  await expect(dialog.getByLabel("In words")).toContainText("fails each of their calls: move_file.");
  await dialog.getByLabel("move_file").uncheck();
  await expectPresentable(page, "rule-form");
  await button(dialog, "Add rule").click();
  await expect(card(page, "Rules on arguments")).toContainText(sentence);

  await button(page, "Add limit").click();
  await dialog.getByLabel("Calls").fill("2");
  await dialog.getByLabel("Seconds").fill("3600");
  await expect(dialog.getByLabel("In words")).toContainText("may make 2 calls of any tool in 1 hour");
  await expectPresentable(page, "limit-form");
  await button(dialog, "Add limit").click();
  await expect(card(page, "Rate limits")).toContainText("2 calls");
  await expectPresentable(page, "rules");

  const mcp = await connectV1(sandbox, await asAgent(admin, server));
  const write = (path: string) => mcp.callTool({ name: "write_file", arguments: { path, content: "Hello" } });
  for (const outside of [join(share, "a"), `${team}/../a`, `${team}-too`, "a"]) {
    expect(denial(await write(outside)).reason, outside).toBe("rule");
  }
  for (const name of ["a", "b"]) expect(denial(await write(join(team, name)))).toEqual({});
  expect(denial(await write(join(team, "c"))).reason).toBe("rate");
  expect(await readFile(join(team, "a"), "utf8")).toBe("Hello");
  expect([join(share, "a"), `${team}-too`, join(team, "c")].filter(existsSync)).toEqual([]);

  await page.getByRole("link", { name: "Simulator" }).click();
  await page.getByLabel("Client").selectOption("Machine (agent)");
  await page.getByLabel("Tool", { exact: true }).fill("write_file");
  await button(page, "Simulate").click();
  await expect(card(page, "Simulator")).toContainText("It depends on the arguments");
  await page.getByLabel("Arguments").fill('{"path": "/etc"}');
  await button(page, "Simulate").click();
  await expect(card(page, "Simulator")).toContainText("It denies the call.");
  await page.getByRole("link", { name: "Access review" }).click();
  await expect(card(page, "Access review")).toContainText("Rules and limits: Team folder; 2 calls in 1 hour");
  await page.getByRole("link", { name: "Monitor" }).click();
  await expect(page.getByText("added the rule Team folder")).toBeVisible();

  // A rule of every kind of value survives the form and the policy file unchanged.
  const require = [
    { argument: "/n", op: "one_of", value: ["5", 5, true, " a ", 'b"'], optional: true },
    { argument: "/path", op: "matches", value: '"\\w+" ' },
    { argument: "/force", op: "absent" },
  ];
  await admin.call("POST", serverPath(server, "/call-rules"), { name: "Odd", otherwise: "confirm", require });
  const rules = () => admin.call("GET", serverPath(server, "/call-rules"));
  const before = await rules();
  await open(page, `${admin.url}/applications/${server.id}/access?view=rules`);
  await button(page.getByRole("row", { name: "Odd" }), "Edit…").click();
  await button(dialog, "Save").click();
  await expect(dialog).toBeHidden();
  const cli = commands(sandbox, dataDir, { TOOLGATE_PUBLIC_URL: admin.url, TOOLGATE_API_KEY: await admin.key("full") });
  const file = join(await sandbox.tempDir(), "files.toml");
  await writeFile(file, await cli.prints(["policy", "export", "files"]));
  expect(await readFile(file, "utf8")).toContain("[[call_rules.require]]");
  await cli.prints(["policy", "apply", file]);
  expect(await rules()).toEqual(before);
});

const WAYS = [
  { client: "@modelcontextprotocol/sdk", where: "its own URL" },
  { client: "Python mcp", where: "a portal" },
] as const;

for (const { client, where } of WAYS) {
  test(`with ${client} at ${where}, a denied person asks, and a move waits for its approval`, async ({
    sandbox,
    dataDir,
    page,
    newVisitor,
    browserErrors,
  }) => {
    browserErrors.allow(CALLBACK_ICON);
    const { admin, server, team } = await serveFiles(sandbox, dataDir);
    await admin.call("PUT", serverPath(server), { denials: "in_band", approval_wait_seconds: 50 });
    const rule = { name: "Moves", tools: ["move_file"], otherwise: "approve" };
    await admin.call("POST", serverPath(server, "/call-rules"), rule);
    const [door, prefix] = where === "a portal" ? [await createPortal(admin), "files__"] : [server, ""];
    const present = where === "a portal" ? async () => {} : expectPresentable;
    const alice = await newVisitor();
    const mcp = await REAL_CLIENTS[client](sandbox, { mcpUrl: door.resource_url, browse: (url) => authorize(alice, url) });
    await mcp.connect();
    await signIn(page, admin.url, "/inbox", BOB);
    await expect(page.getByText("Nothing waits for your answer.")).toBeVisible();

    const source = join(team, "plan.txt");
    const write = () => mcp.callTool(`${prefix}write_file`, { path: source, content: "Plan" });
    await alice.goto(String(denial(await write()).url));
    await alice.getByLabel("Why do you need it?").fill("To file the <launch> plan");
    await alice.getByLabel("For how long?").selectOption("8 hours");
    await present(alice, "request-form");
    await button(alice, "Send request").click();
    await expect(alice.getByRole("heading")).toHaveText("Your request is sent");

    const requests = card(page, "Requests for access");
    await expect(requests).toContainText("To file the <launch> plan");
    await expect(page.getByRole("link", { name: "Inbox 1" })).toBeVisible();
    await present(page, "inbox-request");
    await button(requests, "Approve").click();
    await expect(page.getByRole("link", { name: "Inbox", exact: true })).toBeVisible();
    expect(denial(await write())).toEqual({});
    const binding = (await admin.bindings(server)).find((it) => it.expires_at);
    expect((Date.parse(String(binding?.expires_at)) - Date.now()) / 3_600_000).toBeCloseTo(8, 1);

    const destination = join(team, "plan\u202etxt.exe");
    const move = () => mcp.callTool(`${prefix}move_file`, { source, destination });
    const waiting = move();
    const review = card(page, "Calls to decide").getByRole("link", { name: "Review" });
    await expect(review).toBeVisible();
    await present(page, "inbox-call");
    await review.click();
    await expect(page.getByLabel("Arguments")).toContainText("planU+202Etxt.exe");
    await present(page, "approval");
    expect(existsSync(source)).toBe(true);
    await button(page, "Approve").click();
    expect((await waiting).isError).toBeFalsy();
    expect([existsSync(source), existsSync(destination)]).toEqual([false, true]);

    await admin.call("PUT", serverPath(server), { approval_wait_seconds: 0 });
    const again = denial(await move());
    expect(again.reason).toBe("needs_approval");
    await open(alice, `${admin.url}/inbox`);
    await expect(card(alice, "Your calls")).toContainText("Approved and used");
    await present(alice, "inbox-own");
    const phone = await newVisitor();
    await phone.goto(String(again.url));
    await submitSignIn(phone, BOB);
    await button(phone, "Deny").click();
    await expect(phone.getByRole("heading")).toHaveText("Denied");
    expect(denial(await move()).reason).toBe("approval_denied");
  });
}

test("a server with an SDK has no rules, and takes requests from the home page", async ({ admin, page, newVisitor, browserErrors }) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "http://127.0.0.1:9"));
  await admin.createUser(ALICE);
  const alice = await newVisitor();
  await signIn(alice, admin.url, "/account", ALICE);
  await card(alice, "More access").getByRole("link", { name: "Ask for access" }).click();
  await alice.getByLabel("Why do you need it?").fill("Editing");
  await button(alice, "Send request").click();

  await signIn(page, admin.url, `/applications/${server.id}/access?view=rules`);
  await expect(page.getByText("A server with an SDK cannot enforce rules")).toBeVisible();
  await expect(button(page, "Add rule")).toHaveCount(0);
  await button(page, "Turn off").click();
  await expect(button(page, "Turn on")).toBeVisible();
  await page.getByRole("link", { name: "Inbox 1" }).click();
  await button(page, "Change…").click();
  await page.getByRole("dialog").getByLabel("Role").selectOption("wiki:admin");
  await button(page.getByRole("dialog"), "Approve").click();
  await expect(page.getByText("Nothing waits for your answer.")).toBeVisible();
  await alice.getByRole("link", { name: "Go to your inbox" }).click();
  await expect(card(alice, "Your requests")).toContainText("wiki:admin");
  browserErrors.allow(/status of 401/);
  await alice.context().clearCookies();
  await alice.waitForURL(/\/login/);
});
