// The admin console, as an admin uses it.

import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Locator, type Page, expect } from "@playwright/test";
import type Axe from "axe-core";
import { ADMIN, type Credentials } from "./toolgate.ts";

/** Waits until the WebAssembly has taken over the page. */
export async function hydrated(page: Page): Promise<void> {
  await page.locator("body[data-hydrated]").waitFor();
}

export async function open(page: Page, url: string): Promise<void> {
  await page.goto(url);
  await hydrated(page);
}

export function button(scope: Page | Locator, name: string): Locator {
  return scope.getByRole("button", { name, exact: true });
}

export function card(page: Page, title: string): Locator {
  return page.getByRole("region", { name: title });
}

/** Fills in the sign-in form that the page shows. */
export async function submitSignIn(page: Page, credentials: Credentials): Promise<void> {
  await page.getByLabel("Email").fill(credentials.email);
  await page.getByLabel("Password").fill(credentials.password);
  await button(page, "Sign in").click();
}

/** Signs in, and ends on the console's page at `path`. */
export async function signIn(
  page: Page,
  url: string,
  path = "/",
  credentials = ADMIN,
): Promise<void> {
  await page.goto(url + path);
  await submitSignIn(page, credentials);
  await page.waitForURL(url + path);
  await hydrated(page);
}

/** Goes from the overview or the Applications list to a new application's Setup tab. */
export async function register(
  page: Page,
  name: string,
  serverUrl: string,
  guard?: "sdk",
): Promise<void> {
  await page.getByRole("link", { name: "Register application" }).click();
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Server URL").fill(serverUrl);
  if (guard) await page.getByRole("radio", { name: "With an SDK" }).click();
  await button(page, "Register").click();
  await expect(page.getByRole("heading", { name, level: 1 })).toBeVisible();
}

/** Presses "Copy settings", and returns the variables that are then on the clipboard. */
export async function copySdkSettings(page: Page): Promise<Record<string, string>> {
  await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
  // The word shows only for a moment.
  await Promise.all([page.getByText("Copied").waitFor(), button(page, "Copy settings").click()]);
  const copied = await page.evaluate(() => navigator.clipboard.readText());
  const lines = copied.matchAll(/^(\w+)=(.*)$/gm);
  return Object.fromEntries([...lines].map(([, name = "", value = ""]) => [name, value]));
}

/** Scans on the Setup tab, and waits until this tool is among those found. */
export async function scan(page: Page, tool: string): Promise<void> {
  await button(page, "Scan for tools").click();
  await expect(card(page, "Discover tools")).toContainText(tool);
}

/** Applies the suggested policy and activates, on the Setup tab. */
export async function launch(page: Page): Promise<void> {
  await button(page, "Apply suggested policy").click();
  await button(page, "Activate").click();
  // The heading and the tab load apart, and either can come first.
  await expect(page.getByText("Launched", { exact: true })).toBeVisible();
  await expect(page.getByText("Checklist and policy")).toBeVisible();
}

const AXE = fileURLToPath(import.meta.resolve("axe-core/axe.min.js"));

async function violations(page: Page): Promise<string[]> {
  if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(await readFile(AXE, "utf8"));
  return page.evaluate(async () => {
    const { axe } = window as unknown as { axe: typeof Axe };
    const { violations } = await axe.run({ resultTypes: ["violations"] });
    return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  });
}

const LOOKS = [
  { look: "dark", colorScheme: "dark", width: 1280 },
  { look: "narrow", colorScheme: "light", width: 375 },
  { look: "light", colorScheme: "light", width: 1280 },
] as const;

/**
 * Checks the page in both themes and at a phone's width: axe finds nothing, and nothing scrolls
 * sideways. With SCREENSHOTS set to a folder, also saves a picture of each.
 */
export async function expectPresentable(page: Page, name: string): Promise<void> {
  const folder = process.env.SCREENSHOTS;
  for (const { look, colorScheme, width } of LOOKS) {
    await page.emulateMedia({ colorScheme, reducedMotion: "reduce" });
    await page.setViewportSize({ width, height: 720 });
    if (folder) {
      await mkdir(folder, { recursive: true });
      await page.evaluate(() => scrollTo(0, 0));
      const path = join(folder, `${name}-${look}.png`);
      await page.screenshot({ path, fullPage: true, caret: "initial" });
    }
    expect.soft(await violations(page), `axe on ${name}, ${look}`).toEqual([]);
    const needed = await page.evaluate(() => document.documentElement.scrollWidth);
    expect.soft(needed, `width of ${name}, ${look}`).toBeLessThanOrEqual(width);
  }
}

/** It leaves first: a page that is still loading its data would head for the sign-in. */
export async function forgetLogin(page: Page): Promise<void> {
  await page.goto("about:blank");
  await page.context().clearCookies();
}
