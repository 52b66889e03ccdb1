// `toolgate keys replace-secret`.

import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readFile, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import { asPerson, connectV1 } from "../support/clients/connect.ts";
import { launchGateway, machineAuthorization } from "../support/clients/machine.ts";
import { commands } from "../support/commands.ts";
import { button } from "../support/console.ts";
import { startOAuthUpstream } from "../support/oauth-upstream.ts";
import { CALLBACK_ICON, approve, openSignedIn } from "../support/person.ts";
import { signInAtProvider } from "../support/provider.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { ADMIN, type Toolgate, startToolgate } from "../support/toolgate.ts";
import { TIME, callTool, startUpstream } from "../support/upstream.ts";

const REPLACE = ["keys", "replace-secret"];
const WRONG_KEY = "secret key is not the one";
const newKey = () => randomBytes(32).toString("hex");
const keyIn = async (dataDir: string) => (await readFile(join(dataDir, "secret.key"), "utf8")).trim();

/** Stores a header and issues a token. It returns the check that both still work. */
async function sealSomething(sandbox: Sandbox, admin: Admin) {
  const upstream = await startUpstream(sandbox);
  const server = await launchGateway(admin, "Clock", upstream.mcpUrl);
  await admin.call("PUT", serverPath(server), { upstream_headers: { "x-api-key": "sealed" } });
  const token = (await machineAuthorization(admin, server)).replace("Bearer ", "");
  return async () => {
    upstream.lastHeaders = {};
    const answer = await callTool(server.resource_url, token, "time");
    expect(await answer.json()).toMatchObject({ result: TIME });
    expect(upstream.lastHeaders["x-api-key"]).toBe("sealed");
  };
}

function restart(sandbox: Sandbox, { dataDir, port }: Toolgate, env?: NodeJS.ProcessEnv) {
  return startToolgate(sandbox, { dataDir, port, env });
}

function expectRefused(sandbox: Sandbox, dataDir: string, key: string) {
  const cli = commands(sandbox, dataDir, { TOOLGATE_SECRET_KEY: key });
  return cli.refuses(["admin", "reset", ADMIN.email], WRONG_KEY);
}

test("the folder's key is replaced, and tokens, headers and connections are carried over", async ({
  sandbox,
  toolgate,
  admin,
  page,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const { dataDir } = toolgate;
  const [cli, oldKey] = [commands(sandbox, dataDir), await keyIn(dataDir)];
  const expectStillSealed = await sealSomething(sandbox, admin);
  const upstream = await startOAuthUpstream(sandbox);
  const registration = { name: "Tracker", upstream_url: upstream.mcpUrl };
  const tracker = await admin.call<Server>("POST", "/authsec/resource-servers", registration);
  await admin.call("PUT", serverPath(tracker), { upstream_auth: { kind: "oauth" } });
  await openSignedIn(page, `${admin.url}/connect/${tracker.slug}`, ADMIN);
  await button(page, "Connect").click();
  await signInAtProvider(page, "the-admin");
  await admin.rescan(tracker);
  await admin.launch(tracker);
  const target = await asPerson(sandbox, admin, tracker, (url) => page.goto(url).then(() => approve(page)));

  await test.step("beside the server, it only says what would be lost", async () => {
    const losses = /cannot be:\n.*Recovery codes.*Open MCP sessions.*Earlier backups/s;
    const preview = await cli.prints([...REPLACE, "--dry-run"]);
    expect(preview).toMatch(losses);
    expect(preview).toMatch(/Nothing was changed\.\n$/);
    expect(await cli.run(REPLACE)).toEqual({
      code: 1,
      stdout: expect.stringMatching(losses),
      stderr: expect.stringMatching(/^toolgate: Toolgate is running.*Stop every node.*\n$/),
    });
    expect(await keyIn(dataDir)).toBe(oldKey);
    expect(existsSync(join(dataDir, "secret.key.next"))).toBe(false);
    await expectStillSealed();
  });

  await toolgate.process.stop();
  expect(await cli.prints(REPLACE)).toMatch(/Recovery codes.*The key is replaced/s);
  expect(await keyIn(dataDir)).not.toBe(oldKey);
  expect((await stat(join(dataDir, "secret.key"))).mode & 0o777).toBe(0o600);

  await restart(sandbox, toolgate);
  await expectRefused(sandbox, dataDir, oldKey);
  await expectStillSealed();
  await upstream.endAccessTokens();
  const client = await connectV1(sandbox, target);
  expect(await client.callTool({ name: "whoami" })).toMatchObject({ content: [{ text: "the-admin" }] });
  expect(upstream.refreshed).toEqual(["the-admin"]);
  expect((await admin.send("GET", "/authsec/users")).status).toBe(401);
  expect(await (await Admin.signIn(admin.url)).servers()).toHaveLength(2);
});

test("a key from the environment is replaced by one from there", async ({ sandbox, toolgate, admin }) => {
  const { dataDir } = toolgate;
  const expectStillSealed = await sealSomething(sandbox, admin);
  const [oldKey, next] = [await keyIn(dataDir), newKey()];
  await toolgate.process.stop();
  await rm(join(dataDir, "secret.key"));

  const old = { TOOLGATE_SECRET_KEY: oldKey };
  await commands(sandbox, dataDir, old).refuses(REPLACE, "give it as TOOLGATE_NEW_SECRET_KEY");
  const cli = commands(sandbox, dataDir, { ...old, TOOLGATE_NEW_SECRET_KEY: next });
  expect(await cli.prints(REPLACE)).toContain("Set TOOLGATE_SECRET_KEY to the new key on every node");
  expect(await cli.prints(REPLACE)).toContain("The new key is in use already");

  await restart(sandbox, toolgate, { TOOLGATE_SECRET_KEY: next });
  await expectRefused(sandbox, dataDir, oldKey);
  await expectStillSealed();
  expect(existsSync(join(dataDir, "secret.key"))).toBe(false);
});

test("a replacement that is cut off, before its commit or after, loses nothing", async ({
  sandbox,
  toolgate,
  admin,
}) => {
  const { dataDir } = toolgate;
  const [keyFile, nextFile] = [join(dataDir, "secret.key"), join(dataDir, "secret.key.next")];
  const expectStillSealed = await sealSomething(sandbox, admin);
  const [oldKey, next] = [await keyIn(dataDir), newKey()];
  await toolgate.process.stop();

  await test.step("before it, the old key stays, and the next attempt takes the proposed one", async () => {
    await writeFile(nextFile, `${next}\n`, { mode: 0o600 });
    const started = await restart(sandbox, toolgate);
    await expectStillSealed();
    expect(await keyIn(dataDir)).toBe(oldKey);
    await started.process.stop();
    await commands(sandbox, dataDir).prints(REPLACE);
    expect([await keyIn(dataDir), existsSync(nextFile)]).toEqual([next, false]);
  });

  await test.step("after it, the next start puts the new key in place", async () => {
    await rename(keyFile, nextFile);
    await writeFile(keyFile, `${oldKey}\n`, { mode: 0o600 });
    await restart(sandbox, toolgate);
    await expectStillSealed();
    expect([await keyIn(dataDir), existsSync(nextFile)]).toEqual([next, false]);
  });
});
