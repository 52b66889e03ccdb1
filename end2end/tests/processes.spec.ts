// How long a command's processes live.

import { Admin } from "../support/admin.ts";
import { type Target, asAgent, connectV1 } from "../support/clients/connect.ts";
import { commandsFile, launchCommand } from "../support/command-servers.ts";
import { asOrdinaryUserIn } from "../support/ordinary-user.ts";
import { type Description, ask, prepareProbe, stillRunning, wardensOf } from "../support/probe.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { type ToolgateOptions, startToolgate } from "../support/toolgate.ts";

const SOON_IDLE = ["--command-idle-seconds", "1"];

async function serveProbe(sandbox: Sandbox, options: ToolgateOptions) {
  const probe = await prepareProbe(sandbox);
  const args = ["--commands", await commandsFile(sandbox, { probe: probe.entry })];
  const toolgate = await startToolgate(sandbox, { ...options, args: [...args, ...(options.args ?? [])] });
  const admin = await Admin.signIn(toolgate.url);
  const server = await launchCommand(admin, "probe");
  const running = () => [...probe.pids(), ...wardensOf(toolgate.process.pid)];
  return { toolgate, probe, running, newAgent: () => asAgent(admin, server) };
}

test("an idle process is stopped with its children, and the next call starts another", async ({
  sandbox,
  dataDir,
}) => {
  const { running, newAgent } = await serveProbe(sandbox, { dataDir, args: SOON_IDLE });
  const client = await connectV1(sandbox, await newAgent());
  const first = await ask<Description>(client, "describe");
  expect(await ask(client, "start_children")).toBe("started");
  await expect.poll(running).toEqual([]);
  expect((await ask<Description>(client, "describe")).run).not.toBe(first.run);
});

const ENDINGS = [
  { signal: "SIGTERM", isOrdinary: false },
  { signal: "SIGKILL", isOrdinary: false },
  { signal: "SIGKILL", isOrdinary: true },
] as const;

for (const { signal, isOrdinary } of ENDINGS) {
  test(`no process outlives a ${signal}${isOrdinary ? " under bubblewrap" : ""}`, async ({
    sandbox,
    dataDir,
  }) => {
    const options = isOrdinary ? await asOrdinaryUserIn(sandbox, dataDir) : { dataDir };
    const { toolgate, probe, running, newAgent } = await serveProbe(sandbox, options);
    await ask(await connectV1(sandbox, await newAgent()), "start_children");
    const before = running();
    expect(probe.pids().length).toBeGreaterThanOrEqual(3);

    const exit = await toolgate.process.stop(signal);
    if (signal === "SIGTERM") {
      expect([exit.code, stillRunning(before)]).toEqual([0, []]);
    }
    await expect.poll(() => [...stillRunning(before), ...probe.pids()]).toEqual([]);
  });
}

/** Opens a session, makes one call in it, and never ends it. */
async function abandonSession({ url, headers }: Target): Promise<string | null> {
  const post = (message: object, session = {}) =>
    fetch(url, {
      method: "POST",
      headers: {
        ...headers,
        ...session,
        accept: "application/json, text/event-stream",
        "content-type": "application/json",
      },
      body: JSON.stringify({ jsonrpc: "2.0", ...message }),
    });
  const clientInfo = { name: "Forgetful", version: "1" };
  const params = { protocolVersion: "2025-06-18", capabilities: {}, clientInfo };
  const opened = await post({ id: 1, method: "initialize", params });
  expect(await opened.text()).toContain("Probe");
  const id = opened.headers.get("mcp-session-id");
  const session = { "mcp-session-id": id, "mcp-protocol-version": params.protocolVersion };
  await post({ method: "notifications/initialized" }, session);
  const called = await post({ id: 2, method: "tools/call", params: { name: "describe" } }, session);
  expect(await called.text()).toContain("variables");
  return id;
}

test("200 sessions that are opened and abandoned leave no process", async ({ sandbox, dataDir }) => {
  const { probe, running, newAgent } = await serveProbe(sandbox, { dataDir, args: SOON_IDLE });
  const agents = [await newAgent(), await newAgent()];
  const sessions = new Set<string | null>();
  while (sessions.size < 200) {
    const before = sessions.size;
    const round = agents.flatMap((agent) => Array.from({ length: 20 }, () => abandonSession(agent)));
    for (const id of await Promise.all(round)) sessions.add(id);
    expect(sessions.size).toBe(before + round.length);
    // One for each agent, and the scan's.
    expect(probe.pids().length).toBeLessThanOrEqual(agents.length + 1);
  }
  await expect.poll(running).toEqual([]);
});
