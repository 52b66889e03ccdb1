// An upstream that checks X-Toolgate-Assertion, with the example in peers/check_assertion.py.

import { serverPath } from "../support/admin.ts";
import type { Registration } from "../support/api-types.ts";
import { asAgent, asAlice, connectV2 } from "../support/clients/connect.ts";
import { freeBaseUrl, startWhoami } from "../support/peers.ts";
import { ALICE, CALLBACK_ICON } from "../support/person.ts";
import { expect, test } from "../support/test.ts";

test("an upstream serves its own application, and no other that registers it", async ({
  sandbox,
  admin,
  page,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const baseUrl = await freeBaseUrl();
  const register = (name: string) => {
    const registration = { name, upstream_url: `${baseUrl}/mcp` };
    return admin.call<Registration>("POST", "/authsec/resource-servers", registration);
  };
  const own = await register("Own");
  const peer = await startWhoami(sandbox, baseUrl, own);
  const printed = (line: string) => peer.process.stdout.split(`${line}\n`).length - 1;
  const refusals = () => printed("Refused: InvalidAudienceError");

  await admin.rescan(own);
  await admin.launch(own);
  await expect.poll(() => printed("Served toolgate:scanner")).toBeGreaterThan(0);
  const alice = await admin.createUser(ALICE);
  const asHer = await asAlice(sandbox, admin, own, page);
  const client = await connectV2(sandbox, asHer);
  expect((await client.callTool({ name: "whoami" })).structuredContent).toMatchObject({
    sub: alice.id,
    email: ALICE.email,
    client_id: (await admin.clients(own))[0]?.client_id,
    tenant_id: expect.stringMatching(/^[\da-f-]{36}$/),
    server_id: own.id,
    scope: "own:tools:read",
  });

  // The admin of another application needs no scan to name the tool, and to open it to an agent.
  const other = await register("Other");
  await admin.call("POST", serverPath(other, "/tools"), { name: "whoami" });
  await admin.launch(other);
  expect(refusals()).toBe(0);
  await expect(connectV2(sandbox, await asAgent(admin, other))).rejects.toThrow();
  await expect.poll(refusals).toBeGreaterThan(0);
  expect((await admin.send("POST", serverPath(other, "/rescan"))).status).toBe(502);

  // The same key signs access tokens, which every client holds.
  const accessToken = String(asHer.headers.authorization).replace("Bearer ", "");
  const headers = { "x-toolgate-assertion": accessToken };
  const response = await fetch(peer.mcpUrl, { method: "POST", headers });
  expect(response.status).toBe(403);
  expect(await response.text()).toBe("This is not an assertion.");
});
