import type { CallToolResult } from "@modelcontextprotocol/client";
import type { Sandbox } from "../sandbox.ts";

/** A real MCP client. Any call may send its person to authorize, on a 401 or a 403. */
export interface McpClient {
  /** Opens a new connection with what the client has stored, as restarting it does. */
  connect(): Promise<void>;
  /** Drops the stored tokens and connects: the way to more scopes where no step-up happens. */
  authorizeAgain(): Promise<void>;
  /** Moves the times that it stored with its access token back, and returns that token. */
  ageToken(seconds: number): Promise<HeldToken>;
  listTools(): Promise<string[]>;
  callTool(name: string, args?: Record<string, unknown>): Promise<CallToolResult>;
}

/** An access token, and the credentials of the client that holds it. */
export interface HeldToken {
  accessToken: string;
  client: { client_id: string; client_secret?: string | null };
}

export interface ClientOptions {
  mcpUrl: string;
  /** Turns on revision 2026-07-28 in a client that has it as an option. */
  eitherEra?: boolean;
  /** Plays the person: opens the URL, and returns the one that the browser ends on. */
  browse: (url: string) => Promise<URL>;
}

export type StartClient = (sandbox: Sandbox, options: ClientOptions) => Promise<McpClient>;
