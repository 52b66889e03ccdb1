// `toolgate runner`, which runs the commands of several nodes.

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Admin } from "../support/admin.ts";
import { asAgent, asAlice, connectV1 } from "../support/clients/connect.ts";
import { commandsFile, launchCommand } from "../support/command-servers.ts";
import { ALICE, CALLBACK_ICON } from "../support/person.ts";
import { type Description, ask, prepareProbe, wardensOf } from "../support/probe.ts";
import { freePort } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { TOOLGATE_BIN, type Toolgate, startToolgate } from "../support/toolgate.ts";

const SECRET = { TOOLGATE_RUNNER_SECRET: "known-to-the-runner-and-its-nodes" };
/** All that a caller is told. The cause is for admins. */
const NOT_STARTED = "The MCP server could not be started";

test("two nodes share a runner's processes, and say when they cannot use it", async ({
  sandbox,
  dataDir,
  page,
  browserErrors,
}) => {
  browserErrors.allow(CALLBACK_ICON);
  const [probe, address] = [await prepareProbe(sandbox), `127.0.0.1:${await freePort()}`];
  const file = await commandsFile(sandbox, { probe: probe.entry });
  async function startRunner(env: typeof SECRET) {
    const args = ["runner", "--commands", file, "--listen", address];
    const started = sandbox.spawn("runner", TOOLGATE_BIN, args, { env });
    await started.waitForHttp(`http://${address}`);
    return started;
  }
  const runner = await startRunner(SECRET);
  const args = ["--runner", `http://${address}`];
  const first = await startToolgate(sandbox, { dataDir, args, env: SECRET });
  const env = {
    ...SECRET,
    DATABASE_URL: `postgres://toolgate@localhost/postgres?host=${join(dataDir, "postgres")}`,
    TOOLGATE_SECRET_KEY: await readFile(join(dataDir, "secret.key"), "utf8"),
    TOOLGATE_PUBLIC_URL: first.url,
  };
  const second = await startToolgate(sandbox, { args, env });
  const admin = await Admin.signIn(first.url);
  const server = await launchCommand(admin, "probe");
  await admin.createUser(ALICE);
  const alice = await asAlice(sandbox, admin, server, page);
  const connectAt = ({ url }: Toolgate) =>
    connectV1(sandbox, { ...alice, url: alice.url.replace(first.url, url) });
  const [here, there] = await Promise.all([connectAt(first), connectAt(second)]);
  const runOf = async (client: typeof here) => (await ask<Description>(client, "describe")).run;

  const run = await test.step("a person has one process, whichever node she calls", async () => {
    const [one, other] = await Promise.all([runOf(here), runOf(there)]);
    expect(other).toBe(one);
    expect(await runOf(await connectV1(sandbox, await asAgent(admin, server)))).not.toBe(one);
    expect(wardensOf(runner.pid).length).toBeGreaterThanOrEqual(2);
    expect([first, second].flatMap((node) => wardensOf(node.process.pid))).toEqual([]);
    return one;
  });

  await test.step("a killed runner leaves no process, and is said to be away", async () => {
    await ask(here, "start_children");
    await runner.stop("SIGKILL");
    await expect.poll(probe.pids).toEqual([]);
    await expect(runOf(there)).rejects.toThrow(NOT_STARTED);
    await expect(admin.rescan(server)).rejects.toThrow("The runner is away");
  });

  await test.step("one with another secret refuses the nodes", async () => {
    const stranger = await startRunner({ TOOLGATE_RUNNER_SECRET: "known-to-the-runner-alone" });
    await expect(runOf(here)).rejects.toThrow(NOT_STARTED);
    await expect(admin.rescan(server)).rejects.toThrow("the same TOOLGATE_RUNNER_SECRET");
    expect(probe.pids()).toEqual([]);
    await stranger.stop();
  });

  await test.step("once it is back, the open sessions go on", async () => {
    await startRunner(SECRET);
    const restarted = await runOf(here);
    expect(restarted).not.toBe(run);
    expect(await runOf(there)).toBe(restarted);
  });
});
