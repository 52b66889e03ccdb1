import { startMcpRemote, startPythonClient, startPythonV1Client } from "./bridge.ts";
import type { StartClient } from "./client.ts";
import { startByDocument, startV1Client } from "./typescript.ts";

/** The first is known by a metadata document, and the others register themselves. */
export const REAL_CLIENTS = {
  "@modelcontextprotocol/client": startByDocument,
  "@modelcontextprotocol/sdk": startV1Client,
  "Python mcp": startPythonClient,
  "mcp-remote": startMcpRemote,
} satisfies Record<string, StartClient>;

/** Python mcp 1 answers an ended token by asking its person again, so it is only used here. */
export const GATEWAY_CLIENTS = { ...REAL_CLIENTS, "Python mcp 1": startPythonV1Client };
