// The server of peers/probe.js, and its processes as the system lists them.

import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { copyFile } from "node:fs/promises";
import { join } from "node:path";
import { type Entry, withinReach } from "./command-servers.ts";
import type { Sandbox } from "./sandbox.ts";

export interface Probe {
  entry: Entry;
  /** The ids of its processes, and of the children that they have started. */
  pids(): number[];
}

export interface Description {
  /** Differs from one process to the next. */
  run: string;
  uid: number;
  variables: Record<string, string>;
}

interface Caller {
  callTool(call: { name: string; arguments: Record<string, unknown> }): Promise<unknown>;
}

function processes(): { pid: number; parent: number; args: string }[] {
  const listed = execFileSync("ps", ["-ww", "-eo", "pid=,ppid=,stat=,args="], { encoding: "utf8" });
  const rows = listed.matchAll(/^ *(\d+) +(\d+) +[^Z ]\S* +(.*)$/gm);
  return [...rows].map(([, pid, parent, args = ""]) => ({
    pid: Number(pid),
    parent: Number(parent),
    args,
  }));
}

export async function prepareProbe(sandbox: Sandbox, env?: Entry["env"]): Promise<Probe> {
  const [mark, script] = [randomUUID(), join(await sandbox.tempDir(), "probe.mjs")];
  await copyFile(join(import.meta.dirname, "../peers/probe.js"), script);
  const pids = () => processes().flatMap(({ pid, args }) => (args.endsWith(mark) ? [pid] : []));
  // A test that fails must leave nothing behind either.
  sandbox.defer(() => pids().forEach((pid) => process.kill(pid, "SIGKILL")));
  const command = await withinReach(sandbox, process.execPath);
  return { entry: { command, args: [script, mark], env }, pids };
}

/** The ids of the wardens that a server or a runner has started, one for each command. */
export function wardensOf(host: number): number[] {
  const wardens = processes().filter(({ args }) => args.endsWith(" __warden"));
  return wardens.filter(({ parent }) => parent === host).map(({ pid }) => pid);
}

export function stillRunning(pids: number[]): number[] {
  return processes().flatMap(({ pid }) => (pids.includes(pid) ? [pid] : []));
}

/** Calls one of the probe's tools, and returns what it found. */
export async function ask<T = string>(client: Caller, name: string, path?: string): Promise<T> {
  const result = await client.callTool({ name, arguments: { path } });
  const { content, isError } = result as { content: [{ text: string }]; isError?: boolean };
  if (isError) throw new Error(content[0].text);
  return JSON.parse(content[0].text) as T;
}
