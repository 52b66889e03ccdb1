// A Toolgate that shares the server's core with its Postgres, and has one launched server.

import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Admin, serverPath } from "../support/admin.ts";
import type { OAuthClient, Server } from "../support/api-types.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { ADMIN, TOOLGATE_BIN, startToolgate } from "../support/toolgate.ts";
import { pinned } from "./cores.ts";
import { type Post, form } from "./load.ts";

const REDIRECT_URI = "https://editor.example.com/callback";

export type Installation = Awaited<ReturnType<typeof install>>;

export interface Person {
  id: string;
  email: string;
  refreshToken: string;
}

/** `args` are for `toolgate serve`. */
export async function install(sandbox: Sandbox, args: string[] = []) {
  const { command, pid } = await pinned(sandbox, TOOLGATE_BIN);
  const { url, dataDir } = await startToolgate(sandbox, { binary: command, args });
  const admin = await Admin.signIn(url);
  const wiki = await admin.launchAsWiki(await admin.register("Wiki", "https://wiki.example.com"));
  const server = await admin.server(wiki);
  const { client_id, role } = await addEditor(admin, server);
  const cluster = (await readFile(join(dataDir, "postgres/postmaster.pid"), "utf8")).split("\n");
  const [postgresPid, , , port = "", socket = ""] = cluster;

  /** Runs SQL with psql, in which `:'server'`, `:'role'`, `:'client'` and `:'tenant'` are set. */
  async function sql(script: string, variables: Record<string, string | number> = {}) {
    const all = { server: server.id, role: role.id, client: client_id, ...variables };
    const args = Object.entries({ ON_ERROR_STOP: 1, ...all }).map(([name, v]) => `-v${name}=${v}`);
    const connection = ["-Xq", "-h", socket, "-p", port, "-U", "toolgate", "postgres"];
    const psql = sandbox.spawn("psql", "psql", [...args, ...connection], { input: true });
    psql.write(`SELECT id AS tenant FROM tenants \\gset\n${script}\n\\q\n`);
    await psql.output();
  }

  const sdk = `${server.id}:${wiki.introspection_secret}`;
  return { url, admin, server, client_id, sdk, sql, pid: pid(), postgresPid: Number(postgresPid) };
}

/** A client for people, and the role that they get. */
async function addEditor(admin: Admin, server: Server) {
  const { client_id } = await admin.call<OAuthClient>("POST", serverPath(server, "/clients"), {
    client_name: "Editor",
    redirect_uris: [REDIRECT_URI],
    token_endpoint_auth_method: "none",
  });
  const role = await admin.role(server, `${server.slug}:admin`);
  return { client_id, role };
}

/** The same installation, in which people are added to another launched server, and use that. */
export async function turnTo(toolgate: Installation, server: Server): Promise<Installation> {
  const { client_id, role } = await addEditor(toolgate.admin, server);
  const own = { server: server.id, role: role.id, client: client_id };
  const sql: Installation["sql"] = (script, more) => toolgate.sql(script, { ...own, ...more });
  return { ...toolgate, server, client_id, sql };
}

/** Runs a file of `seeds/`. */
export async function seed({ sql }: Installation, name: string, sizes: Record<string, number>) {
  await sql(await readFile(join(import.meta.dirname, `seeds/${name}.sql`), "utf8"), sizes);
}

/** Does now the housekeeping that Postgres would otherwise do during a measure. */
export function settle({ sql }: Installation): Promise<void> {
  return sql("VACUUM ANALYZE; CHECKPOINT;");
}

/** Adds people who have a role and a grant. They get the admin's hash, as hashing is slow. */
export async function addPeople({ sql }: Installation, count: number): Promise<Person[]> {
  const people = Array.from({ length: count }, () => ({
    id: randomUUID(),
    email: `${randomBytes(8).toString("hex")}@example.com`,
    refreshToken: randomBytes(32).toString("base64url"),
  }));
  await sql(`
    CREATE TEMP TABLE people AS SELECT *, gen_random_uuid() AS grant_id
    FROM json_to_recordset('${JSON.stringify(people)}') p(id uuid, email text, "refreshToken" text);
    INSERT INTO users (id, tenant_id, email, password_hash, created_at)
    SELECT p.id, :'tenant', p.email, password_hash, now() FROM people p, users WHERE admin;
    INSERT INTO role_bindings
      (tenant_id, rs_id, user_id, role_id, assignment_source, assignment_metadata)
    SELECT :'tenant', :'server', id, :'role', 'manual', jsonb_build_object('assigned_at', now())
    FROM people;
    INSERT INTO grants
      (id, tenant_id, rs_id, user_id, client_id, scopes, destination, created_at, last_used_at)
    SELECT grant_id, :'tenant', :'server', id, :'client',
           ARRAY(SELECT scope_string FROM scopes WHERE rs_id = :'server'),
           'https://editor.example.com', now(), now()
    FROM people;
    INSERT INTO refresh_tokens (hash, grant_id, expires_at)
    SELECT sha256("refreshToken"::bytea), grant_id, now() + interval '30 days' FROM people;`);
  return people;
}

export function refresh({ url, client_id }: Installation, { refreshToken }: Person): Post {
  const fields = { grant_type: "refresh_token", client_id, refresh_token: refreshToken };
  return form(`${url}/oauth/token`, fields);
}

/** The password form of an authorization. Gives the cookie. */
export async function signIn({ url, client_id, server }: Installation, { email }: Person) {
  const request = new URLSearchParams({
    response_type: "code",
    client_id,
    redirect_uri: REDIRECT_URI,
    resource: server.resource_url,
    code_challenge: "A".repeat(43),
    code_challenge_method: "S256",
  });
  const body = new URLSearchParams({ request: `${request}`, email, password: ADMIN.password });
  const reply = await fetch(`${url}/oauth/sign-in`, { method: "POST", body, redirect: "manual" });
  const page = await reply.text();
  assert.ok(reply.status === 303 && reply.headers.has("set-cookie"), `${reply.status} ${page}`);
  return String(reply.headers.get("set-cookie")?.split(";")[0]);
}
