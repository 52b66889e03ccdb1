// The Settings page and group rules, as far as they go without an identity provider that answers.

import { button, card, expectPresentable, open, signIn } from "../support/console.ts";
import { freeBaseUrl } from "../support/peers.ts";
import { ALICE } from "../support/person.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN } from "../support/toolgate.ts";

test("single sign-on is set up, tested, given a group rule and removed", async ({
  page,
  toolgate,
  admin,
  newVisitor,
  browserErrors,
}) => {
  test.slow();
  const wiki = await admin.launchAsWiki(await admin.register("Wiki", await freeBaseUrl()));
  const access = `/applications/${wiki.id}/access`;
  // Nothing listens there.
  const issuer = await freeBaseUrl();
  const stored = () => admin.call<{ redirect_uri: string }>("GET", "/authsec/sign-in");
  const [dialog, sso] = [page.getByRole("dialog"), card(page, "Single sign-on")];
  browserErrors.allow(/(409|422).*(preview_sign_in_change|change_access)/);
  browserErrors.allow(/502.*(try_provider|start_sso)/);

  await signIn(page, toolgate.url, access);
  await page.getByRole("link", { name: "Settings" }).click();
  await expect(sso).toContainText((await stored()).redirect_uri);

  await test.step("the admin has to say who may arrive", async () => {
    await button(page, "Set up single sign-on").click();
    await dialog.getByText("Notes for Entra ID").click();
    await dialog.getByLabel("Issuer").fill(issuer);
    await dialog.getByLabel("Name").fill("Okta");
    await dialog.getByLabel("Client ID").fill("toolgate");
    await dialog.getByLabel("Client secret").fill("a-secret-of-the-client");
    await expect(dialog.getByRole("radio", { checked: true })).toHaveCount(0);
    await button(dialog, "Save").click();
    await expect(dialog.getByRole("radio").first()).toBeFocused();

    await dialog.getByRole("radio", { name: "People at certain domains" }).check();
    const domains = dialog.getByLabel("Allowed domains");
    await domains.fill("https://example.com/");
    await button(dialog, "Save").click();
    await expect(domains).toHaveAttribute("aria-invalid", "true");
    await expectPresentable(page, "settings-provider-form");
    await domains.fill("example.com, example.org");
    await button(dialog, "Save").click();
    await expect(sso).toContainText("People at example.com, example.org");
  });

  await test.step("an edit keeps the rest, and never shows the secret", async () => {
    await button(sso, "Edit").click();
    await expect(dialog.getByLabel("Client secret")).toHaveValue("");
    await dialog.getByLabel("Extra scopes").fill("groups");
    await dialog.getByLabel("Trust every address").check();
    await button(dialog, "Save").click();
    await expect(dialog).toBeHidden();
    const allowed_domains = ["example.com", "example.org"];
    expect(await stored()).toMatchObject({
      provider: { label: "Okta", allowed_domains, extra_scopes: ["groups"], trust_emails: true },
    });
  });

  await test.step("a provider that is down fails the test, and each sign-in says so", async () => {
    await button(sso, "Test").click();
    await expect(dialog.getByRole("row").last()).toContainText("Failed");
    await button(dialog, "Done").click();
    await button(sso, "Try a sign-in").click();
    await expect(sso.getByRole("alert")).toBeVisible();

    const visitor = await newVisitor();
    await open(visitor, `${toolgate.url}/login`);
    await button(visitor, "Continue with Okta").click();
    await expect(visitor.getByRole("alert")).toBeVisible();
    await expectPresentable(visitor, "sign-in-provider");
    const invited = await admin.call<{ invite_url: string }>("POST", "/authsec/users", {
      email: ALICE.email,
    });
    await open(visitor, invited.invite_url);
    await expect(button(visitor, "Continue with Okta")).toBeVisible();
    await expect(button(visitor, "Set password")).toBeVisible();
    await expectPresentable(visitor, "invitation-provider");
    await visitor.close();
  });

  await test.step("passwords stay on for an admin who has no other way in", async () => {
    await page.getByRole("switch", { name: "Allow passwords" }).click();
    await expect(card(page, "Passwords and grants").getByRole("alert")).toContainText("no admin");
    await expect(page.getByRole("switch")).toBeChecked();

    await button(page, "Change…").click();
    await dialog.getByLabel("Days").fill("0");
    await button(dialog, "Save").click();
    await expect(dialog.getByLabel("Days")).toHaveAttribute("aria-invalid", "true");
    await dialog.getByLabel("Days").fill("7");
    await button(dialog, "Save").click();
    await expect(card(page, "Passwords and grants")).toContainText("after 7 days");
    await expectPresentable(page, "settings");
  });

  await test.step("a group rule is added, and deleted after a preview", async () => {
    await open(page, toolgate.url + access);
    const rule = card(page, "Group rules").getByRole("row", { name: "engineering" });
    await button(page, "Add rule").click();
    await dialog.getByLabel("Group").fill("engineering");
    await button(dialog, "Add rule").click();
    await expect(dialog.getByRole("alert")).toHaveText("Choose a role.");
    await dialog.getByLabel("Role").selectOption("wiki:editor");
    await button(dialog, "Add rule").click();
    await expect(rule).toContainText(/wiki:editor.*No such group yet/);
    await expectPresentable(page, "access-group-rules");
    await button(rule, "Delete…").click();
    await expect(dialog).toContainText("No person or agent gains or loses access now.");
    await button(dialog, "Delete rule").click();
    await expect(rule).toHaveCount(0);
  });

  await page.getByRole("link", { name: "Settings" }).click();
  await button(sso, "Remove…").click();
  await button(dialog, "Remove provider").click();
  await expect(button(page, "Set up single sign-on")).toBeVisible();

  await page.getByRole("link", { name: "Audit log" }).click();
  for (const deed of [
    `saved the settings of the identity provider ${issuer}`,
    "changed the maximum grant age.",
    "gave the group engineering the role wiki:editor.",
    "took the role wiki:editor from the group engineering.",
    `removed the identity provider ${issuer}`,
  ]) {
    await expect(page.getByRole("table")).toContainText(`${ADMIN.email} ${deed}`);
  }
});

test("an API key is shown once, named in the audit log, and revoked", async ({
  page,
  toolgate,
}) => {
  await signIn(page, toolgate.url, "/settings");
  const [dialog, row] = [page.getByRole("dialog"), page.getByRole("row", { name: "Deploy" })];
  await button(page, "Create key").click();
  await dialog.getByLabel("Name").fill("Deploy");
  await dialog.getByLabel("Expires in").selectOption("7 days");
  await button(dialog, "Create").click();
  const key = await dialog.getByText(/^tgk_/).innerText();
  await expectPresentable(page, "api-key");
  await button(dialog, "Done").click();
  await expect(row).toContainText(/Never.*in 7 days/);
  expect(await page.content()).not.toContain(key);

  const addAlice = async (): Promise<number> => {
    const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
    const body = JSON.stringify({ email: ALICE.email });
    return (await fetch(`${toolgate.url}/authsec/users`, { method: "POST", headers, body })).status;
  };
  expect(await addAlice()).toBe(201);
  await page.getByRole("link", { name: "Audit log" }).click();
  await expect(page.getByRole("table")).toContainText(
    `${ADMIN.email} added ${ALICE.email}, with the API key Deploy.`,
  );

  await page.getByRole("link", { name: "Settings" }).click();
  await expect(row).toContainText("just now");
  await button(row, "Revoke…").click();
  await button(dialog, "Revoke key").click();
  await expect(row).toHaveCount(0);
  expect(await addAlice()).toBe(401);
});
