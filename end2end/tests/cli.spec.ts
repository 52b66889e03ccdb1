// `toolgate tenant create` and `toolgate admin reset`, beside a server and without one.

import { existsSync } from "node:fs";
import { readdir, rename } from "node:fs/promises";
import { join } from "node:path";
import { Admin } from "../support/admin.ts";
import type { User } from "../support/api-types.ts";
import { commands } from "../support/commands.ts";
import { button, hydrated, open } from "../support/console.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN, startToolgate } from "../support/toolgate.ts";
import type { Page } from "@playwright/test";

const BOB = { email: "bob@globex.example", password: "quiet-meadow-compass-73" };
const NEW_PASSWORD = "amber-signal-orchard-19";
const create = (name: string, email: string) => ["tenant", "create", name, "--admin-email", email];
const reset = (...args: string[]) => ["admin", "reset", ...args];

async function redeemOnce(page: Page, link: string, password: string) {
  await open(page, link);
  await page.getByLabel("Password").fill(password);
  await button(page, "Set password").click();
  await expect(page.getByRole("heading", { name: "Overview", exact: true })).toBeVisible();
  await hydrated(page);
  await open(page, link);
  await expect(page.getByRole("heading", { name: "This link no longer works" })).toBeVisible();
}

test("beside a running server, a new tenant's link works once", async ({ sandbox, toolgate, admin, page }) => {
  const cli = commands(sandbox, toolgate.dataDir);
  const link = await cli.link(create("Globex", BOB.email));
  expect(new URL(link).origin).toBe(toolgate.url);
  await redeemOnce(page, link, BOB.password);
  const bob = await Admin.signIn(toolgate.url, BOB);
  expect(await bob.call("GET", "/authsec/users")).toMatchObject({ users: [{ email: BOB.email }] });
  expect(await admin.call("GET", "/authsec/users")).toMatchObject({ users: [{ email: ADMIN.email }] });
  expect(toolgate.process.stderr).not.toContain("restarting");

  await cli.refuses(create("globex", BOB.email), "exists");
  await cli.refuses(create("Initech", "bob"), "must be an address");
  await cli.refuses(["tenant", "create", "Initech"], "--admin-email");
  await cli.refuses(["tenant"], "subcommand");
  const moved = await cli.link(reset(BOB.email, "--public-url", "https://auth.example.com"));
  expect(new URL(moved).origin).toBe("https://auth.example.com");
  expect(new URL(await cli.link(reset(BOB.email))).origin).toBe(toolgate.url);
});

test("with the server stopped, commands take turns and leave no Postgres", async ({ sandbox, toolgate, page }) => {
  await toolgate.process.stop();
  const { dataDir, port } = toolgate;
  const cli = commands(sandbox, dataDir);
  const [link] = await Promise.all([cli.link(reset(ADMIN.email)), cli.link(create("Globex", BOB.email))]);
  await cli.refuses(reset("nobody@example.com"), "No account has the address");
  expect(existsSync(join(dataDir, "postgres/postmaster.pid"))).toBe(false);

  await startToolgate(sandbox, { dataDir, port });
  await redeemOnce(page, link, NEW_PASSWORD);
  await Admin.signIn(toolgate.url, { ...ADMIN, password: NEW_PASSWORD });
  await expect(Admin.signIn(toolgate.url)).rejects.toThrow("401");
});

test("a reset is for one admin, enables them, and is audited", async ({ sandbox, toolgate, admin, page }) => {
  const cli = commands(sandbox, toolgate.dataDir);
  const bob: User = await admin.createUser(BOB);
  await cli.refuses(reset(BOB.email), "is not an admin");
  await admin.call("PATCH", `/authsec/users/${bob.id}`, { admin: true, disabled: true });
  await cli.link(create("Globex", BOB.email));
  await cli.refuses(reset(BOB.email), "default, Globex. Choose one with --tenant");
  await cli.refuses(reset(BOB.email, "--tenant", "Initech"), "in a tenant named Initech");

  const link = await cli.link(reset(BOB.email.toUpperCase(), "--tenant", "Default"));
  await expect(Admin.signIn(toolgate.url, BOB)).rejects.toThrow("401");
  await redeemOnce(page, link, NEW_PASSWORD);
  expect(await admin.call("GET", "/authsec/audit-events?action=admin.reset")).toMatchObject({
    events: [{ actor_id: null, detail: { user_id: bob.id, was_disabled: true } }],
  });
});

test("a wrong folder, database or key is refused, and nothing is created", async ({ sandbox, toolgate }) => {
  const [empty, args] = [await sandbox.tempDir(), create("Globex", BOB.email)];
  await commands(sandbox, empty).refuses(args, "holds no Toolgate installation");
  await commands(sandbox, join(empty, "missing")).refuses(args, "holds no Toolgate installation");

  const socket = join(toolgate.dataDir, "postgres");
  const database = (name: string) => ({ DATABASE_URL: `postgres://toolgate@localhost/${name}?host=${socket}` });
  await commands(sandbox, empty, database("postgres")).refuses(args, "no secret key");
  await commands(sandbox, toolgate.dataDir, database("template1")).refuses(args, "holds no Toolgate");
  const wrongKey = { TOOLGATE_SECRET_KEY: "ab".repeat(32) };
  await commands(sandbox, toolgate.dataDir, wrongKey).refuses(args, "secret key is not the one");
  expect(await readdir(empty)).toEqual([]);

  const key = join(toolgate.dataDir, "secret.key");
  await rename(key, join(empty, "secret.key"));
  await commands(sandbox, toolgate.dataDir).refuses(args, "no secret key");
  expect(existsSync(key)).toBe(false);
  await commands(sandbox, empty, database("postgres")).link(args);
});

test("--client-documents off stops advertising metadata documents", async ({ sandbox, dataDir }) => {
  const { url } = await startToolgate(sandbox, { dataDir, args: ["--client-documents", "off"] });
  const metadata = await fetch(`${url}/.well-known/oauth-authorization-server`);
  expect(await metadata.json()).toMatchObject({ client_id_metadata_document_supported: false });
  await commands(sandbox, dataDir).refuses(["serve", "--client-documents", "no"], "--client-documents");
});
