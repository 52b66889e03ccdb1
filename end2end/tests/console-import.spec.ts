// Importing roles on the Access tab.

import type { Page } from "@playwright/test";
import { type Admin, serverPath } from "../support/admin.ts";
import type { Registration } from "../support/api-types.ts";
import { button, card, expectPresentable, signIn } from "../support/console.ts";
import { freeBaseUrl } from "../support/peers.ts";
import { expect, test } from "../support/test.ts";

const PASSWORD = "quiet-meadow-copper-17";

async function launchedWiki(admin: Admin): Promise<Registration> {
  return admin.launchAsWiki(await admin.register("Wiki", await freeBaseUrl()));
}

async function openImport(page: Page, admin: Admin, wiki: Registration) {
  await signIn(page, admin.url, `/applications/${wiki.id}/access`);
  await button(card(page, "People and exceptions"), "Import").click();
  return page.getByRole("dialog");
}

async function chooseFile(page: Page, ...lines: string[]): Promise<void> {
  const file = { name: "people.csv", mimeType: "text/csv", buffer: Buffer.from(lines.join("\n")) };
  await page.getByLabel("File", { exact: true }).setInputFiles(file);
}

function listed(page: Page, title: string) {
  return page.getByRole("group", { name: title }).locator("tbody tr");
}

test("an import shows its errors by row, then a preview, and 10,000 rows are paged", async ({
  page,
  admin,
}) => {
  const wiki = await launchedWiki(admin);
  const dialog = await openImport(page, admin, wiki);
  const note = "<img src=x onerror=alert(1)>";

  await chooseFile(page, "email,role,expires\na@example.com,boss,\nb@example.com,viewer,3/4/2999");
  await expect(dialog.getByRole("row")).toHaveText([/Where/, /Row 2.*boss/, /Row 3.*ambiguous/]);
  await expect(dialog).not.toContainText(/expires_at|date_order/);
  await expect(button(dialog, "Import")).toBeDisabled();
  await expectPresentable(page, "import-errors");
  await dialog.getByLabel("Order of day and month").selectOption("day_first");
  await expect(dialog.getByRole("row")).toHaveText([/Where/, /Row 2/]);

  const rows = Array.from({ length: 10_000 }, (_, n) => `p${n}@example.com,editor,${note}`);
  await chooseFile(page, "email,role,note", ...rows);
  await expect(dialog).toContainText("10000 new");
  await expect(dialog).toContainText(note);
  expect(await admin.bindings(wiki), "only a preview").toHaveLength(1);
  await button(dialog, "Import").click();
  await button(dialog, "Done").click();

  const people = card(page, "People and exceptions");
  await expect(people.getByRole("row")).toHaveCount(26);
  await people.getByRole("link", { name: "Next page" }).click();
  await expect(people).not.toContainText("admin@example.com");
  await people.getByRole("searchbox").fill("p9999@");
  await expect(people.getByRole("row")).toHaveText([/Person/, new RegExp("p9999@.*<img src=x")]);
  await expect(page).toHaveURL(/access\?q=p9999%40$/);
});

test("a vendor's list is imported after the admin has chosen its columns and a role", async ({
  page,
  admin,
}) => {
  const wiki = await launchedWiki(admin);
  const dialog = await openImport(page, admin, wiki);
  const chosen = (label: string) => dialog.getByLabel(label).locator("option:checked");

  await chooseFile(page, "Name;Contact;Firm;Date", "Ann;ann@example.com;Acme;2999-01-31");
  await expect(chosen("Email column")).toHaveText("Contact");
  await expect(chosen("End date column")).toHaveText("Choose…");
  await expect(dialog).toContainText('"Date" holds future dates');
  await expectPresentable(page, "import-question");

  await dialog.getByLabel("End date column").selectOption("Date");
  await expect(dialog).toContainText("Choose the role that everyone in the file gets");
  await expect(button(dialog, "Import")).toBeDisabled();
  await dialog.getByLabel("Role for everyone").selectOption("wiki:editor");
  await expect(dialog).toContainText("1 person gains write_page");
  await dialog.getByLabel("Note column").selectOption("Firm");
  await expect(listed(page, "Rows as they were read")).toHaveText([/ann@.*editor.*2999.*Acme/]);
  await expect(chosen("End date column")).toHaveText("Date");
  await expect(chosen("After a role ends")).toHaveText("No access");
  await button(dialog, "Import").dblclick();

  await expect(dialog.getByRole("heading", { name: "Imported" })).toBeVisible();
  await expect(dialog).toContainText("1 new");
  expect(await admin.bindings(wiki)).toContainEqual(
    expect.objectContaining({
      email: "ann@example.com",
      role_name: "wiki:editor",
      expires_at: "2999-02-01T00:00:00Z",
      after_expiry: "no_access",
    }),
  );
});

test("a corrected file shows old beside new, and imports only what was shown", async ({
  page,
  admin,
  browserErrors,
}) => {
  const wiki = await launchedWiki(admin);
  await admin.register("Billing", await freeBaseUrl());
  const ann = await admin.createUser({ email: "ann@example.com", password: PASSWORD });
  const bo = await admin.createUser({ email: "bo@example.com", password: PASSWORD });
  const cy = await admin.createUser({ email: "cy@example.com", password: PASSWORD });
  await admin.call("POST", serverPath(wiki, "/role-bindings"), {
    user_id: ann.id,
    role_id: (await admin.role(wiki, "wiki:editor")).id,
    expires_at: "2999-01-31T12:00:00Z",
    note: "Trial",
  });
  await admin.bind(wiki, bo, "wiki:admin");
  await admin.call("POST", serverPath(wiki, `/role-bindings/${cy.id}/block`));
  const dialog = await openImport(page, admin, wiki);

  await chooseFile(
    page,
    "email,server,role,expires",
    "ann@example.com,Wiki,editor,",
    "bo@example.com,Wiki,viewer,",
    "cy@example.com,Wiki,editor,",
    "di@example.com,Billing,admin,",
  );
  await expect(listed(page, "Changes")).toHaveText([/ann@.*Never.*Was: .*2999.*Loses its.*Trial/]);
  await expect(listed(page, "Skipped rows")).toHaveText([/cy@.*stays blocked/, /di@.*Billing/]);
  await expect(listed(page, "Other roles that stay")).toHaveText([/bo@.*wiki:admin/]);
  await dialog.getByLabel("Replace 1 other role").check();
  await expect(listed(page, "Roles to take away")).toHaveText([/bo@.*wiki:admin/]);
  await expect(dialog).toContainText("1 person loses delete_page");
  await expectPresentable(page, "import-changes");
  await listed(page, "Roles to take away").scrollIntoViewIfNeeded();
  await expectPresentable(page, "import-lists");

  await admin.bind(wiki, ann, "wiki:admin");
  browserErrors.allow(/409.*import/);
  await button(dialog, "Import").click();
  await expect(dialog).toContainText("has changed since it was shown");
  await expect(listed(page, "Roles to take away")).toHaveText([/ann@/, /bo@/]);
  await button(dialog, "Import").click();
  await expect(dialog.getByRole("heading", { name: "Imported" })).toBeVisible();

  const bindings = (await admin.bindings(wiki)).filter(({ email }) => !email.startsWith("admin"));
  expect(bindings.map(({ email, role_name }) => `${email} ${role_name}`).sort()).toEqual([
    "ann@example.com wiki:editor",
    "bo@example.com wiki:viewer",
    "cy@example.com wiki:blocked",
  ]);
});
