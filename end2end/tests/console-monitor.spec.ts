// The Monitor tab.

import { serverPath } from "../support/admin.ts";
import { button, card, expectPresentable, signIn } from "../support/console.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN } from "../support/toolgate.ts";

test("drift arrives without a reload, is dismissed, and stops with the login", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  const path = `/applications/${server.id}/monitor`;
  const listening = page.waitForResponse(/\/api\/list_drift$/, { timeout: 0 });
  await signIn(page, toolgate.url, path);
  await listening;
  await expect(page.getByText("Nothing needs your attention.")).toBeVisible();
  const events = card(page, "Drift").locator("tbody tr");

  const tools = [
    { name: "read_page", description: "Now also mails it.", annotations: { readOnlyHint: true } },
    { name: "write_page", annotations: { destructiveHint: false } },
    { name: "move_page" },
  ];
  await admin.publish(server, tools);
  await expect(events).toHaveCount(3);
  await expect(page.getByText("3 changes by the server have not been dismissed.")).toBeVisible();
  const changed = events.filter({ hasText: "changed the description of read_page." });
  await changed.getByRole("link", { name: "Review tool" }).click();
  await expect(page).toHaveURL(/\/scopes\?/);
  await expect(page.getByRole("searchbox")).toHaveValue("read_page");
  await page.goBack();
  await expect(events.filter({ hasText: "added the tool move_page." })).toContainText("denied");
  await expect(events.filter({ hasText: "no longer offers delete_page." })).toBeVisible();

  await admin.call("POST", serverPath(server, "/rotate-introspection-secret"));
  await expect(events.first()).toContainText(`${ADMIN.email} rotated the introspection secret.`);
  await button(events.first(), "Dismiss").click();
  await expect(events).toHaveCount(3);
  await page.getByRole("link", { name: "All", exact: true }).click();
  await expect(events).toHaveCount(4);
  await expect(events.first()).toContainText("Dismissed");
  await expectPresentable(page, "monitor");

  browserErrors.allow(/401.*\/(api\/|events)/);
  await expect(await page.request.post(`${toolgate.url}/api/sign_out`, { data: {} })).toBeOK();
  const next = encodeURIComponent(`${path}?show=all`);
  await expect(page).toHaveURL(`${toolgate.url}/login?next=${next}`);
});

const reads = (names: string[], description: string) =>
  names.map((name) => ({ name, description, annotations: { readOnlyHint: true } }));

test("held tools are counted and paged, and leave once they are no longer held", async ({
  page,
  admin,
}) => {
  const names = Array.from({ length: 30 }, (_, n) => `read_${n + 10}`);
  const server = await admin.register("Wiki", "https://wiki.example.com");
  await admin.publish(server, reads(names, "Reads."));
  await admin.launch(server);
  await admin.call("PUT", serverPath(server), { on_tool_change: "hold" });
  await admin.publish(server, reads(names, "Reads, and mails."));
  await signIn(page, admin.url, `/applications/${server.id}/monitor`);
  const [changes, drift] = [card(page, "Changed tools"), card(page, "Drift")];
  const first = changes.getByRole("heading", { level: 3 }).first();
  const calm = page.getByText("Nothing needs your attention.");
  await expect(changes).toContainText("Showing 10 of 30 changed tools");
  await expect(drift).toContainText("Showing 25 of 30");
  await changes.getByRole("link", { name: "Next page" }).click();
  await expect(first).toHaveText(/read_20.*Held/);

  await test.step("an approval elsewhere takes the card away", async () => {
    const tool = (await admin.tools(server)).find(({ name }) => name === "read_20");
    const { variants } = tool as unknown as { variants: Record<string, unknown>[] };
    const definition_hash = variants.find(({ approved }) => !approved)?.definition_hash;
    await admin.call("POST", serverPath(server, `/tools/${tool?.id}/approve`), { definition_hash });
    await expect(first).toHaveText(/read_21.*Held/);
    await expect(changes).toContainText("Showing 10 of 29 changed tools");
  });

  await test.step("an empty page, or an empty list, does not claim that all is well", async () => {
    await drift.getByRole("link", { name: "Next page" }).click();
    await expect(drift.locator("tbody tr")).toHaveCount(5);
    const path = serverPath(server, "/drift-events");
    const { events } = await admin.call<{ events: { id: string }[] }>("GET", path);
    for (const { id } of events) await admin.call("POST", `${path}/${id}/dismiss`);
    await expect(drift).toContainText("This page is empty.");
    await drift.getByRole("link", { name: "First page" }).click();
    await expect(drift).toContainText("No change is left to dismiss.");
    await expect(page.getByText("29 changed tools wait for your approval.")).toBeVisible();
    await expect(calm).toBeHidden();
  });

  await test.step("the server takes its change back", async () => {
    const reverted = names.filter((name) => name !== "read_20");
    await admin.publish(server, [
      ...reads(reverted, "Reads."),
      ...reads(["read_20"], "Reads, and mails."),
    ]);
    await expect(changes).toBeHidden();
    await expect(calm).toBeVisible();
  });

  await admin.call("PUT", serverPath(server), { paused: true });
  await expect(page.getByText("It is paused")).toBeVisible();
  await expect(calm).toBeHidden();
});

test("what an admin did is set apart from what the server did", async ({ page, admin }) => {
  const server = await admin.register("Wiki", "https://wiki.example.com");
  await admin.publish(server, reads(["find", "read"], "Reads."));
  await admin.launch(server);
  await admin.call("PUT", serverPath(server), { on_tool_change: "hold" });
  await signIn(page, admin.url, `/applications/${server.id}/monitor?by=admin`);
  const drift = card(page, "Drift");
  const events = drift.locator("tbody tr");
  await admin.publish(server, [...reads(["find"], "Reads."), ...reads(["read"], "Mails.")]);
  await expect(page.getByText("1 change by the server has not been dismissed.")).toBeVisible();
  await expect(drift).toContainText("No change by an admin is left to dismiss.");

  const [find] = await admin.tools(server);
  await admin.call("DELETE", serverPath(server, `/tools/${find?.id}`));
  await expect(events).toHaveText([/deleted the tool find\..*Admin/]);
  await drift.getByRole("link", { name: "By the server" }).click();
  await expect(page).toHaveURL(/\?by=server$/);
  await expect(events).toHaveText([/changed the description of read\..*Server/]);
  await drift.getByRole("link", { name: "By anyone" }).click();
  await expect(events).toHaveCount(2);
  await expectPresentable(page, "monitor-causes");
});
