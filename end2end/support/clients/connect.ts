// The two lines of the official TypeScript client, for tests that have a token already.

import * as v2 from "@modelcontextprotocol/client";
import * as v1 from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as V1Transport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Page } from "@playwright/test";
import type { Admin } from "../admin.ts";
import type { Server } from "../api-types.ts";
import { authorize } from "../person.ts";
import type { Sandbox } from "../sandbox.ts";
import { connectConfidential } from "./confidential.ts";
import { machineAuthorization } from "./machine.ts";

const PROGRAM = { name: "Desk Assistant", version: "1.0.0" };

/** Where a client connects, and what it sends with each request. */
export interface Target {
  url: string;
  headers: Record<string, string>;
  /** For a test that watches the requests. */
  fetch?: typeof fetch;
}

export const directly = (url: string): Target => ({ url, headers: {} });

/** The gateway, for a new agent with this role. */
export async function asAgent(...agent: Parameters<typeof machineAuthorization>): Promise<Target> {
  const [, server] = agent;
  const authorization = await machineAuthorization(...agent);
  return { url: server.resource_url, headers: { authorization } };
}

/** The gateway, for Alice, who approves all that her roles give her now. */
export function asAlice(
  sandbox: Sandbox,
  admin: Admin,
  server: Server,
  page: Page,
): Promise<Target> {
  return asPerson(sandbox, admin, server, (url) => authorize(page, url));
}

/** The gateway, for whoever `browse` plays. */
export async function asPerson(...flow: Parameters<typeof connectConfidential>): Promise<Target> {
  const [, , server] = flow;
  const { tokens } = await connectConfidential(...flow);
  return { url: server.resource_url, headers: { authorization: `Bearer ${tokens.access_token}` } };
}

/** `prepare` sets the client's handlers before it connects. */
export async function connectV1(
  sandbox: Sandbox,
  { url, headers, fetch }: Target,
  options?: v1.ClientOptions,
  prepare?: (client: v1.Client) => void,
): Promise<v1.Client> {
  const client = new v1.Client(PROGRAM, options);
  prepare?.(client);
  sandbox.defer(() => client.close());
  await client.connect(new V1Transport(new URL(url), { requestInit: { headers }, fetch }));
  return client;
}

/** It speaks revision 2026-07-28 where the server does. */
export async function connectV2(
  sandbox: Sandbox,
  { url, headers, fetch }: Target,
  options?: v2.ClientOptions,
  prepare?: (client: v2.Client) => void,
): Promise<v2.Client> {
  const client = new v2.Client(PROGRAM, { versionNegotiation: { mode: "auto" }, ...options });
  prepare?.(client);
  sandbox.defer(() => client.close());
  const http = { requestInit: { headers }, fetch };
  await client.connect(new v2.StreamableHTTPClientTransport(new URL(url), http));
  return client;
}
