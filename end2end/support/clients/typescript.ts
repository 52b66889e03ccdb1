// The two lines of the official TypeScript client, as a desktop program runs them.

import { randomUUID } from "node:crypto";
import * as v2 from "@modelcontextprotocol/client";
import { Client as V1Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as V1Transport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { expect } from "@playwright/test";
import type { Admin } from "../admin.ts";
import type { Server } from "../api-types.ts";
import { listenForRedirect, serveClientDocument } from "../loopback.ts";
import type { Sandbox } from "../sandbox.ts";
import type { ClientOptions, HeldToken, McpClient, StartClient } from "./client.ts";

export const CLIENT_NAME = "Desk Assistant";
const PROGRAM = { name: CLIENT_NAME, version: "1.0.0" };

/** What the two lines have in common. */
interface Connection {
  open(): Promise<void>;
  finishAuth(answer: URLSearchParams): Promise<void>;
  client: {
    listTools(): Promise<{ tools: { name: string }[] }>;
    callTool(call: { name: string; arguments?: Record<string, unknown> }): Promise<unknown>;
    close(): Promise<void>;
  };
}

type Line = (url: URL, authProvider: Provider, options: ClientOptions) => Connection;
type Provider = ReturnType<typeof memoryProvider>;

const lineV2: Line = (url, authProvider, { eitherEra }) => {
  const mode = eitherEra ? "auto" : "legacy";
  const transport = new v2.StreamableHTTPClientTransport(url, { authProvider });
  const client = new v2.Client(PROGRAM, { versionNegotiation: { mode } });
  return {
    client,
    open: () => client.connect(transport),
    finishAuth: (answer) => transport.finishAuth(answer),
  };
};

const lineV1: Line = (url, authProvider) => {
  const transport = new V1Transport(url, { authProvider });
  const client = new V1Client(PROGRAM);
  return {
    client,
    open: () => client.connect(transport),
    finishAuth: (answer) => transport.finishAuth(String(answer.get("code"))),
  };
};

interface Memory {
  client?: v2.OAuthClientInformationMixed;
  tokens?: v2.OAuthTokens;
  verifier?: string;
  discovery?: v2.OAuthDiscoveryState;
  /** Where the client wants its person to go. */
  authorizationUrl?: URL;
}

function memoryProvider(memory: Memory, redirectUrl: string) {
  return {
    redirectUrl,
    clientMetadata: { client_name: CLIENT_NAME, redirect_uris: [redirectUrl] },
    state: () => randomUUID(),
    clientInformation: () => memory.client,
    saveClientInformation: (client: Memory["client"]) => void (memory.client = client),
    tokens: () => memory.tokens,
    saveTokens: (tokens: v2.OAuthTokens) => void (memory.tokens = tokens),
    codeVerifier: () => String(memory.verifier),
    saveCodeVerifier: (verifier: string) => void (memory.verifier = verifier),
    discoveryState: () => memory.discovery,
    saveDiscoveryState: (state: unknown) => void (memory.discovery = state as Memory["discovery"]),
    redirectToAuthorization: (url: URL) => void (memory.authorizationUrl = url),
  };
}

class TypeScriptClient implements McpClient {
  private readonly memory: Memory;
  private readonly provider: Provider;
  private connection: Connection;

  /** With no `clientId`, it registers itself. */
  constructor(
    sandbox: Sandbox,
    private readonly line: Line,
    private readonly options: ClientOptions,
    redirectUrl: string,
    clientId?: string,
  ) {
    this.memory = { client: clientId ? { client_id: clientId } : undefined };
    this.provider = memoryProvider(this.memory, redirectUrl);
    this.connection = this.newConnection();
    sandbox.defer(() => this.connection.client.close());
  }

  get tokens(): v2.OAuthTokens | undefined {
    return this.memory.tokens;
  }

  connect(): Promise<void> {
    return this.authorized(async () => {
      await this.connection.client.close();
      this.connection = this.newConnection();
      await this.connection.open();
    });
  }

  authorizeAgain(): Promise<void> {
    this.memory.tokens = undefined;
    return this.connect();
  }

  /** Neither line stores a time. They learn from a 401 that a token has ended. */
  async ageToken(): Promise<HeldToken> {
    const { tokens, client } = this.memory;
    if (!tokens || !client) throw new Error("the client has no token");
    return { accessToken: tokens.access_token, client };
  }

  async listTools(): Promise<string[]> {
    const { tools } = await this.authorized(() => this.connection.client.listTools());
    return tools.map(({ name }) => name);
  }

  async callTool(name: string, args?: Record<string, unknown>): Promise<v2.CallToolResult> {
    const call = () => this.connection.client.callTool({ name, arguments: args });
    return (await this.authorized(call)) as v2.CallToolResult;
  }

  private newConnection(): Connection {
    return this.line(new URL(this.options.mcpUrl), this.provider, this.options);
  }

  /** Both lines throw when they need the person, and leave the retry to the program. */
  private async authorized<T>(action: () => Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (error) {
      const url = this.memory.authorizationUrl;
      if (!url) throw error;
      this.memory.authorizationUrl = undefined;
      const answer = (await this.options.browse(url.href)).searchParams;
      expect(answer.get("state")).toBe(url.searchParams.get("state"));
      await this.connection.finishAuth(answer);
      return action();
    }
  }
}

export const startV1Client: StartClient = async (sandbox, options) =>
  new TypeScriptClient(sandbox, lineV1, options, await listenForRedirect(sandbox));

/** The client takes only https as `clientMetadataUrl`, so the id goes in as stored information. */
export const startByDocument: StartClient = async (sandbox, options) => {
  const redirectUrl = await listenForRedirect(sandbox);
  const clientId = await serveClientDocument(sandbox, CLIENT_NAME, redirectUrl);
  return new TypeScriptClient(sandbox, lineV2, options, redirectUrl, clientId);
};

export async function startPreRegistered(
  sandbox: Sandbox,
  admin: Admin,
  server: Server,
  browse: ClientOptions["browse"],
): Promise<TypeScriptClient> {
  const redirectUrl = await listenForRedirect(sandbox);
  const { client_id } = await admin.createClient(server, CLIENT_NAME, redirectUrl);
  const options = { mcpUrl: server.resource_url, browse };
  return new TypeScriptClient(sandbox, lineV2, options, redirectUrl, client_id);
}
