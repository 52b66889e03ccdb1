// schemathesis against the OpenAPI document that the server itself serves.

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Admin, serverPath } from "../support/admin.ts";
import { launchGateway, machineAuthorization } from "../support/clients/machine.ts";
import { freeBaseUrl, startNotes } from "../support/peers.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { callTool } from "../support/upstream.ts";
import { startWikiUpstream } from "../support/wiki-upstream.ts";

const ROOT = join(import.meta.dirname, "..");
/** These connect to a server's or a provider's URL, and the generated run fills in URLs. */
const CONNECTING = /\/(rescan|validate|provider\/test)$/;
const CHECKS = [
  "not_a_server_error",
  "status_code_conformance",
  "content_type_conformance",
  "response_schema_conformance",
];

/** Launches a server from a manifest, so that nothing connects to it. */
async function launched(admin: Admin, name: string) {
  const server = await admin.register(name, await freeBaseUrl());
  const authorization = `Basic ${btoa(`${server.id}:${server.introspection_secret}`)}`;
  await admin.publish(server, [{ name: "read_page" }, { name: "write_page" }]);
  await admin.launch(server);
  const create = (route: string, body: object) =>
    admin.call<{ id: string }>("POST", serverPath(server, route), body);
  const user = await admin.createUser({ email: `${name}@example.com`, password: "fern-cobalt-57" });
  await admin.bind(server, user, `${name}:viewer`);
  await admin.call("PUT", serverPath(server, "/access-policy"), { enabled: false });
  const drift = await admin.call<{ events: { id: string }[] }>(
    "GET",
    serverPath(server, "/drift-events"),
  );
  const viewer = await admin.role(server, `${name}:viewer`);
  // It has redirects, a secret and a role, so that every route about a client can pass.
  const agent = await admin.call<{ client_id: string }>("POST", serverPath(server, "/clients"), {
    client_name: name,
    redirect_uris: ["http://127.0.0.1/callback"],
    grant_types: ["authorization_code", "client_credentials"],
    token_endpoint_auth_method: "client_secret_basic",
    role_id: viewer.id,
  });
  const [tool] = await admin.tools(server);
  const portal = await admin.call<{ id: string }>("POST", "/authsec/portals", { name });
  const portalClient = await admin.call<{ client_id: string }>("POST", `/authsec/portals/${portal.id}/clients`, {
    client_name: name,
    redirect_uris: ["http://127.0.0.1/callback"],
    token_endpoint_auth_method: "client_secret_basic",
  });
  const ids = {
    portal: { id: portal.id, client_id: portalClient.client_id },
    event_id: drift.events[0]?.id,
    id: server.id,
    user_id: user.id,
    tool_id: tool?.id,
    definition_hash: tool?.definition_hash,
    scope_id: (await create("/scopes", { scope_string: `${name}:extra` })).id,
    role_id: (await create("/roles", { name: "extra", scope_ids: [] })).id,
    rule_id: (await create("/group-rules", { group: "staff", role_id: viewer.id })).id,
    group_id: (await admin.call<{ id: string }>("POST", "/authsec/groups", { name })).id,
    owner_id: (await create("/owners", { user_id: user.id })).id,
    key_id: (await admin.call<{ id: string }>("POST", "/authsec/api-keys", { name })).id,
    client_id: agent.client_id,
  };
  return { ids, authorization };
}

/** Rules and limits need the gateway. One call waits for approval, and no request has been made. */
async function governed(sandbox: Sandbox, admin: Admin, name: string) {
  const server = await launchGateway(admin, name, (await startWikiUpstream(sandbox)).mcpUrl);
  const create = async (route: string, body: object) =>
    (await admin.call<{ id: string }>("POST", serverPath(server, route), body)).id;
  await admin.call("PUT", serverPath(server), { approval_wait_seconds: 0 });
  const call_rule_id = await create("/call-rules", { name, otherwise: "approve" });
  const limit_id = await create("/rate-limits", { calls: 5, seconds: 60, per: "caller" });
  const authorization = await machineAuthorization(admin, server);
  await callTool(server.resource_url, authorization.replace("Bearer ", ""), "get_page");
  const { approvals } = await admin.call<{ approvals: { id: string }[] }>("GET", "/authsec/approvals");
  expect(approvals).not.toEqual([]);
  return { id: server.id, call_rule_id, limit_id, approval_id: approvals[0]?.id, request_id: crypto.randomUUID() };
}

test("generated requests get no 5xx, and only documented answers", async ({ sandbox, admin }) => {
  test.slow();
  const [main, spare, sdk] = [
    await launched(admin, "main"),
    await launched(admin, "spare"),
    await launched(admin, "sdk"),
  ];
  const plan = {
    ids: main.ids,
    spare_ids: spare.ids,
    sdk_ids: sdk.ids,
    governed_ids: await governed(sandbox, admin, "governed"),
    spare_governed_ids: await governed(sandbox, admin, "spare-governed"),
    doomed_id: (await admin.register("doomed", await freeBaseUrl())).id,
    admin: `Bearer ${admin.token}`,
    sdk: sdk.authorization,
  };
  const cwd = await sandbox.tempDir();
  const run = sandbox.spawn(
    "schemathesis",
    join(ROOT, ".venv-fuzz/bin/schemathesis"),
    [
      "run",
      `${admin.url}/openapi.json`,
      `--exclude-path-regex=${CONNECTING.source}`,
      `--checks=${CHECKS.join(",")}`,
      "--phases=coverage,fuzzing",
      "--seed=1",
      "--max-examples=15",
      "--max-redirects=0",
      "--generation-database=none",
      "--generation-with-security-parameters=false",
      "--suppress-health-check=all",
      "--no-shrink",
    ],
    {
      cwd,
      env: {
        SCHEMATHESIS_HOOKS: join(ROOT, "peers/fuzz_hooks.py"),
        FUZZ_PLAN: JSON.stringify(plan),
        // Playwright sets it, and schemathesis would then draw its progress into the log.
        FORCE_COLOR: undefined,
      },
    },
  );
  expect((await run.exited).code, run.stdout + run.stderr).toBe(0);

  const lines = (await readFile(join(cwd, "answers.jsonl"), "utf8")).trim().split("\n");
  const answers = lines.map((line) => JSON.parse(line) as { operation: string; status: number });
  const { paths } = await admin.call<{ paths: Record<string, object> }>("GET", "/openapi.json");
  const operations = Object.entries(paths)
    .filter(([path]) => !CONNECTING.test(path))
    .flatMap(([path, methods]) => Object.keys(methods).map((m) => `${m.toUpperCase()} ${path}`));
  expect(new Set(answers.map(({ operation }) => operation))).toEqual(new Set(operations));
  expect(answers.length).toBeGreaterThan(1000);
  const neverPassed = operations.filter(
    (name) => !answers.some(({ operation, status }) => operation === name && status < 300),
  );
  expect(neverPassed.length, neverPassed.join("\n")).toBeLessThan(operations.length / 4);

  // The admin, their password and the server lasted to the end, and no URL was visited.
  await Admin.signIn(admin.url);
  expect((await admin.server(main.ids)).state).toBe("ready");
  expect((await admin.servers()).filter((server) => server.last_scan_error)).toEqual([]);
});

test("odd requests to rescan and validate get no 500", async ({ sandbox, admin }) => {
  const peer = await startNotes(sandbox);
  const server = await admin.register("Notes", peer.baseUrl);
  const status = async (route: string, body?: object) =>
    (await admin.send("POST", serverPath(server, route), body)).status;

  for (const token of ["a\0b", "a\r\nb: c", "a".repeat(100_000), 7, [], {}]) {
    expect(await status("/rescan", { mcp_token: token })).toBe(422);
    expect(await status("/validate", { mcp_token: token })).toBe(200);
  }
  for (const token of [null, "", "token"]) {
    expect(await status("/rescan", { mcp_token: token })).toBe(200);
  }
  await peer.process.stop();
  expect(await status("/rescan")).toBe(502);
  expect(await status("/validate")).toBe(200);
});
