// The console's first path: from the first admin to a launched application.

import type { Page } from "@playwright/test";
import { Admin, serverPath } from "../support/admin.ts";
import {
  button,
  card,
  copySdkSettings,
  expectPresentable,
  hydrated,
  launch,
  open,
  register,
  signIn,
  submitSignIn,
} from "../support/console.ts";
import {
  freeBaseUrl,
  sdkEnvironment,
  startNotes,
  startPlaywrightMcp,
  startWiki,
} from "../support/peers.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN, setupLink, startToolgate } from "../support/toolgate.ts";

const ALICE = { email: "alice@example.com", password: "quiet-meadow-copper-17" };

/** A page load would lose the count, so it also shows that there is none. */
async function countClicks(page: Page): Promise<void> {
  await page.evaluate(() => {
    let clicks = 0;
    addEventListener("click", () => (document.body.dataset.clicks = `${++clicks}`), true);
  });
}

test("the first admin sets up, and protects a server with the gateway in five clicks", async ({
  page,
  sandbox,
  browserErrors,
}) => {
  test.slow();
  const toolgate = await startToolgate(sandbox, { admin: null });
  const peer = await startPlaywrightMcp(sandbox);
  const link = await setupLink(toolgate);

  await open(page, link);
  await expectPresentable(page, "first-admin");
  browserErrors.allow(/422.*redeem_link/);
  await page.getByLabel("Email").fill(ADMIN.email);
  await page.getByLabel("Password").fill("short");
  await button(page, "Create account").click();
  await expect(page.getByLabel("Password")).toHaveAttribute("aria-invalid", "true");
  await page.getByLabel("Password").fill(ADMIN.password);
  await button(page, "Create account").click();
  await page.waitForURL(`${toolgate.url}/`);
  await hydrated(page);
  await expectPresentable(page, "applications-empty");

  await countClicks(page);
  await register(page, "Browser", peer.mcpUrl);
  await expect(card(page, "Gateway")).toContainText(`${toolgate.url}/mcp/browser`);
  await expect(button(page, "Activate")).toBeDisabled();
  await expectPresentable(page, "setup-registered");

  await button(page, "Scan for tools").click();
  await expect(card(page, "Discover tools")).toContainText("25 tools found");
  await expect(page.getByText("Discovered", { exact: true })).toBeVisible();
  await expect(card(page, "Review the policy")).toContainText("browser:tools:read");
  await expectPresentable(page, "setup-suggested");
  const admin = await Admin.signIn(toolgate.url);
  const [server] = await admin.servers();
  if (!server) throw new Error("nothing was registered");
  expect(server).toMatchObject({ upstream_url: peer.mcpUrl });
  expect((await admin.server(server)).scopes_supported, "shown, not applied").toEqual([]);

  await launch(page);
  await expect(page.locator("body")).toHaveAttribute("data-clicks", "5");
  expect((await fetch(server.resource_url, { method: "POST" })).status).toBe(401);
  expect((await admin.server(server)).state).toBe("ready");

  await page.reload();
  await hydrated(page);
  await expect(card(page, "Health")).toContainText("It works.");
  await expectPresentable(page, "setup-launched");
  await page.getByText("Checklist and policy").click();
  await expect(page.getByRole("navigation", { name: "Checklist" })).toContainText("6 of 6");

  await open(page, link);
  await expect(page.getByRole("heading", { name: "This link no longer works" })).toBeVisible();
  await expectPresentable(page, "dead-link");
});

test("the copied settings start the SDK, and its manifest shows up unasked", async ({
  page,
  sandbox,
  toolgate,
}) => {
  await signIn(page, toolgate.url);
  await countClicks(page);
  await register(page, "Wiki", await freeBaseUrl(), "sdk");
  const settings = await copySdkSettings(page);
  await startWiki(sandbox, settings);

  await expect(card(page, "Discover tools")).toContainText("The SDK sent a manifest of 3 tools");
  await expect(card(page, "Review the policy")).toContainText("delete_page");
  await button(page, "Apply suggested policy").press("Enter");
  await expect(button(page, "Activate")).toBeEnabled();
  await expectPresentable(page, "setup-ready");
  await button(page, "Activate").press("Enter");
  await expect(page.getByText("Launched", { exact: true })).toBeVisible();

  await expect(page.locator("body")).toHaveAttribute("data-clicks", "6");

  const secret = settings.AUTHSEC_INTROSPECTION_CLIENT_SECRET;
  expect(await page.content()).toContain(secret);
  await page.getByRole("link", { name: "Applications" }).first().click();
  await page.getByRole("link", { name: "Wiki" }).click();
  await expect(card(page, "Health")).toBeVisible();
  expect(await page.content(), "the secret is shown once").not.toContain(secret);
});

test("a lost secret is replaced after a warning", async ({ page, toolgate, admin }) => {
  const server = await admin.register("Wiki", await freeBaseUrl());
  await signIn(page, toolgate.url, `/applications/${server.id}/setup`);
  await button(page, "Rotate secret…").click();
  await expect(page.getByRole("dialog")).toBeVisible();
  await expectPresentable(page, "rotate");
  await button(page.getByRole("dialog"), "Rotate secret").click();
  await expect(page.getByRole("dialog")).toBeHidden();

  const settings = await copySdkSettings(page);
  const secret = settings.AUTHSEC_INTROSPECTION_CLIENT_SECRET ?? "";
  expect(settings).toEqual(sdkEnvironment({ ...server, introspection_secret: secret }));
  const policyStatus = async (password: string): Promise<number> => {
    const headers = { authorization: `Basic ${btoa(`${server.id}:${password}`)}` };
    return (await fetch(toolgate.url + serverPath(server, "/sdk-policy"), { headers })).status;
  };
  expect(await policyStatus(secret)).toBe(200);
  expect(await policyStatus(server.introspection_secret)).toBe(401);
});

test("a scan shows progress, and a failed one says why and keeps the token", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.register("Offline", await freeBaseUrl());
  await signIn(page, toolgate.url, `/applications/${server.id}/setup`);
  const tools = card(page, "Discover tools");
  browserErrors.allow(/502.*rescan/);
  await page.route("**/api/rescan", async (route) => {
    await expect(tools).toContainText(`Asking ${server.resource_url} for its tools`);
    expect(route.request().postDataJSON()).toEqual({ id: server.id, mcp_token: "one-time" });
    await route.continue();
  });

  await tools.getByText("Scan with a token").click();
  await page.getByLabel("Bearer token").fill("one-time");
  await button(page, "Scan for tools").click();
  await expect(page.getByText("Scan failed", { exact: true })).toBeVisible();
  const { last_scan_error } = await admin.server(server);
  await expect(tools.getByRole("alert")).toHaveText(`The scan failed.${last_scan_error}`);
  await expect(page.getByLabel("Bearer token")).toHaveValue("one-time");
  await expectPresentable(page, "setup-scan-failed");
});

test("the list shows each state, and a name with markup stays text", async ({
  page,
  sandbox,
  toolgate,
  admin,
  browserErrors,
}) => {
  const { baseUrl } = await startNotes(sandbox);
  const name = `</title></script><b>"Q&A"</b>`;
  const marked = await admin.register(name, await freeBaseUrl());
  const notes = await admin.register("Notes", baseUrl);
  await admin.rescan(notes);
  const launched = await admin.register("Team notes", baseUrl.replace("127.0.0.1", "localhost"));
  await admin.rescan(launched);
  await admin.launch(launched);

  await signIn(page, toolgate.url, "/applications");
  const badges = (application: string) =>
    page
      .getByRole("row")
      .filter({ has: page.getByRole("link", { name: application, exact: true }) })
      .locator(".badge");
  await expect(badges(name)).toHaveText(["Not launched"]);
  await expect(badges("Notes")).toHaveText(["Not launched", "Discovered"]);
  await expect(badges("Team notes")).toHaveText(["Launched"]);
  await expectPresentable(page, "applications");

  await open(page, `${toolgate.url}/applications/${marked.id}`);
  await expect(page.getByRole("heading", { level: 1 })).toHaveText(name);
  await expect(page).toHaveTitle(`${name} · Toolgate`);

  browserErrors.allow(/404.*applications\/unknown/);
  const missing = await page.goto(`${toolgate.url}/applications/unknown/setup`);
  expect(missing?.status()).toBe(404);
  await hydrated(page);
  await expectPresentable(page, "not-found");
});

test("a refused registration says why beside the field, and keeps what was typed", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  const taken = await admin.register("Wiki", "https://wiki.example.com");
  await signIn(page, toolgate.url, "/applications/new");
  await expectPresentable(page, "register");
  browserErrors.allow(/(409|422).*register_application/);
  const url = page.getByLabel("Server URL");
  await page.getByLabel("Name").fill("Second wiki");
  await page.getByRole("radio", { name: "With an SDK" }).check();

  for (const [typed, cause] of [
    ["ftp://wiki.example.com/mcp", /^The URL .*http/],
    ["https://wiki.example.com/mcp?key=1", /^The URL's path /],
    [taken.resource_url, /already/],
  ] as const) {
    await url.fill(typed);
    await button(page, "Register").click();
    await expect(url).toHaveAccessibleDescription(cause);
    await expect(url).toHaveValue(typed);
    await expect(url).toBeFocused();
  }
  await expect(page.getByLabel("Name")).toHaveValue("Second wiki");
  await expectPresentable(page, "register-refused");
  expect(await admin.servers()).toHaveLength(1);
});

test("sign-in keeps what was typed before hydration, and leads a member to their account", async ({
  page,
  toolgate,
  admin,
  browserErrors,
}) => {
  await admin.createUser(ALICE);
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => (release = resolve));
  await page.route("**/*.wasm", (route) => released.then(() => route.continue()));
  await page.goto(`${toolgate.url}/login`, { waitUntil: "commit" });
  await page.getByLabel("Email").fill(ALICE.email);
  await page.getByLabel("Password").fill(ALICE.password);
  await page.getByLabel("Password").press("Enter");
  release();
  await hydrated(page);
  await expect(page).toHaveURL(`${toolgate.url}/login`);

  await button(page, "Sign in").click();
  await expect(page).toHaveURL(`${toolgate.url}/account`);
  await button(page, "Sign out").click();

  browserErrors.allow(/401.*sign_in/);
  await submitSignIn(page, { ...ADMIN, password: "not-the-password" });
  await expect(page.getByRole("alert")).toContainText("password");
  await expect(page.getByLabel("Email")).toHaveValue(ADMIN.email);
  await expectPresentable(page, "sign-in");
});

test("sign-in never leads to another site", async ({ page, toolgate }) => {
  // The same server under another name, so that a fault sends the browser nowhere else.
  const other = `127.0.0.1:${toolgate.port}/healthz`;
  for (const next of [`http://${other}`, `//${other}`, `/\\${other}`, `/\t/${other}`]) {
    await page.goto(`${toolgate.url}/login?next=${encodeURIComponent(next)}`);
    await submitSignIn(page, ADMIN);
    await expect(page).toHaveURL(`${toolgate.url}/`);
    await hydrated(page);
  }
});

test("signing out ends the login, and an ended login returns to its page", async ({
  page,
  context,
  toolgate,
  browserErrors,
}) => {
  await signIn(page, toolgate.url);
  const cookies = await context.cookies();
  await page.getByRole("link", { name: "Register application" }).click();
  const other = await context.newPage();
  await open(other, toolgate.url);
  await button(other, "Sign out").click();
  await expect(other).toHaveURL(`${toolgate.url}/login`);
  await hydrated(other);
  expect(await context.cookies()).toEqual([]);
  await other.close();

  await context.addCookies(cookies);
  browserErrors.allow(/401.*register_application/);
  await page.getByLabel("Name").fill("Wiki");
  await page.getByLabel("Server URL").fill("https://wiki.example.com/mcp");
  await button(page, "Register").click();
  await submitSignIn(page, ADMIN);
  await expect(page).toHaveURL(`${toolgate.url}/applications/new`);
});

test("an invited person sets a password, and arrives at their account", async ({
  page,
  toolgate,
  admin,
}) => {
  const invitation = await admin.call<{ invite_url: string }>("POST", "/authsec/users", {
    email: ALICE.email,
  });
  await open(page, invitation.invite_url);
  await expect(page.getByLabel("Email")).toHaveValue(ALICE.email);
  await expectPresentable(page, "invitation");
  await page.getByLabel("Password").fill(ALICE.password);
  await button(page, "Set password").click();
  await expect(page).toHaveURL(`${toolgate.url}/account`);
  await hydrated(page);
  await expect(card(page, "Applications")).toContainText("no role on any application");
  await expectPresentable(page, "account-empty");
});

test("a lost connection says so, until it is back", async ({
  page,
  context,
  toolgate,
  admin,
  browserErrors,
}) => {
  const server = await admin.register("Wiki", await freeBaseUrl());
  await signIn(page, toolgate.url, `/applications/${server.id}/setup`);
  browserErrors.allow(/ERR_INTERNET_DISCONNECTED/);
  await context.setOffline(true);
  await expect(page.getByText("Toolgate is not answering")).toBeVisible();
  await context.setOffline(false);
  await expect(page.getByText("Toolgate is not answering")).toBeHidden();
});

test("pages are never stored, assets are, and errors have their own status", async ({
  request,
  toolgate,
}) => {
  const login = await request.get(`${toolgate.url}/login`);
  expect(login.headers()["cache-control"]).toBe("no-store");
  expect(login.headers()["content-security-policy"]).toMatch(
    /^default-src 'none'; script-src 'nonce-[^']+' 'wasm-unsafe-eval';/,
  );
  const assets = (await login.text()).match(/\/assets\/[0-9a-f]{16}\/[\w.]+/g) ?? [];
  expect(assets).toHaveLength(3);
  for (const path of assets) {
    const asset = await request.head(toolgate.url + path);
    expect(asset.headers()["cache-control"], path).toContain("immutable");
  }

  const call = async (name: string, data: object): Promise<number> =>
    (await request.post(`${toolgate.url}/api/${name}`, { data })).status();
  expect(await call("activate", { id: "not an id" }), "refused before decoding").toBe(401);
  expect(await call("sign_in", { email: 1 })).toBe(400);
  expect(await call("sign_in", { ...ADMIN, password: "x".repeat(65_536) })).toBe(413);
  expect(await call("sign_in", ADMIN)).toBe(200);
  expect(await call("activate", { id: crypto.randomUUID() })).toBe(404);
});

test("a server is launched by keyboard alone", async ({ page, sandbox, toolgate }) => {
  const peer = await startNotes(sandbox);
  await signIn(page, toolgate.url);
  const press = async (name: string): Promise<void> => {
    const target = page.getByRole("link", { name, exact: true }).or(button(page, name));
    await expect(target).toBeEnabled();
    await expect(async () => {
      await page.keyboard.press("Tab");
      await expect(target).toBeFocused({ timeout: 1 });
    }).toPass({ intervals: [0], timeout: 15_000 });
    await page.keyboard.press("Enter");
  };

  await press("Register application");
  await expect(page.getByLabel("Name")).toBeFocused();
  await page.keyboard.type("Notes");
  await page.keyboard.press("Tab");
  await page.keyboard.type(`${peer.mcpUrl}\n`);
  for (const name of ["Scan for tools", "Apply suggested policy", "Activate"]) await press(name);

  await expect(page.getByText("Launched", { exact: true })).toBeVisible();
});

test("pages are whole when many load at once", async ({ request, admin }) => {
  const server = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  await expect(await request.post(`${admin.url}/api/sign_in`, { data: ADMIN })).toBeOK();
  const reload = async (tab: string) => {
    for (let round = 0; round < 25; round++) {
      const page = await request.get(`${admin.url}/applications/${server.id}/${tab}`);
      expect(page.status(), tab).toBe(200);
      expect(await page.text(), tab).toMatch(/^(?!.*class="skeleton").*<h1>Wiki<.*<\/html>/s);
    }
  };
  await Promise.all(["setup", "scopes", "access", "clients", "monitor"].map(reload));
});
