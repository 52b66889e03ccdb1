// kill -9 of the server and of Postgres, in the middle of writes and of calls.

import { createHash, randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import { launchGateway, machineAuthorization } from "../support/clients/machine.ts";
import { freeBaseUrl } from "../support/peers.ts";
import { startPostgres } from "../support/postgres.ts";
import { expect, test } from "../support/test.ts";
import { startToolgate } from "../support/toolgate.ts";
import { callTool, startUpstream } from "../support/upstream.ts";

const KILLS = 50;
const SEED = process.env.SEED ?? "1";
/** The scopes that the writers make, as opposed to those of the launch. */
const OWN = /^step:\d+$/;

/** From 0 to 1. */
const random = (name: string) =>
  createHash("sha256").update(SEED + name).digest().readUInt8() / 256;

/** Writes to a server of its own without pause, and notes what was acknowledged. */
abstract class Writer {
  readonly created: string[] = [];
  readonly deleted: string[] = [];
  readonly wrongAnswers: string[] = [];
  stopped = false;

  constructor(
    protected readonly admin: Admin,
    readonly server: Server,
  ) {}

  protected abstract write(scope: string): Promise<void>;

  async run(): Promise<void> {
    for (let step = 0; !this.stopped; step++) await this.write(`step:${step}`);
  }

  /** `undefined` if it was not acknowledged, and so may or may not have happened. */
  protected async attempt(...[method, route, body]: Parameters<Admin["send"]>) {
    try {
      const response = await this.admin.send(method, serverPath(this.server, route), body);
      const text = await response.text();
      if (response.ok) return text;
      if (response.status !== 503) this.wrongAnswers.push(`${response.status} ${text}`);
    } catch {
      // The server is gone.
    }
    await sleep(50);
  }
}

/** Short transactions, so that kills often fall near a commit. */
class ScopeWriter extends Writer {
  protected async write(scope: string): Promise<void> {
    const answer = await this.attempt("POST", "/scopes", { scope_string: scope });
    if (answer === undefined) return;
    this.created.push(scope);
    if (this.created.length % 4 === 0) return;
    const { id } = JSON.parse(answer) as { id: string };
    if ((await this.attempt("DELETE", `/scopes/${id}`)) !== undefined) this.deleted.push(scope);
  }
}

/** Long ones: each replaces a scope, with its mappings and its place in a role. */
class PolicyWriter extends Writer {
  protected async write(scope: string): Promise<void> {
    const answer = await this.attempt("PUT", "/policy", this.policy(scope));
    if (answer !== undefined) this.created.push(scope);
  }

  policy(scope: string) {
    const role = `${this.server.slug}:viewer`;
    const tools = ["delete_page", "read_page", "write_page"];
    return {
      server: this.server.slug,
      public_tools: [],
      default_role: { enabled: true, role },
      scopes: { [scope]: { display_name: scope, risk_level: "low", tools } },
      roles: { [role]: { scopes: [scope] } },
    };
  }
}

/** All pages, oldest first. */
async function events<Event>(admin: Admin, path: string): Promise<Event[]> {
  const all: Event[] = [];
  for (let next: string | undefined = path; next; ) {
    const response = await admin.send("GET", next);
    expect(response.status, next).toBe(200);
    all.push(...((await response.json()) as { events: Event[] }).events);
    next = /<http:\/\/[^/]+(.+)>/.exec(response.headers.get("link") ?? "")?.[1];
  }
  return all.reverse();
}

async function expectWhole(admin: Admin, writer: Writer): Promise<void> {
  const { server } = writer;
  const audit = await events<{ action: string; detail: object }>(
    admin,
    `/authsec/audit-events?limit=1000&resource_server_id=${server.id}`,
  );
  const drift = await events<{ event_type: string; event_payload: { prior_scope_id: string } }>(
    admin,
    serverPath(server, "/drift-events?limit=1000"),
  );
  /** The newest scope that each entry names. */
  const audited = (action: string) =>
    audit
      .filter((entry) => entry.action === action)
      .map(({ detail }) => [...JSON.stringify(detail).matchAll(/step:(\d+)/g)])
      .filter((steps) => steps.length > 0)
      .map((steps) => `step:${Math.max(...steps.map(([, step]) => Number(step)))}`);
  const [created, deleted] = [audited("scope.created"), audited("scope.deleted")];
  const drifted = drift
    .filter(({ event_type }) => event_type === "scope_deleted")
    .map(({ event_payload }) => event_payload.prior_scope_id);
  const policy = await admin.call<{ scopes: object }>("GET", serverPath(server, "/policy"));
  const present = Object.keys(policy.scopes).filter((scope) => OWN.test(scope));

  expect(writer.created.filter((scope) => !created.includes(scope)), "lost").toEqual([]);
  expect(writer.deleted.filter((scope) => !deleted.includes(scope)), "undone").toEqual([]);
  expect(present.sort()).toEqual(created.filter((scope) => !deleted.includes(scope)).sort());
  expect(deleted.filter((scope) => !created.includes(scope)), "never audited").toEqual([]);
  expect(drifted.filter((scope) => OWN.test(scope))).toEqual(deleted);
  if (writer instanceof PolicyWriter) {
    expect(audited("tools.mapped")).toEqual(created);
    expect(audited("role.updated")).toEqual(created);
    expect(deleted).toEqual(created.slice(0, -1));
    expect(policy).toEqual(writer.policy(String(created.at(-1))));
  }
  expect(writer.wrongAnswers, "an outage is a 503").toEqual([]);
}

test(`${KILLS} kills under writes lose no acknowledged change and halve none`, async ({
  sandbox,
}) => {
  test.slow();
  const postgres = await startPostgres(sandbox);
  const env = { DATABASE_URL: postgres.url, TOOLGATE_SECRET_KEY: randomBytes(32).toString("hex") };
  let toolgate = await startToolgate(sandbox, { env });
  const admin = await Admin.signIn(toolgate.url);
  const writers: Writer[] = [];
  for (const [index, Kind] of [ScopeWriter, ScopeWriter, PolicyWriter].entries()) {
    const server = await admin.register(`Wiki ${index}`, await freeBaseUrl());
    writers.push(new Kind(admin, await admin.launchAsWiki(server)));
  }
  const running = Promise.all(writers.map((writer) => writer.run()));
  const stop = () => (writers.forEach((writer) => (writer.stopped = true)), running);
  sandbox.defer(stop);
  const allWriteAgain = () => {
    const before = writers.map(({ created }) => created.length);
    const moved = () => writers.every(({ created }, index) => created.length !== before[index]);
    return expect.poll(moved, { intervals: [10] }).toBe(true);
  };

  for (let kill = 0; kill < KILLS; kill++) {
    await allWriteAgain();
    await sleep(random(`moment ${kill}`) * 150);
    if (random(`victim ${kill}`) < 0.5) {
      await postgres.crash();
    } else {
      await toolgate.process.stop("SIGKILL");
      toolgate = await startToolgate(sandbox, { env, port: toolgate.port, admin: null });
    }
  }
  await allWriteAgain();
  await stop();
  for (const writer of writers) await expectWhole(admin, writer);
});

test("calls cut by kill -9 and by a shutdown are logged as ones that may have run", async ({
  sandbox,
  toolgate,
  admin,
}) => {
  const server = await launchGateway(admin, "Clock", (await startUpstream(sandbox)).mcpUrl);
  const token = (await machineAuthorization(admin, server)).replace("Bearer ", "");
  const newestCall = async () => (await admin.calls(server))[0];
  const ids: string[] = [];

  // The upstream never ends these calls, so the second outlives the time that a shutdown gives it.
  for (const signal of ["SIGKILL", "SIGTERM"] as const) {
    const response = await callTool(server.resource_url, token, "wait");
    expect(response.status).toBe(200);
    const received = response.text().catch(() => "The connection broke.");
    await expect
      .poll(async () => (await admin.calls(server)).length, { intervals: [100] })
      .toBe(ids.length + 1);
    const call = await newestCall();
    expect(call).toMatchObject({ running: true, outcome: null });
    ids.unshift(String(call?.id));

    await toolgate.process.stop(signal);
    expect(await received).not.toContain('"result"');
    toolgate = await startToolgate(sandbox, { dataDir: toolgate.dataDir, port: toolgate.port });
  }

  const cut = {
    tool: "wait",
    allowed: true,
    scope: "clock:tools:read",
    running: false,
    outcome: "failed",
    reason: expect.stringContaining("may have run"),
  };
  await expect
    .poll(() => admin.calls(server), { intervals: [250] })
    .toMatchObject(ids.map((id) => ({ id, ...cut })));
});
