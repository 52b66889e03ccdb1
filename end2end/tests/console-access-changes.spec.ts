// Blocks, temporary roles and previews on the Access tab, checked against calls through the gateway.

import type { Page } from "@playwright/test";
import { type Admin, serverPath } from "../support/admin.ts";
import { type Target, asAgent, asAlice } from "../support/clients/connect.ts";
import { launchGateway } from "../support/clients/machine.ts";
import { button, card, expectPresentable, signIn } from "../support/console.ts";
import { ALICE, CALLBACK_ICON } from "../support/person.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { callTool, startUpstream } from "../support/upstream.ts";

test.use({ timezoneId: "America/New_York", locale: "en-US" });

async function launchClock(sandbox: Sandbox, admin: Admin) {
  return launchGateway(admin, "Clock", (await startUpstream(sandbox)).mcpUrl);
}

async function callStatus({ url, headers }: Target): Promise<number> {
  return (await callTool(url, String(headers.authorization).replace("Bearer ", ""), "time")).status;
}

function row(page: Page, title: string, text: string) {
  return card(page, title).getByRole("row").filter({ hasText: text });
}

test("a block stops a public tool, and only an explicit yes lifts it", async ({
  page,
  sandbox,
  admin,
  newVisitor,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const clock = await launchClock(sandbox, admin);
  const time = (await admin.tools(clock)).find(({ name }) => name === "time");
  const open = { is_public: true, confirmation_token: "time" };
  await admin.call("POST", serverPath(clock, `/tools/${time?.id}/public`), open);
  await admin.createUser(ALICE);
  const alice = await asAlice(sandbox, admin, clock, await newVisitor());
  expect(await callStatus(alice)).toBe(200);
  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  const dialog = page.getByRole("dialog");

  for (const email of [ALICE.email, "stranger@example.com"]) {
    await button(page, "Block someone").click();
    await dialog.getByLabel("Email").fill(email);
    await button(dialog, "Continue").click();
    await expect(dialog).toContainText("1 person loses time");
    await button(dialog, "Block").click();
    await expect(row(page, "People and exceptions", email)).toHaveText([/Blocked.*Unblock…$/]);
  }
  expect([401, 403]).toContain(await callStatus(alice));
  await expect(card(page, "Roles")).not.toContainText("clock:blocked");

  await button(page, "Give a role").click();
  await dialog.getByLabel("Email").fill(ALICE.email);
  await button(dialog, "Continue").click();
  await button(dialog, "Give role").click();
  await expect(dialog.locator("input:invalid")).toHaveCount(1);
  await dialog.getByLabel("Lift the block").check();
  await button(dialog, "Give role").click();
  await expect(row(page, "People and exceptions", ALICE.email)).toHaveText([/clock:viewer/]);

  await page.getByRole("link", { name: "Access review" }).click();
  await expect(row(page, "Access review", "stranger@")).toContainText("Blocked");
});

test("a role lasts an hour or until a local time, and keeps its terms when given again", async ({
  page,
  sandbox,
  admin,
}) => {
  const clock = await launchClock(sandbox, admin);
  await admin.createUser(ALICE);
  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  const dialog = page.getByRole("dialog");
  const hers = row(page, "People and exceptions", ALICE.email);
  const end = async () => Date.parse(String(await hers.locator("time").getAttribute("datetime")));

  await button(page, "Give a role").click();
  await dialog.getByLabel("Email").fill(ALICE.email);
  await dialog.getByLabel("How long").selectOption("1 hour");
  await dialog.getByLabel("Note").fill("Incident");
  await expect(dialog.getByRole("radio", { name: "No access" })).toBeChecked();
  await expectPresentable(page, "access-give");
  await button(dialog, "Continue").click();
  await button(dialog, "Give role").click();
  await expect(hers).toContainText(/E[SD]T.*signing in gives them none/);
  expect(Math.abs((await end()) - Date.now() - 3_600_000)).toBeLessThan(120_000);

  await button(page, "Give a role").click();
  await dialog.getByLabel("Email").fill(ALICE.email);
  await expect(dialog.getByLabel("Note")).toHaveValue("Incident");
  await expect(dialog.locator("#field-length option:checked")).toContainText("as now");
  await dialog.getByLabel("How long").selectOption("Until a date and time");
  await dialog.getByLabel("The end").fill("2100-03-14T02:30");
  await button(dialog, "Continue").click();
  await expect(dialog).toContainText("does not exist in America/New York");
  await dialog.getByLabel("The end").fill("2100-07-01T09:00");
  await button(dialog, "Continue").click();
  await expect(dialog.getByRole("row").last()).toContainText(/Incident.*Jul 1, 2100.*EDT.*Incident/);
  await expectPresentable(page, "access-give-confirm");
  await button(dialog, "Give role").click();
  await expect.poll(end).toBe(Date.parse("2100-07-01T13:00:00Z"));
  await expectPresentable(page, "access-temporary");
});

test("previews and the simulator count an agent, and a stale tab changes nothing", async ({
  page,
  sandbox,
  admin,
  browserErrors,
}) => {
  browserErrors.allow(/(409|422).*(change_access|preview_edit|simulate)/);
  const clock = await launchClock(sandbox, admin);
  const agent = await asAgent(admin, clock, "viewer");
  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  const dialog = page.getByRole("dialog");
  const viewer = row(page, "Roles", "clock:viewer");

  await button(page, "Change…").click();
  await admin.call("PUT", serverPath(clock, "/access-policy"), { enabled: false });
  await button(dialog, "Save").click();
  await expect(dialog).toContainText("has changed since it was shown");
  expect(await admin.call("GET", serverPath(clock, "/access-policy"))).toMatchObject({
    enabled: false,
  });
  await button(dialog, "Cancel").click();

  for (const verb of ["lose", "gain"]) {
    await button(viewer, "Edit").click();
    await dialog.getByLabel("clock:tools:read").setChecked(verb === "gain");
    await button(dialog, "Save").click();
    await expect(dialog).toContainText(new RegExp(`1 agent ${verb}s? time`));
    await button(dialog, "Change role").click();
    await expect(dialog).toBeHidden();
    await expect(viewer.getByText("time", { exact: true })).toHaveCount(verb === "gain" ? 1 : 0);
    expect((await callStatus(agent)) === 200).toBe(verb === "gain");
  }

  await page.getByRole("link", { name: "Simulator" }).click();
  await page.getByLabel("Client").selectOption("Machine (agent)");
  await page.getByLabel("Tool", { exact: true }).fill("time");
  await button(page, "Simulate").click();
  await expect(card(page, "Simulator")).toContainText("Allowed");
  await page.getByLabel("Time").fill("2020-01-01T09:00");
  await expect(card(page, "Simulator")).not.toContainText("Allowed");
  await button(page, "Simulate").click();
  await expect(page.getByLabel("Time")).toHaveAttribute("aria-invalid", "true");

  await page.getByRole("link", { name: "Access review" }).click();
  await expect(row(page, "Access review", "Machine")).toContainText(/clock:viewer.*time/);
});

test("an outdated preview is shown anew, and an outdated role is not saved", async ({
  page,
  sandbox,
  admin,
  browserErrors,
}) => {
  browserErrors.allow(/409.*(apply_edit|preview_edit)/);
  const clock = await launchClock(sandbox, admin);
  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  const dialog = page.getByRole("dialog");

  await button(row(page, "Roles", "clock:admin"), "Delete…").click();
  await expect(dialog).toContainText("No person or agent gains or loses");
  const agent = await asAgent(admin, clock, "admin");
  await button(dialog, "Delete role").click();
  await expect(dialog).toContainText(/nothing was done.*1 agent loses time/);
  expect(await callStatus(agent)).toBe(200);
  await button(dialog, "Cancel").click();

  await button(row(page, "Roles", "clock:editor"), "Edit").click();
  const { id } = await admin.role(clock, "clock:editor");
  await admin.call("PUT", serverPath(clock, `/roles/${id}`), { scope_ids: [] });
  await dialog.getByLabel("Name").fill("writer");
  await button(dialog, "Save").click();
  await expect(dialog).toContainText("has changed since it was shown");
  await expect(dialog.getByLabel("Name")).toHaveValue("writer");
  expect((await admin.role(clock, "clock:editor")).scope_ids).toEqual([]);
});

test("an ended role stays on view with no access, and an outdated edit gives nothing", async ({
  page,
  sandbox,
  admin,
  newVisitor,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  browserErrors.allow(/422.*plan_role/);
  const clock = await launchClock(sandbox, admin);
  const user = await admin.createUser(ALICE);
  await admin.call("POST", serverPath(clock, "/role-bindings"), {
    user_id: user.id,
    role_id: (await admin.role(clock, "clock:editor")).id,
    expires_at: "2100-01-01T00:00:00Z",
    after_expiry: "no_access",
  });
  const alice = await asAlice(sandbox, admin, clock, await newVisitor());
  await signIn(page, admin.url, `/applications/${clock.id}/access`);
  const dialog = page.getByRole("dialog");
  const hers = row(page, "People and exceptions", ALICE.email);
  const removeEarly = async () => {
    await button(hers, "Remove…").click();
    await expect(dialog).toContainText(/signing in gives them none.*1 person loses time/);
    await button(dialog, "Remove").click();
    await expect(hers).toContainText(/Ended.*signing in gives them none/);
    expect(await callStatus(alice)).toBe(401);
  };
  const extend = async () => {
    await button(hers, "Extend").click();
    await dialog.getByLabel("How long").selectOption("1 day");
    await button(dialog, "Continue").click();
    await button(dialog, "Give role").click();
    await expect(button(hers, "Edit")).toBeVisible();
    expect(await callStatus(alice)).toBe(200);
  };

  await removeEarly();
  await expectPresentable(page, "access-ended");
  await extend();

  await button(hers, "Edit").click();
  await dialog.getByLabel("Note").fill("Still needed");
  // The first removal ends the role, and the second deletes its row.
  await admin.unbind(clock, user);
  await admin.unbind(clock, user);
  await button(dialog, "Continue").click();
  await expect(dialog).toContainText("taken this role away in the meantime");
  expect(await callStatus(alice)).toBe(401);
});
