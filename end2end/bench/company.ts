// How the time to provision people, and to give their group a role, grows with their number, and
// what others' calls keep of their rate meanwhile. Each run has a new installation.

import assert from "node:assert/strict";
import { serverPath } from "../support/admin.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { takeLoadCore } from "./cores.ts";
import { type Installation, install } from "./installation.ts";
import type { Load } from "./load.ts";
import { launchPages, logged } from "./proxied.ts";
import { alternate, median, report, summary, target } from "./rounds.ts";

const FEW = 1_000;
const MANY = 10_000;
/** How many members a provider adds with one request. */
const BATCH = 100;

export async function company(sandbox: Sandbox): Promise<void> {
  takeLoadCore(sandbox);
  const runs = await alternate(3, {
    few: () => timeSteps(sandbox, FEW),
    many: () => timeSteps(sandbox, MANY),
  });
  for (const step of ["provisioning", "role"] as const) {
    const few = runs.few.map((run) => run[step]);
    const many = runs.many.map((run) => run[step]);
    report("ms", { [`${step}, 1,000 people`]: few, [`${step}, 10,000 people`]: many });
    target(`${step}: time, over that for a tenth`, median(many) / median(few), "≤", MANY / FEW);
  }
  await underLoad(sandbox);
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

async function timeSteps(sandbox: Sandbox, people: number) {
  const toolgate = await install(sandbox);
  const provisioning = await timed(() => provision(toolgate, people));
  const role = await timed(() => giveRole(toolgate, "viewer", people));
  process.kill(toolgate.pid);
  return { provisioning, role };
}

/** As a provider does it: one request after another, with a search before each new person. */
async function provision({ admin, url }: Installation, people: number): Promise<void> {
  const headers = { authorization: `Bearer ${await admin.key("scim")}` };
  const send = async (method: string, path: string, body?: object) => {
    const response = await fetch(`${url}/scim/v2${path}`, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    assert.ok(response.ok, text);
    return JSON.parse(text || "{}") as { id: string; totalResults: number };
  };
  const group = await send("POST", "/Groups", { displayName: "Everyone" });
  const members = [];
  for (let n = 1; n <= people; n++) {
    const userName = `p${n}@example.com`;
    const filter = new URLSearchParams({ filter: `userName eq "${userName}"` });
    assert.equal((await send("GET", `/Users?${filter}`)).totalResults, 0);
    members.push({ value: (await send("POST", "/Users", { userName, active: true })).id });
    if (n % BATCH > 0) continue;
    const Operations = [{ op: "add", path: "members", value: members.splice(0) }];
    await send("PATCH", `/Groups/${group.id}`, { Operations });
  }
}

async function giveRole({ admin, server }: Installation, name: string, people: number) {
  const { id } = await admin.role(server, `${server.slug}:${name}`);
  const rule = { group: "Everyone", role_id: id };
  const made = await admin.call<{ members: number }>("POST", serverPath(server, "/group-rules"), rule);
  assert.equal(made.members, people);
}

/** The load runs second by second while the work does, and is compared with the runs around it. */
async function share(load: Load, work: () => Promise<unknown>) {
  const before = await logged(load.run());
  const rates: number[] = [];
  let isDone = false;
  const first = load.run({ seconds: 1 });
  const time = timed(work).finally(() => (isDone = true));
  rates.push((await first).rate);
  while (!isDone) rates.push((await load.run({ seconds: 1 })).rate);
  const after = await logged(load.run());
  // The work ended within the last second.
  const during = rates.length > 1 ? rates.slice(0, -1) : rates;
  const mean = during.reduce((sum, rate) => sum + rate) / during.length;
  return { share: (2 * mean) / (before.rate + after.rate), time: await time };
}

async function underLoad(sandbox: Sandbox): Promise<void> {
  const toolgate = await install(sandbox);
  const { server, calls } = await launchPages(sandbox, toolgate.admin);
  const load = await calls(server.resource_url);
  const provisioning = [await share(load, () => provision(toolgate, MANY))];
  const role = [];
  for (const name of ["viewer", "editor", "admin"]) {
    role.push(await share(load, () => giveRole(toolgate, name, MANY)));
  }
  for (const [step, runs] of Object.entries({ provisioning, role })) {
    console.log(`  ${step}, 10,000 people, under load: ${summary(runs.map((run) => run.time), "ms")}`);
    target(`${step}: others' rate, over their usual`, median(runs.map((run) => run.share)), "≥", 0.8);
  }
}
