// The Access tab, and what Setup offers after a launch.

import { readFile } from "node:fs/promises";
import type { Page } from "@playwright/test";
import type { Admin } from "../support/admin.ts";
import type { Registration } from "../support/api-types.ts";
import { button, card, expectPresentable, launch, signIn } from "../support/console.ts";
import { freeBaseUrl, startNotes } from "../support/peers.ts";
import { expect, test } from "../support/test.ts";

const ALICE = { email: "alice@example.com", password: "quiet-meadow-copper-17" };

async function launchedWiki(admin: Admin): Promise<Registration> {
  const wiki = await admin.register("Wiki", await freeBaseUrl());
  const tools = [
    { name: "read_page", annotations: { readOnlyHint: true } },
    { name: "write_page" },
    { name: "delete_page", annotations: { destructiveHint: true } },
  ];
  await admin.publish(wiki, tools);
  await admin.launch(wiki);
  return wiki;
}

function row(page: Page, title: string, text: string) {
  return card(page, title).getByRole("row").filter({ hasText: text });
}

test.use({ timezoneId: "UTC" });

test("roles are given, changed after a preview, explained and taken away", async ({
  page,
  admin,
  browserErrors,
}) => {
  const wiki = await launchedWiki(admin);
  await admin.createUser(ALICE);
  await signIn(page, admin.url, `/applications/${wiki.id}/access`);
  const dialog = page.getByRole("dialog");
  const hers = row(page, "People and exceptions", ALICE.email);

  await test.step("give a role until a day", async () => {
    browserErrors.allow(/404.*plan_role/);
    await button(page, "Give a role").click();
    await dialog.getByLabel("Email").fill("nobody@example.com");
    await dialog.getByLabel("Role", { exact: true }).selectOption("wiki:editor");
    await dialog.getByLabel("How long").selectOption("Until a date and time");
    await dialog.getByLabel("The end").fill("2999-02-01T00:00");
    await dialog.getByLabel("Note").fill("Migration");
    await button(dialog, "Continue").click();
    await expect(dialog.getByLabel("Email")).toHaveAttribute("aria-invalid", "true");
    await dialog.getByLabel("Email").fill(ALICE.email);
    await button(dialog, "Continue").click();
    await button(dialog, "Give role").click();
    await expect(hers).toContainText(/Migration.*wiki:editor.*MANUAL_ADMIN/);
    expect(await admin.bindings(wiki)).toContainEqual(
      expect.objectContaining({ email: ALICE.email, expires_at: "2999-02-01T00:00:00Z" }),
    );
    await expectPresentable(page, "access");
  });

  await test.step("the default role shapes the preview", async () => {
    await expect(card(page, "Policy preview")).toContainText("can call 1 tool");
    await button(page, "Change…").click();
    await dialog.getByLabel("Role to give").selectOption("wiki:editor (2 scopes)");
    await button(dialog, "Save").click();
    await expect(card(page, "Policy preview")).toContainText("can call 2 tools");
    await page.getByRole("switch").click();
    await expect(card(page, "Policy preview")).toContainText("can call 0 tools");
    await page.getByRole("switch").click();
    await expect(page.getByRole("switch")).toBeChecked();
  });

  await test.step("taking a scope from a role first shows who loses what", async () => {
    await button(row(page, "Roles", "wiki:editor"), "Edit").click();
    await dialog.getByLabel("wiki:tools:write").uncheck();
    await button(dialog, "Save").click();
    await expect(dialog).toContainText("1 person loses write_page");
    await expectPresentable(page, "access-impact");
    await expect(row(page, "Roles", "wiki:editor")).toContainText("wiki:tools:write");
    await button(dialog, "Change role").click();
    await expect(row(page, "Roles", "wiki:editor")).not.toContainText("wiki:tools:write");

    await button(page, "Add role").click();
    await dialog.getByLabel("Name").fill("auditor");
    await button(dialog, "Save").click();
    await button(row(page, "Roles", "auditor"), "Delete…").click();
    await button(dialog, "Delete role").click();
    await expect(row(page, "Roles", "auditor")).toHaveCount(0);
  });

  await test.step("the simulator and the review say why", async () => {
    await page.getByRole("link", { name: "Simulator" }).click();
    await page.getByLabel("Person").fill(ALICE.email);
    await page.getByLabel("Tool", { exact: true }).fill("write_page");
    await button(page, "Simulate").click();
    await expect(page.getByRole("alert")).toContainText(/Denied.*Give them wiki:admin/);
    await expect(page.getByRole("list", { name: "Checks" }).getByRole("listitem")).toHaveCount(5);
    await expectPresentable(page, "access-simulator");

    await page.getByRole("link", { name: "Access review" }).click();
    await expect(row(page, "Access review", ALICE.email)).toContainText(/wiki:editor.*read_page/);
    await expectPresentable(page, "access-review");
    const download = page.waitForEvent("download");
    await page.getByRole("link", { name: "Download CSV" }).click();
    const file = await readFile(await (await download).path(), "utf8");
    expect(file).toContain(`${ALICE.email},wiki:editor,read_page`);
  });

  await test.step("Remove says what is left, and Block takes everything", async () => {
    await page.getByRole("link", { name: "Roles and people" }).click();
    await button(hers, "Remove…").click();
    await expect(dialog).toContainText("They have no role, and signing in gives them none");
    await page.keyboard.press("Escape");
    await button(hers, "Block…").click();
    await expect(dialog).toContainText("1 person loses read_page");
    await button(dialog, "Block").click();
    await expect(hers).toHaveText([/Blocked/]);
    await button(hers, "Unblock…").click();
    await button(dialog, "Unblock").click();
    await expect(hers).toHaveCount(0);
  });
});

test("a launch finds an unguarded server, which can then be edited, paused and deleted", async ({
  page,
  sandbox,
  admin,
  browserErrors,
}) => {
  const notes = await admin.register("Notes", (await startNotes(sandbox)).baseUrl);
  await admin.register("Other", await freeBaseUrl());
  await admin.rescan(notes);
  await signIn(page, admin.url, `/applications/${notes.id}/setup`);
  const dialog = page.getByRole("dialog");

  await launch(page);
  await expect(page.getByText("Not enforcing", { exact: true })).toBeVisible();
  await expect(row(page, "Check the server", "no token is refused")).toContainText("Failed");
  await button(page, "Test login").click();
  await expect(dialog).toContainText("Open");
  await button(dialog, "Done").click();

  await button(page, "Edit settings").click();
  await dialog.getByLabel("Name").fill("Team notes");
  await dialog.getByLabel("A token lasts").selectOption("1 hour");
  await dialog.getByLabel("Register themselves").uncheck();
  await expectPresentable(page, "settings");
  await button(dialog, "Save").click();
  await expect(dialog).toContainText("can no longer connect");
  await button(dialog, "Save anyway").click();
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Team notes");
  expect(await admin.server(notes)).toMatchObject({
    access_token_seconds: 3600,
    registration_modes: ["cimd", "prereg"],
  });

  await button(page, "Pause…").click();
  await button(dialog, "Pause").click();
  await expect(page.getByText("Paused", { exact: true })).toBeVisible();
  await button(page, "Resume").click();
  await expect(page.getByText("Launched", { exact: true })).toBeVisible();

  await page.getByRole("link", { name: "Applications" }).first().click();
  await page.getByRole("searchbox").fill("team");
  await expect(page.getByRole("row")).toHaveText([/Application/, /Team notes.*Not enforcing/]);
  await page.getByRole("link", { name: "Team notes" }).click();
  await button(page, "Delete…").click();
  // The tab's poll can cross the deletion.
  browserErrors.allow(/status of 404.*\/api\/get_(discovery|application)/);
  await button(dialog, "Delete application").click();
  await expect(page.getByRole("row")).toHaveText([/Application/, /Other/]);
  await expect(dialog).toBeHidden();
});
