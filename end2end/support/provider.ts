// A company's identity provider: oidc-provider, on loopback.

import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { type IncomingMessage, type ServerResponse, createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Page } from "@playwright/test";
import Provider, { type Configuration } from "oidc-provider";
import type { Admin } from "./admin.ts";
import { button } from "./console.ts";
import type { Sandbox } from "./sandbox.ts";

export const PROVIDER_LABEL = "Acme ID";
// With characters that HTTP Basic must carry encoded.
export const PROVIDER_CLIENT = { client_id: "toolgate", client_secret: "s3cret~with+odd/signs=" };

export interface Claims {
  email: string;
  email_verified: boolean;
  groups?: string[];
}

export interface IdentityProvider {
  issuer: string;
  /** By subject, which is also what a person types to sign in. Tests edit it. */
  people: Map<string, Claims>;
  /** Starts over with a new signing key, and with nobody signed in. */
  rotateKey(): void;
  stop(): void;
}

/** Its one client is the admin's tenant. */
export async function startProvider(sandbox: Sandbox, admin: Admin): Promise<IdentityProvider> {
  const { redirect_uri } = await admin.call<{ redirect_uri: string }>("GET", "/authsec/sign-in");
  const people = new Map<string, Claims>();
  const listener = createServer((request, reply) => {
    if (!request.url?.startsWith("/interaction/")) return provider.callback()(request, reply);
    interact(provider, request, reply).catch((error) => reply.writeHead(500).end(`${error}`));
  });
  const stop = () => listener.close().closeAllConnections();
  sandbox.defer(stop);
  // Toolgate is on localhost, so that browsers take the way back as a visit from another site.
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const issuer = `http://127.0.0.1:${(listener.address() as AddressInfo).port}`;
  const create = () => new Provider(issuer, configuration(redirect_uri, people));
  let provider = create();
  return { issuer, people, stop, rotateKey: () => void (provider = create()) };
}

/** Makes it the tenant's provider, for people at example.com. */
export async function useProvider(admin: Admin, { issuer }: IdentityProvider): Promise<void> {
  await admin.call("PUT", "/authsec/sign-in/provider", {
    ...PROVIDER_CLIENT,
    label: PROVIDER_LABEL,
    issuer,
    admission: "domains",
    allowed_domains: ["example.com"],
    extra_scopes: ["groups"],
  });
}

/** Fills in the provider's own form, and waits until the browser has left the provider. */
export async function signInAtProvider(page: Page, subject: string): Promise<void> {
  await page.getByLabel("Staff name").fill(subject);
  const { origin } = new URL(page.url());
  await button(page, "Log in").click();
  await page.waitForURL((url) => url.origin !== origin);
}

/** Goes from one of Toolgate's sign-in pages through the provider. */
export async function continueWithProvider(page: Page, subject: string): Promise<void> {
  await button(page, `Continue with ${PROVIDER_LABEL}`).click();
  await signInAtProvider(page, subject);
}

/** The ID token has little but `sub`, as the standard says, so all else comes from userinfo. */
function configuration(redirectUri: string, people: Map<string, Claims>): Configuration {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    clients: [{ ...PROVIDER_CLIENT, redirect_uris: [redirectUri] }],
    jwks: { keys: [{ ...privateKey.export({ format: "jwk" }), kid: randomUUID() }] },
    cookies: { keys: [randomUUID()] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"], profile: ["name"], groups: ["groups"] },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, sub) => {
      const claims = people.get(sub);
      return claims && { accountId: sub, claims: () => ({ sub, ...claims }) };
    },
    // The library's own pages load a font from the internet.
    features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
    renderError: (context, error) => void (context.body = error),
  };
}

export const SIGN_IN_FORM = `<!doctype html><title>${PROVIDER_LABEL}</title><link rel="icon" href="data:,">
<form><label>Staff name <input name="subject"></label><button>Log in</button></form>`;

/** Signs in whoever is named, and consents for them, as a company does for its own apps. */
async function interact(provider: Provider, request: IncomingMessage, reply: ServerResponse) {
  const accountId = new URL(String(request.url), provider.issuer).searchParams.get("subject");
  if (!accountId) return void reply.setHeader("content-type", "text/html").end(SIGN_IN_FORM);
  const { params } = await provider.interactionDetails(request, reply);
  const grant = new provider.Grant({ accountId, clientId: PROVIDER_CLIENT.client_id });
  grant.addOIDCScope(String(params.scope));
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, reply, result);
}
