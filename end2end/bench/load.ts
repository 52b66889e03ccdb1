// Load from wrk, with every answer checked.

import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Sandbox } from "../support/sandbox.ts";
import { SERVER_CORE, watchCore } from "./cores.ts";
import { SECONDS, median, shown, summary } from "./rounds.ts";

const CONNECTIONS = 32;

export interface Post {
  url: string;
  headers: Record<string, string>;
  body: string;
}

export interface Run {
  /** Answers a second. */
  rate: number;
  /** In milliseconds. */
  p50: number;
  p99: number;
  answers: number;
  /** Answers with status 429, where those are allowed. They are not in `rate` or `answers`. */
  refused: number;
  /** The share of the time that the server's core worked. Well under 1, the load was the limit. */
  busy: number;
}

export function form(url: string, fields: Record<string, string>, basic?: string): Post {
  const headers: Post["headers"] = { "content-type": "application/x-www-form-urlencoded" };
  if (basic) headers.authorization = `Basic ${btoa(basic)}`;
  return { url, headers, body: `${new URLSearchParams(fields)}` };
}

/** Sends one request, which must succeed. */
export async function send({ url, headers, body }: Post): Promise<string> {
  const response = await fetch(url, { method: "POST", headers, body });
  const text = await response.text();
  assert.equal(response.status, 200, `${url}: ${text}`);
  return text;
}

/** Sends each once, a few at a time, and returns the answers in order. */
export async function sendAll(posts: Post[]): Promise<string[]> {
  const answers: string[] = [];
  const queue = posts.entries();
  const work = async () => {
    for (const [n, post] of queue) answers[n] = await send(post);
  };
  await Promise.all(Array.from({ length: 8 }, work));
  return answers;
}

export class Load {
  private constructor(
    private readonly sandbox: Sandbox,
    private readonly args: string[],
    private readonly size: number,
  ) {}

  /** An answer is right if it is in the list, or holds the text. */
  static async of(sandbox: Sandbox, posts: Post[], right: string[] | string): Promise<Load> {
    const folder = await sandbox.tempDir();
    const [requests, answers] = [join(folder, "requests"), join(folder, "answers")];
    const [list, marker] = typeof right === "string" ? [[], right] : [right, ""];
    await writeFile(requests, posts.map((post) => `${onTheWire(post)}\0`).join(""));
    await writeFile(answers, list.map((answer) => `${answer}\0`).join(""));
    const address = `http://127.0.0.1:${new URL(String(posts[0]?.url)).port}`;
    return new Load(sandbox, [address, "--", requests, answers, marker], posts.length);
  }

  async run({
    seconds = SECONDS,
    connections = CONNECTIONS,
    mayRefuse = false,
  } = {}): Promise<Run> {
    const busy = watchCore(SERVER_CORE);
    return { ...(await this.wrk(seconds, connections, 0, mayRefuse)), busy: busy() };
  }

  /** Lets compilers, pools and caches settle. */
  async warm(): Promise<this> {
    await this.run({ seconds: 2 });
    return this;
  }

  /** The rate with no request sent twice. */
  async once(): Promise<number> {
    // Each connection has one in flight at the end, and wrk takes one to check the script.
    const run = await this.wrk(60, CONNECTIONS, this.size - CONNECTIONS - 1);
    return run.rate;
  }

  private async wrk(
    seconds: number,
    connections: number,
    limit: number,
    mayRefuse = false,
  ): Promise<Run> {
    const script = join(import.meta.dirname, "load.lua");
    // A flood can keep a request waiting for the whole run.
    const timeout = connections > CONNECTIONS ? seconds + 10 : 10;
    const options = ["-t1", `-c${connections}`, `-d${seconds}s`, `-T${timeout}s`, "-s", script];
    const args = [...options, ...this.args, `${limit}`, `${mayRefuse}`];
    const wrk = this.sandbox.spawn("wrk", "wrk", args);
    await wrk.output();
    return JSON.parse(/^\{.*\}$/m.exec(wrk.stdout)?.[0] ?? assert.fail(wrk.stdout + wrk.stderr));
  }
}

function onTheWire({ url, headers, body }: Post): string {
  const { host, pathname } = new URL(url);
  const all = { host, ...headers, "content-length": Buffer.byteLength(body) };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}`);
  return [`POST ${pathname} HTTP/1.1`, ...lines, "", body].join("\r\n");
}

export function middle<Key extends string>(runs: Record<Key, number>[], key: Key): number {
  return median(runs.map((run) => run[key]));
}

/** The median of each round's own ratio, which a slow minute moves less than it does a rate. */
export function ratio(runs: Run[], base: Run[]): number {
  return median(runs.map((run, round) => run.rate / (base[round]?.rate ?? NaN)));
}

/** Prints each measure's rate, as a multiple of the first too, and its latency. */
export function reportRuns(results: Record<string, Run[]>): void {
  const base = Object.values(results)[0] ?? [];
  for (const [name, runs] of Object.entries(results)) {
    const all = (key: keyof Run) => runs.map((run) => run[key]);
    const columns = [
      name.padEnd(36),
      summary(all("rate"), "/s").padEnd(32),
      `×${shown(ratio(runs, base))}`.padEnd(8),
      `p50 ${shown(middle(runs, "p50"))} ms`.padEnd(14),
      `p99 ${summary(all("p99"), "ms")}`.padEnd(36),
      `core ${Math.round(100 * middle(runs, "busy"))}% busy`,
    ];
    console.log(`  ${columns.join("")}`);
  }
}
