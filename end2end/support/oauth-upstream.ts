// An MCP server with an authorization server of its own, oidc-provider. Both are on loopback.

import { generateKeyPairSync, randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import Provider, { type Configuration, errors } from "oidc-provider";
import { SIGN_IN_FORM } from "./provider.ts";
import type { Sandbox } from "./sandbox.ts";
import { serve, sessions } from "./sdk-servers.ts";

const SCOPE = "tracker";
const METADATA = "/.well-known/oauth-protected-resource/mcp";

export interface OAuthUpstream {
  mcpUrl: string;
  /** Every access and refresh token that the provider has given out. */
  issued: string[];
  /** The subject of each refresh, of each revoked grant, and of each call of `close_ticket`. */
  refreshed: string[];
  revoked: string[];
  closers: string[];
  /** Ends every access token early, so that its holder learns of it from a 401. */
  endAccessTokens(): Promise<void>;
}

/** `whoami` is read-only and answers with the token's subject, and `close_ticket` is destructive. */
export async function startOAuthUpstream(sandbox: Sandbox): Promise<OAuthUpstream> {
  const respond = sessions(sandbox, (session) => tracker(upstream.closers).connect(session));
  const mcpUrl = await serve(sandbox, async (request, reply) => {
    if (request.url === METADATA) {
      const metadata = { resource: mcpUrl, authorization_servers: [issuer], scopes_supported: [SCOPE] };
      return reply.setHeader("content-type", "application/json").end(JSON.stringify(metadata));
    }
    const bearer = /^Bearer (.+)/.exec(request.headers.authorization ?? "")?.[1] ?? "";
    const token = await provider.AccessToken.find(bearer);
    if (token?.aud !== mcpUrl) {
      const challenge = `Bearer resource_metadata="${new URL(METADATA, mcpUrl)}"`;
      return reply.writeHead(401, { "www-authenticate": challenge }).end();
    }
    const auth = { extra: { subject: token.accountId } };
    return respond(Object.assign(request, { auth }), reply);
  });
  const { origin: issuer } = new URL(
    await serve(sandbox, (request, reply) => {
      if (!request.url?.startsWith("/interaction/")) return provider.callback()(request, reply);
      interact(provider, request, reply).catch((error) => reply.writeHead(500).end(`${error}`));
    }),
  );
  const provider: Provider = new Provider(issuer, configuration(mcpUrl));
  const upstream: OAuthUpstream = {
    mcpUrl,
    issued: [],
    refreshed: [],
    revoked: [],
    closers: [],
    async endAccessTokens() {
      for (const token of upstream.issued) await (await provider.AccessToken.find(token))?.destroy();
    },
  };
  provider.on("access_token.saved", ({ jti }) => upstream.issued.push(jti));
  provider.on("refresh_token.saved", ({ jti }) => upstream.issued.push(jti));
  provider.on("refresh_token.consumed", ({ accountId }) => upstream.refreshed.push(accountId));
  provider.on("refresh_token.destroyed", ({ accountId }) => upstream.revoked.push(accountId));
  return upstream;
}

function tracker(closers: string[]): McpServer {
  const mcp = new McpServer({ name: "Tracker", version: "1.0.0" });
  mcp.registerTool("whoami", { annotations: { readOnlyHint: true } }, ({ authInfo }) => ({
    content: [{ type: "text", text: String(authInfo?.extra?.subject) }],
  }));
  mcp.registerTool("close_ticket", { annotations: { destructiveHint: true } }, ({ authInfo }) => {
    closers.push(String(authInfo?.extra?.subject));
    return { content: [] };
  });
  return mcp;
}

function configuration(mcpUrl: string): Configuration {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return {
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    pkce: { required: () => true },
    scopes: ["openid", "offline_access", SCOPE],
    ttl: { AccessToken: 3600, Grant: 3600, Interaction: 600, RefreshToken: 3600, Session: 3600 },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    issueRefreshToken: (_, client) => client.grantTypeAllowed("refresh_token"),
    rotateRefreshToken: true,
    features: {
      registration: { enabled: true },
      revocation: {
        enabled: true,
        allowedPolicy: (_, client, token) => token.clientId === client.clientId,
      },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo(_, resource) {
          if (resource !== mcpUrl) throw new errors.InvalidTarget();
          return { scope: SCOPE, audience: mcpUrl, accessTokenFormat: "opaque" };
        },
      },
      // The library's own pages load a font from the internet.
      devInteractions: { enabled: false },
      rpInitiatedLogout: { enabled: false },
    },
    renderError: (context, error) => void (context.body = error),
  };
}

/** Signs in whoever is named, and consents for them. */
async function interact(provider: Provider, request: IncomingMessage, reply: ServerResponse) {
  const accountId = new URL(String(request.url), provider.issuer).searchParams.get("subject");
  if (!accountId) return void reply.setHeader("content-type", "text/html").end(SIGN_IN_FORM);
  const { params } = await provider.interactionDetails(request, reply);
  const grant = new provider.Grant({ accountId, clientId: String(params.client_id) });
  grant.addOIDCScope(String(params.scope));
  grant.addResourceScope(String(params.resource), SCOPE);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, reply, result);
}
