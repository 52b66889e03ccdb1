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
