// The parts of the REST API's answers that the tests read.

export interface User {
  id: string;
  email: string;
  admin: boolean;
  disabled: boolean;
  linked: boolean;
}

export interface Server {
  id: string;
  name: string;
  slug: string;
  resource_url: string;
  upstream_command?: string | null;
  scopes_supported: string[];
  state: "pending_scan" | "needs_setup" | "scan_failed" | "ready";
  scan_generation: number;
  last_scan_status: "in_progress" | "success" | "failed" | null;
  last_scan_error: string | null;
}

export interface Registration extends Server {
  introspection_secret: string;
  issuer_url: string;
  jwks_uri: string;
  introspection_endpoint: string;
}

export interface Portal {
  id: string;
  name: string;
  resource_url: string;
}

export interface GatewaySettings {
  denials?: "http" | "in_band";
  client_features?: ("roots" | "sampling" | "elicitation")[];
}

export interface Call {
  id: string;
  tool: string;
  allowed: boolean;
  reason: string;
  scope: string | null;
  outcome: "ok" | "tool_error" | "failed" | "cancelled" | "denied" | null;
  running: boolean;
  portal_id: string | null;
}

export interface Scan {
  state: Server["state"];
  scan_generation: number;
  tools_seen: number;
}

export interface Tool {
  id: string;
  name: string;
  description: string | null;
  input_schema: Record<string, unknown> | null;
  annotations: Record<string, unknown> | null;
  inventory_source: "mcp_scan" | "sdk_manifest" | "manual";
  missing: boolean;
  definition_hash: string;
  changed: boolean;
  held: boolean;
  variants: unknown[];
  scopes: { scope_id: string; scope_string: string }[];
}

export interface Role {
  id: string;
  name: string;
  scope_ids: string[];
}

export interface Binding {
  user_id: string;
  email: string;
  role_id: string;
  role_name: string;
  assignment_source: "default_policy" | "manual" | "group_rule";
  expires_at: string | null;
}

export interface OAuthClient {
  client_id: string;
  client_name: string;
  client_secret?: string;
  registration_type: string;
  redirect_uris: string[];
}

export interface Validation {
  status: "passed" | "failed";
  checks: { key: string; status: "passed" | "failed"; message: string }[];
}
