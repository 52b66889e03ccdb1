// Sign-in and consent, as the person behind a client goes through them.

import type { Page } from "@playwright/test";
import { button } from "./console.ts";
import type { Credentials } from "./toolgate.ts";

export const ALICE: Credentials = {
  email: "alice@example.com",
  password: "quiet-meadow-compass-73",
};

export const BOB: Credentials = { email: "bob@example.com", password: "amber-signal-orchard-19" };

/** Chromium asks a client's callback listener for an icon, which it lacks or is too late for. */
export const CALLBACK_ICON = /^Failed to load resource.*\/favicon\.ico\)$/;

/** Fills in and submits the sign-in form that the page shows. */
export async function signIn(page: Page, person = ALICE): Promise<void> {
  await page.locator("input[name=email]").fill(person.email);
  await page.locator("input[name=password]").fill(person.password);
  await page.locator("input[name=password]").press("Enter");
}

/** Opens an authorization URL, and signs in if it asks. */
export async function openSignedIn(page: Page, url: string, person = ALICE): Promise<void> {
  await page.goto(url);
  if (await page.locator("input[name=password]").isVisible()) await signIn(page, person);
}

/** Approves on the consent page, and returns the URL that the browser is sent back to. */
export async function approve(page: Page, label = "Approve"): Promise<URL> {
  const issuer = new URL(page.url()).origin;
  const [redirect] = await Promise.all([
    // The request, because a client's own page may move on or close at once.
    page.waitForRequest((sent) => sent.isNavigationRequest() && !sent.url().startsWith(issuer)),
    page.waitForURL((url) => url.origin !== issuer),
    button(page, label).click(),
  ]);
  return new URL(redirect.url());
}

/** The whole flow, for a person who approves all that is offered. */
export async function authorize(page: Page, url: string, person = ALICE): Promise<URL> {
  await openSignedIn(page, url, person);
  return approve(page);
}
