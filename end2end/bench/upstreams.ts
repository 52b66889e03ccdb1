// What a command and a personal credential cost a call, and what abandoned sessions leave behind.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { serverPath } from "../support/admin.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { type Latency, installWithCommand, openSession, overPipes } from "./command.ts";
import { LOAD_CORE, residentMemory, takeLoadCore } from "./cores.ts";
import { type Installation, type Person, addPeople, signIn, turnTo } from "./installation.ts";
import { Load, type Post, middle, ratio, reportRuns, send } from "./load.ts";
import { startNginx } from "./peers.ts";
import { CALL, FIXED, RESULT, launchFixed, logged, personHeaders } from "./proxied.ts";
import { ROUNDS, alternate, summary, target } from "./rounds.ts";

/** Of one length, as are the paths that they open. */
const KEYS = { shared: "a".repeat(40), person: "b".repeat(40) };

const SESSIONS = 200;
const BATCHES = 5;
/** Each has a process of their own. */
const PEOPLE = 4;
const IDLE_SECONDS = 2;
/** Toolgate looks for idle processes once a second, and then they have to end. */
const GRACE_SECONDS = 2;

export async function upstreams(sandbox: Sandbox): Promise<void> {
  takeLoadCore(sandbox);
  const { toolgate, commandLine } = await installWithCommand(sandbox);
  await warmCommand(sandbox, toolgate, commandLine);
  await personalKey(sandbox, toolgate);
  await abandonedSessions(sandbox);
}

/** Only the command's time over pipes is subtracted, so wrk's own counts against the gateway. */
async function warmCommand(sandbox: Sandbox, toolgate: Installation, commandLine: string[]) {
  const { headers } = await newCaller(toolgate);
  const call = await openSession(toolgate.server.resource_url, headers);
  const ours = await (await Load.of(sandbox, [call], [RESULT])).warm();
  const direct = await overPipes(sandbox, commandLine);
  await direct(2);

  const results = await alternate(ROUNDS, {
    "a command, over its pipes": () => direct(),
    "through Toolgate": (): Promise<Latency> => logged(ours.run({ connections: 1 })),
  });
  const added = results["through Toolgate"].map(({ p50, p99 }, round) => {
    const base = results["a command, over its pipes"][round] ?? assert.fail();
    return { p50: p50 - base.p50, p99: p99 - base.p99 };
  });
  for (const [name, runs] of Object.entries({ ...results, added })) {
    const all = (key: keyof Latency) => runs.map((run) => run[key]);
    const column = (key: keyof Latency) => `${key} ${summary(all(key), "ms")}`;
    console.log(`  ${name.padEnd(36)}${column("p50").padEnd(40)}${column("p99")}`);
  }
  target("ms added to a warm command's median", middle(added, "p50"), "<", 1);
}

/** The upstream wants each application's own key. Only its answer counts, and no denial. */
async function personalKey(sandbox: Sandbox, toolgate: Installation) {
  const { url, admin } = toolgate;
  const locations = Object.entries(KEYS).map(
    ([path, key]) =>
      `location /${path} { if ($http_authorization != "Bearer ${key}") { return 401; } ${FIXED} }`,
  );
  const upstream = await startNginx(sandbox, LOAD_CORE, `${locations.join(" ")} return 200;`);
  const launch = async (name: keyof typeof KEYS, settings: object) => {
    const server = await launchFixed(admin, { name, upstream_url: `http://${upstream}/${name}` });
    await admin.call("PUT", serverPath(server), settings);
    const there = await turnTo(toolgate, server);
    const { person, headers } = await newCaller(there);
    const call = { url: server.resource_url, headers, body: CALL };
    return { server, call, cookie: await signIn(there, person) };
  };
  const shared = await launch("shared", {
    upstream_headers: { Authorization: `Bearer ${KEYS.shared}` },
  });
  const personal = await launch("person", {
    upstream_auth: { kind: "personal_key", header: "Authorization", prefix: "Bearer " },
  });

  // Until the person connects, the answer has status 200 too, and holds a link.
  assert.match(await send(personal.call), /\/connect\//);
  const connected = await fetch(`${url}/connect/${personal.server.slug}`, {
    method: "POST",
    headers: { cookie: personal.cookie },
    body: new URLSearchParams({ key: KEYS.person }),
    redirect: "manual",
  });
  assert.equal(connected.status, 303, await connected.text());

  const calls = async (call: Post) => (await Load.of(sandbox, [call], [RESULT])).warm();
  const [withShared, withPersonal] = [await calls(shared.call), await calls(personal.call)];
  const results = await alternate(ROUNDS, {
    "a shared header": () => logged(withShared.run()),
    "a personal key": () => logged(withPersonal.run()),
  });
  reportRuns(results);
  const share = ratio(results["a personal key"], results["a shared header"]);
  target("rate with a personal key, over a shared header's", share, "≥", 0.9);
}

/** On a new installation, as memory that a load has freed would hide growth. */
async function abandonedSessions(sandbox: Sandbox) {
  const idle = ["--command-idle-seconds", `${IDLE_SECONDS}`];
  const { toolgate, script } = await installWithCommand(sandbox, idle);
  const people = await addPeople(toolgate, PEOPLE);
  const callers = await Promise.all(people.map((person) => personHeaders(toolgate, person)));
  const abandonShare = async (caller: Post["headers"]) => {
    for (let n = 0; n < SESSIONS / PEOPLE; n++) await abandon(toolgate.server.resource_url, caller);
  };

  const batches: { memory: number; left: number }[] = [];
  // The first is the warm-up.
  for (let batch = 0; batch <= BATCHES; batch++) {
    await Promise.all(callers.map(abandonShare));
    const running = commandProcesses(toolgate, script);
    assert.ok(running > 0, "the command's processes were not found");
    await sleep(1000 * (IDLE_SECONDS + GRACE_SECONDS));
    const [memory, left] = [residentMemory(toolgate.pid), commandProcesses(toolgate, script)];
    batches.push({ memory, left });
    const columns = [
      `${(batch + 1) * SESSIONS} abandoned sessions`.padEnd(36),
      `${memory.toFixed(2)} MB`.padEnd(12),
      `×${(memory / (batches[0]?.memory ?? NaN)).toFixed(3)}`.padEnd(8),
      `${running} processes, and ${left} once idle`,
    ];
    console.log(`  ${columns.join("")}`);
  }
  target("processes left once idle", Math.max(...batches.map(({ left }) => left)), "≤", 0);
}

/** Opens a session and its stream, makes a call, and drops the stream with no DELETE. */
async function abandon(url: string, caller: Post["headers"]): Promise<void> {
  const call = await openSession(url, caller);
  const stream = await fetch(url, { headers: { ...call.headers, accept: "text/event-stream" } });
  assert.equal(stream.status, 200);
  assert.equal(await send(call), RESULT);
  await stream.body?.cancel();
}

/** Toolgate's children but for Postgres, and whatever runs the script, orphaned or not. */
function commandProcesses({ pid, postgresPid }: Installation, script: string): number {
  const table = execFileSync("ps", ["-eww", "-o", "pid=,ppid=,args="], { encoding: "utf8" });
  return table.split("\n").filter((row) => {
    const [own, parent] = row.trim().split(/\s+/, 2).map(Number);
    return (parent === pid && own !== postgresPid) || row.includes(script);
  }).length;
}

async function newCaller(toolgate: Installation) {
  const [person] = (await addPeople(toolgate, 1)) as [Person];
  return { person, headers: await personHeaders(toolgate, person) };
}
