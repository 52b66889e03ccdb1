// Groups, owners, auditors, imports and offboarding, in the console.

import { readFile } from "node:fs/promises";
import type { Page } from "@playwright/test";
import { type Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import { launchGateway, machineAuthorization } from "../support/clients/machine.ts";
import { startV1Client } from "../support/clients/typescript.ts";
import { button, card, expectPresentable, open, signIn } from "../support/console.ts";
import { ALICE, BOB, CALLBACK_ICON, authorize } from "../support/person.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { TIME, callTool, startUpstream } from "../support/upstream.ts";

const link = (page: Page, name: string) => page.getByRole("link", { name, exact: true });

/** "Clock", behind the gateway, with no default role. */
async function launchClock(sandbox: Sandbox, admin: Admin): Promise<Server> {
  const { mcpUrl } = await startUpstream(sandbox);
  const clock = await launchGateway(admin, "Clock", mcpUrl);
  await admin.call("PUT", serverPath(clock, "/access-policy"), { enabled: false });
  return clock;
}

test("people are imported into a group, call a tool by it, and are offboarded", async ({
  sandbox,
  admin,
  page,
  newVisitor,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  browserErrors.allow(/422.*import\/people/);
  const clock = await launchClock(sandbox, admin);
  const dialog = page.getByRole("dialog");
  const alice = await newVisitor();
  await signIn(page, admin.url, "/people");

  await test.step("a file makes accounts, and their links come as one file", async () => {
    await button(page, "Import").click();
    const rows = [`${ALICE.email},<b>Alice</b>,staff,03/04/2099`, `${BOB.email},Bob,,`];
    const buffer = Buffer.from(["email,name,groups,ends", ...rows].join("\n"));
    await dialog.getByLabel("File").setInputFiles({ name: "people.csv", mimeType: "text/csv", buffer });
    await button(dialog, "Preview").click();
    await expect(dialog.getByRole("alert")).toContainText("ambiguous");
    await dialog.getByLabel("Dates start with").selectOption("day_first");
    await button(dialog, "Preview").click();
    await expect(dialog).toContainText("1 person into the new group staff");
    await expectPresentable(page, "people-import");
    expect(await admin.users()).toHaveLength(1);
    await button(dialog, "Import").click();
    await button(dialog, "Make their invitation links").click();
    const [download] = await Promise.all([page.waitForEvent("download"), link(page, "Download CSV").click()]);
    const links = (await readFile(await download.path(), "utf8")).match(/http\S+/g) ?? [];
    expect(links).toHaveLength(2);
    await button(dialog, "Done").click();
    await expect(page.getByRole("row", { name: ALICE.email })).toContainText(/Invited.*Ends Apr 4, 2099/);

    await open(alice, String(links[0]));
    await alice.getByLabel("Password").fill(ALICE.password);
    await alice.getByLabel("Password").press("Enter");
    await expect(alice.getByText("Your account ends on")).toBeVisible();
  });

  await test.step("a rule shows whom it affects, and then holds", async () => {
    await open(page, `${admin.url}/applications/${clock.id}/access`);
    await button(page, "Add rule").click();
    await dialog.getByLabel("Group").fill("staff");
    await dialog.getByLabel("Role").selectOption({ label: "clock:admin" });
    await button(dialog, "Add rule").click();
    await expect(dialog).toContainText("1 person gains");
    await button(dialog, "Add rule").click();
    await link(page, "staff").click();
    await expect(card(page, "Roles")).toContainText(/Clock.*clock:admin/);
    await button(page, "Add member").click();
    await dialog.getByLabel("Email").fill(BOB.email);
    await button(dialog, "Add member").click();
    await expect(dialog).toContainText(/Clock.*1 person gains/);
    await expectPresentable(page, "group-preview");
    await button(dialog, "Add member").click();
    await expect(card(page, "Members")).toContainText(BOB.email);
    await expectPresentable(page, "group");
  });

  const browse = (url: string) => authorize(alice, url);
  const mcp = await startV1Client(sandbox, { mcpUrl: clock.resource_url, browse });
  await mcp.connect();
  const tool = "time";
  expect(await mcp.callTool(tool)).toMatchObject(TIME);
  await expect.poll(() => admin.calls(clock)).toHaveLength(1);

  await test.step("her page says what she reaches, and offboarding ends it", async () => {
    await link(page, ALICE.email).click();
    await expect(card(page, "Access")).toContainText(/Clock.*clock:admin from the group staff/);
    await expect(card(page, "Recent calls")).toContainText(tool);
    await expect(page.getByText("<b>Alice</b>")).toBeVisible();
    await expectPresentable(page, "person");
    const { accessToken } = await mcp.ageToken(0);
    await button(page, "Offboard…").click();
    await button(dialog, "Offboard").click();
    await expect(dialog).toContainText(/This has ended.*clock:admin on Clock.*staff/);
    await expectPresentable(page, "offboarded");
    await button(dialog, "Done").click();
    await expect(card(page, "Access")).toContainText("They hold no role");
    expect((await callTool(clock.resource_url, accessToken, tool)).status).toBe(401);
  });

  await test.step("an agent has a page too, and the overview counts the calls", async () => {
    const token = (await machineAuthorization(admin, clock)).replace("Bearer ", "");
    await link(page, "Overview").click();
    await expect(card(page, "Calls")).toContainText("1 allowed");
    await expectPresentable(page, "overview");
    await link(page, "People").click();
    await link(page, "Groups").click();
    await expect(page.getByRole("row", { name: "staff" })).toContainText("1 person");
    await link(page, "Agents").click();
    await link(page, "Machine").click();
    await expect(card(page, "Access")).toContainText(tool);
    await expectPresentable(page, "agent");
    await button(page, "Offboard…").click();
    await button(dialog, "Offboard").click();
    await expect(card(page, "This has ended")).toContainText("clock:admin on Clock");
    await link(page, "Agents").click();
    await expect(page.getByText("There are no agents")).toBeVisible();
    expect((await callTool(clock.resource_url, token, tool)).status).toBe(401);
  });

  await test.step("the group is deleted, which says what Bob loses", async () => {
    await link(page, "Groups").click();
    await link(page, "staff").click();
    await button(page, "Delete…").click();
    await expect(dialog).toContainText("1 person loses");
    await button(dialog, "Delete group").click();
    await expect(page.getByText("There are no groups yet")).toBeVisible();
    await expect(dialog).toBeHidden();
  });
});

test("an owner and an auditor are shown only what they can do", async ({
  sandbox,
  admin,
  page,
  newVisitor,
}) => {
  const clock = await launchClock(sandbox, admin);
  const wiki = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  const draft = await admin.register("Draft", "https://draft.example.com");
  await machineAuthorization(admin, clock);
  const portal = await admin.call<Server>("POST", "/authsec/portals", { name: "All" });
  const group = await admin.call<Server>("POST", "/authsec/groups", { name: "staff" });
  const [user] = [await admin.createUser(ALICE), await admin.createUser(BOB)];
  await admin.bind(clock, user, "clock:viewer");
  await admin.key("scim");
  const dialog = page.getByRole("dialog");

  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  await button(card(page, "Owners"), "Add a person").click();
  await dialog.getByLabel("Email").fill(ALICE.email);
  await button(dialog, "Add owner").click();
  await expect(card(page, "Owners")).toContainText(ALICE.email);
  await link(page, "People").click();
  await button(page.getByRole("row", { name: BOB.email }), "Edit").click();
  await dialog.getByLabel("Account").selectOption("auditor");
  await dialog.getByLabel("Ends").fill("2099-01-31T17:00");
  await button(dialog, "Save").click();
  await expect(page.getByRole("row", { name: BOB.email })).toContainText(/Auditor.*Ends Jan 31, 2099/);

  await test.step("the owner manages one application, and not its upstream", async () => {
    const owner = await newVisitor();
    await signIn(owner, admin.url, "/", ALICE);
    const sections = owner.getByRole("navigation", { name: "Sections" }).getByRole("link");
    await expect(sections).toHaveText(["Overview", "Applications", "Audit log"]);
    await expect(owner.getByRole("main")).not.toContainText(/Wiki|Draft|Register/);
    await card(owner, "Calls").getByRole("link", { name: "Clock" }).click();
    await expect(button(owner, "Edit settings")).toBeVisible();
    await expect(owner.getByRole("button", { name: /gateway|credentials|header|Delete/ })).toHaveCount(0);
    await link(owner, "Access").click();
    await button(owner, "Add role").click();
    await owner.getByRole("dialog").getByLabel("Name").fill("visitors");
    await owner.getByRole("dialog").getByLabel("Name").press("Enter");
    await expect(card(owner, "Roles")).toContainText("visitors");
    await expect(card(owner, "Owners").getByRole("button")).toHaveCount(0);
    await expectPresentable(owner, "owner-access");
  });

  await test.step("the auditor meets no control that changes anything", async () => {
    const auditor = await newVisitor();
    await signIn(auditor, admin.url, "/", BOB);
    const tabs = ["setup", "scopes", "access", "clients", "monitor"];
    const paths = [
      ...tabs.map((tab) => `/applications/${clock.id}/${tab}`),
      ...[wiki, draft].map(({ id }) => `/applications/${id}/setup`),
      ...["/portals", `/portals/${portal.id}`, `/portals/${portal.id}/clients`, "/settings"],
      ...["/people", `/people/${user.id}`, "/groups", `/groups/${group.id}`],
    ];
    const controls = "main button:enabled:not(.copy *, .copy, .name, .link, [aria-readonly])";
    for (const path of paths) {
      await open(auditor, admin.url + path);
      const labels = await auditor.locator(controls).allTextContents();
      expect.soft(labels.filter((label) => !/^(Test login|Copy.*|)$/.test(label.trim())), path).toEqual([]);
    }
    await open(auditor, `${admin.url}/applications/${clock.id}/scopes`);
    const cell = auditor.getByRole("checkbox", { name: /allows/ }).first();
    const before = await admin.tools(clock);
    await cell.click();
    await expectPresentable(auditor, "auditor-scopes");
    expect(await admin.tools(clock)).toEqual(before);
  });
});
