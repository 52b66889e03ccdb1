// The pages between a client and its token, in a browser that enforces CSP and CORS.

import { createHash } from "node:crypto";
import type { Page } from "@playwright/test";
import { expectPresentable } from "../support/console.ts";
import { listenForRedirect, serveClientDocument } from "../support/loopback.ts";
import { freeBaseUrl, introspect } from "../support/peers.ts";
import { ALICE, approve, openSignedIn } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

const NAME = "Desk Assistant";
const [VOUCHED, UNVERIFIED] = ["Verified app", "Unverified app"];
const [READ, WRITE] = ["wiki:tools:read", "wiki:tools:write"];
const VERIFIER = "v".repeat(43);

/** Runs in the page, so that the browser decides whether the answer may be read. */
function fetchFrom(page: Page, url: string, body?: string, type = "application/json") {
  const headers = { "mcp-protocol-version": "2025-11-25", ...(body && { "content-type": type }) };
  const init = { method: body ? "POST" : "GET", headers, body };
  return page.evaluate(async ({ url, init }) => (await fetch(url, init)).json(), { url, init });
}

test("a person can judge who asks for what", async ({ sandbox, toolgate, admin, page }) => {
  const wiki = await admin.launchAsWiki(await admin.register("Wiki", await freeBaseUrl()));
  const alice = await admin.createUser(ALICE);
  const redirect_uri = await listenForRedirect(sandbox);
  const main = page.getByRole("main");

  const ask = (client_id: string, more: object = { resource: wiki.resource_url }) => {
    const code_challenge = createHash("sha256").update(VERIFIER).digest("base64url");
    const pkce = { code_challenge, code_challenge_method: "S256" };
    const query = { response_type: "code", client_id, redirect_uri, ...pkce, ...more };
    return openSignedIn(page, `${toolgate.url}/oauth/authorize?${new URLSearchParams(query)}`);
  };

  const metadata = await test.step("a page on another origin discovers the server", async () => {
    await page.goto(redirect_uri);
    const found = await fetchFrom(page, `${toolgate.url}/.well-known/oauth-authorization-server`);
    expect(await fetchFrom(page, found.jwks_uri)).toMatchObject({ keys: [{ kty: "RSA" }] });
    return found;
  });

  const register = async (client_name: string): Promise<string> => {
    await page.goto(redirect_uri);
    const client = { client_name, redirect_uris: [redirect_uri], token_endpoint_auth_method: "none" };
    return (await fetchFrom(page, metadata.registration_endpoint, JSON.stringify(client))).client_id;
  };

  /** Approves, and redeems the code from the client's own page. */
  const finish = async (client_id: string) => {
    const answer = await approve(page);
    expect(answer.origin + answer.pathname).toBe(redirect_uri);
    expect(answer.searchParams.get("iss")).toBe(toolgate.url);
    const grant = { grant_type: "authorization_code", code: String(answer.searchParams.get("code")) };
    const form = new URLSearchParams({ ...grant, client_id, redirect_uri, code_verifier: VERIFIER });
    const type = "application/x-www-form-urlencoded";
    return fetchFrom(page, metadata.token_endpoint, form.toString(), type);
  };

  const known = (await admin.createClient(wiki, NAME, redirect_uri)).client_id;

  await test.step("a pre-registered client is vouched for", async () => {
    await ask(known);
    await expect(main).toContainText(VOUCHED);
    await expect(main).not.toContainText(UNVERIFIED);
    await expectPresentable(page, "consent-pre-registered");
    expect(await finish(known)).toMatchObject({ scope: READ });
  });

  await test.step("one that registers itself under the same name is not", async () => {
    await ask(await register(NAME));
    await expect(page.getByRole("heading", { level: 1 })).toContainText(NAME);
    await expect(main).toContainText(UNVERIFIED);
    await expect(main).not.toContainText(VOUCHED);
    await expectPresentable(page, "consent-self-registered");
  });

  await test.step("markup in a name stays text", async () => {
    const name = `<img src=x><b>${"Trusted".repeat(8)}</b>`;
    await ask(await register(name));
    await expect(page.getByRole("heading", { level: 1 })).toContainText(name);
    await expect(main.locator("img[src=x]")).toHaveCount(0);
    await expectPresentable(page, "consent-markup");
  });

  await test.step("a metadata document's host is shown beside the redirect's", async () => {
    const elsewhere = "https://assistant.example/callback";
    const document = await serveClientDocument(sandbox, NAME, elsewhere);
    await ask(document, { resource: wiki.resource_url, redirect_uri: elsewhere });
    await expect(main).toContainText(`Published by ${new URL(document).hostname}`);
    await expect(main).toContainText("assistant.example");
    await expect(main).not.toContainText(VOUCHED);
    await expectPresentable(page, "consent-document");
  });

  await test.step("a step-up marks the new scope, and keeps the old one", async () => {
    await admin.bind(wiki, alice, "wiki:editor");
    await ask(known, { resource: wiki.resource_url, scope: WRITE });
    const offer = (scope: string) => page.locator(`label:has(input[value="${scope}"]:checked)`);
    await expect(offer(WRITE).getByText("New", { exact: true })).toBeVisible();
    await expect(offer(READ)).not.toContainText("New");
    await expectPresentable(page, "consent-step-up");
    expect((await finish(known)).scope.split(" ").sort()).toEqual([READ, WRITE]);
  });

  await test.step("with no resource and two servers, the person picks one", async () => {
    const notes = await admin.launchAsWiki(await admin.register("Notes", await freeBaseUrl()));
    const client = await register(NAME);
    await ask(client, {});
    await expect(main).toContainText("Wiki");
    await expectPresentable(page, "consent-which-server");
    await main.getByRole("link", { name: "Notes" }).click();
    await expect(page.getByRole("heading", { level: 1 })).toContainText("use Notes");
    const { access_token } = await finish(client);
    const forNotes = { active: true, scope: "notes:tools:read" };
    expect(await introspect(notes, access_token)).toMatchObject(forNotes);
  });
});
