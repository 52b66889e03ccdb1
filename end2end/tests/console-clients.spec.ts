// The Clients tab.

import type { Page } from "@playwright/test";
import { serverPath } from "../support/admin.ts";
import { button, card, expectPresentable, open, signIn } from "../support/console.ts";
import { listenForRedirect, serveJson } from "../support/loopback.ts";
import { CALLBACK_ICON, authorize } from "../support/person.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN } from "../support/toolgate.ts";

const MARKUP = "<img src=x onerror=alert(1)> Export";

function row(page: Page, name: string) {
  return card(page, "Clients").getByRole("row").filter({ hasText: name });
}

test("an admin registers clients, and blocks, changes and deletes an agent", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  test.slow();
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  await signIn(page, toolgate.url, `/applications/${server.id}/clients`);
  await expect(page.getByText("No clients yet.")).toBeVisible();
  const dialog = page.getByRole("dialog");

  browserErrors.allow(/422.*register_client/);
  await button(page, "Register client").click();
  await dialog.getByLabel("Name").fill("Assistant");
  await dialog.getByLabel("Redirect URIs").fill("http://app.example.com/back");
  await button(dialog, "Register").click();
  await expect(dialog.getByLabel("Redirect URIs")).toHaveAttribute("aria-invalid", "true");
  const redirects = ["https://app.example.com/back", "https://app.example.com/other"];
  await dialog.getByLabel("Redirect URIs").fill(redirects.join(","));
  await button(dialog, "Register").click();
  await expect(dialog.getByRole("term")).toHaveText(["Client ID", "Token URL"]);
  await button(dialog, "Done").click();
  expect(await admin.clients(server)).toMatchObject([{ redirect_uris: redirects }]);

  await button(page, "Register agent").click();
  await dialog.getByLabel("Name").fill(MARKUP);
  await dialog.getByLabel("Role").selectOption((await admin.role(server, "wiki:viewer")).id);
  await button(dialog, "Register").click();
  await expect(dialog.getByRole("heading")).toHaveText(`${MARKUP} is registered`);
  const [id = "", secret = "", tokenUrl = ""] = await dialog.locator("code").allTextContents();
  await expectPresentable(page, "clients-secret");
  await button(dialog, "Done").click();
  await expect(page.locator("body")).not.toContainText(secret);
  let current = secret;
  const token = async () => {
    const headers = { authorization: `Basic ${btoa(`${id}:${current}`)}` };
    const body = new URLSearchParams({ grant_type: "client_credentials" });
    const reply = await fetch(tokenUrl, { method: "POST", headers, body });
    return (await reply.json()) as { scope?: string; error?: string };
  };
  expect((await token()).scope).toBe("wiki:tools:read");

  const agent = row(page, MARKUP);
  await button(agent, "Change role").click();
  await dialog.getByLabel("Role").selectOption((await admin.role(server, "wiki:editor")).id);
  await button(dialog, "Preview").click();
  await expect(dialog).toContainText("1 agent gains");
  expect((await token()).scope).toBe("wiki:tools:read");
  await expectPresentable(page, "clients-role");
  await button(dialog, "Change role").click();
  await expect(agent).toContainText("wiki:editor");
  expect((await token()).scope).toContain("wiki:tools:write");

  await button(agent, "Block").click();
  await expect(dialog).toContainText("1 agent loses");
  await button(dialog, "Block").click();
  await expect(agent).toContainText("Blocked");
  expect((await token()).error).toBe("unauthorized_client");
  await open(page, page.url());
  await expect(card(page, "Connection log").getByRole("row").nth(1)).toContainText(MARKUP);
  await expect(agent).toContainText("just now");
  await expect(page.locator("main img")).toHaveCount(0);
  await expectPresentable(page, "clients");
  await button(agent, "Unblock").click();
  await expect(dialog).toContainText("1 agent gains");
  await button(dialog, "Unblock").click();
  await expect(agent).not.toContainText("Blocked");
  expect((await token()).scope).toContain("wiki:tools:write");

  await button(agent, "Replace secret").click();
  await button(dialog, "Replace").click();
  await expect(dialog.getByRole("heading")).toHaveText(`${MARKUP} has a new secret`);
  await page.keyboard.press("Escape");
  expect((await token()).error).toBe("invalid_client");
  current = await dialog.locator("code").nth(1).innerText();
  await button(dialog, "Done").click();
  expect((await token()).scope).toContain("wiki:tools:write");

  await button(agent, "Delete").click();
  await expect(dialog).toContainText("1 agent loses");
  await button(dialog, "Delete").click();
  await expect(agent).toHaveCount(0);
  expect((await token()).error).toBe("invalid_client");

  for (let n = 10; n < 40; n++) await admin.createClient(server, `Bot ${n}`, "https://a.example/");
  await page.getByLabel("Search clients").fill("bot");
  await expect(row(page, "Bot")).toHaveCount(25);
  await page.getByRole("link", { name: "Next page" }).click();
  await expect(row(page, "Bot")).toHaveCount(5);
});

test("pending redirects are approved only as they were shown", async ({
  page,
  sandbox,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  const first = await listenForRedirect(sandbox);
  const redirect_uris = [first];
  const client_id = await serveJson(sandbox, (client_id) => ({
    client_id,
    client_name: "Editor",
    redirect_uris,
    token_endpoint_auth_method: "none",
  }));
  const query = new URLSearchParams({
    client_id,
    redirect_uri: first,
    response_type: "code",
    code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
    code_challenge_method: "S256",
  });
  const authorization = `${toolgate.url}/oauth/authorize?${query.toString()}`;
  const publish = async (uri: string) => {
    redirect_uris.push(uri);
    // An authorization request makes Toolgate read the document again.
    expect((await fetch(authorization, { redirect: "manual" })).status).toBe(200);
  };
  browserErrors.allow(CALLBACK_ICON);
  await authorize(page, authorization, ADMIN);
  await publish(`${first}/second`);

  await open(page, `${toolgate.url}/applications/${server.id}/clients`);
  await button(page, "Review redirects").click();
  const dialog = page.getByRole("dialog");
  const side = (name: string) => dialog.getByRole("list", { name }).locator("code");
  await expect(side("Before")).toHaveText([first]);
  await expect(side("After")).toHaveText(redirect_uris);
  await expectPresentable(page, "clients-redirects");

  browserErrors.allow(/409.*save_client_redirects/);
  await publish(`${first}/third`);
  await button(dialog, "Approve").click();
  await expect(dialog.getByRole("alert")).toContainText("changed again");
  expect(await admin.clients(server)).toMatchObject([{ redirect_uris: [first] }]);

  await button(dialog, "Cancel").click();
  await button(page, "Review redirects").click();
  await expect(side("After")).toHaveText(redirect_uris);
  await button(dialog, "Approve").click();
  await expect(row(page, "Editor")).not.toContainText("Redirects pending");
  expect(await admin.clients(server)).toMatchObject([{ redirect_uris }]);
});

test("a client's redirects are edited only as they were shown", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  await signIn(page, toolgate.url, `/applications/${server.id}/clients`);
  const dialog = page.getByRole("dialog");
  const field = dialog.getByLabel("Redirect URIs");
  const listed = dialog.getByRole("list", { name: "Registered now" }).locator("code");
  const uri = (path: string) => `https://app.example.com/${path}`;

  await button(page, "Register client").click();
  await dialog.getByLabel("Name").fill("Assistant");
  await field.fill(`${uri("a")}, ${uri("b")}`);
  await dialog.getByLabel("Client secret").selectOption("no_pkce");
  await expectPresentable(page, "clients-register");
  await button(dialog, "Register").click();
  await expect(dialog.getByRole("heading")).toHaveText("Assistant is registered");
  const id = await dialog.locator("code").first().innerText();
  await button(dialog, "Done").click();
  await expect(row(page, "Assistant")).toContainText("PKCE optional");

  browserErrors.allow(/(409|422).*save_client_redirects/);
  await button(page, "Redirects").click();
  await expect(listed).toHaveText([uri("a"), uri("b")]);
  await field.fill(`${uri("a")} http://app.example.com/c`);
  await button(dialog, "Save").click();
  await expect(dialog).toContainText("include http://app.example.com/c, which must use https");
  await expectPresentable(page, "clients-edit-redirects");

  await admin.call("PUT", serverPath(server, `/clients/${id}`), { redirect_uris: [uri("b")] });
  await field.fill(`${uri("a")} ${uri("c")}`);
  await button(dialog, "Save").click();
  await expect(dialog.getByRole("alert")).toContainText("has changed since it was shown");
  await button(dialog, "Cancel").click();
  await button(page, "Redirects").click();
  await expect(listed).toHaveText([uri("b")]);
  await field.fill(`${uri("b")},${uri("c")}`);
  await button(dialog, "Save").click();
  await expect(dialog).toBeHidden();
  expect(await admin.clients(server)).toMatchObject([
    { redirect_uris: [uri("b"), uri("c")], pkce_required: false },
  ]);
});

test("a mistyped URL is logged, and blocking a dynamic client names the lasting cure", async ({
  page,
  sandbox,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  await admin.register("Notes", "https://notes.example.com");
  const redirect = await listenForRedirect(sandbox);
  const body = JSON.stringify({ client_name: "Editor", redirect_uris: [redirect] });
  const registered = await fetch(`${toolgate.url}/oauth/register`, { method: "POST", body });
  const query = new URLSearchParams({
    client_id: ((await registered.json()) as { client_id: string }).client_id,
    response_type: "code",
    code_challenge: "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM",
    code_challenge_method: "S256",
  });
  browserErrors.allow(CALLBACK_ICON);
  await authorize(page, `${toolgate.url}/oauth/authorize?${query.toString()}`, ADMIN);
  expect((await fetch(`${toolgate.url}/mcp/wikki`, { method: "POST" })).status).toBe(404);

  await open(page, `${toolgate.url}/applications/${server.id}/clients`);
  const entry = card(page, "Connection log").getByRole("row").nth(1);
  await expect(entry).toContainText(`No MCP server is at ${toolgate.url}/mcp/wikki`);
  await expect(entry).toContainText("Not tied to this application");
  await expectPresentable(page, "clients-log");

  const dialog = page.getByRole("dialog");
  await button(row(page, "Editor"), "Block").click();
  await expect(dialog).toContainText("can register again under a new id");
  await expect(dialog).toContainText(/block the person.*turn off dynamic registration/);
  await expectPresentable(page, "clients-block");
  await button(dialog, "Block").click();
  await expect(row(page, "Editor")).toContainText("Blocked");
});
