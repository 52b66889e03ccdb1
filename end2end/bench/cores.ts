// Which core runs what, and what a process uses. It needs Linux.

import { execFileSync } from "node:child_process";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Sandbox } from "../support/sandbox.ts";

export const SERVER_CORE = 0;
export const LOAD_CORE = 1;

/** Moves this program, and so whatever it starts unpinned, to the load's core for one benchmark. */
export function takeLoadCore(sandbox: Sandbox): void {
  const move = (cores: string) => execFileSync("taskset", ["-apc", cores, `${process.pid}`]);
  const before = statusField(process.pid, "Cpus_allowed_list");
  move(`${LOAD_CORE}`);
  sandbox.defer(() => move(before));
}

/** A command that runs `program`, and its children, on one core from the start. */
export async function pinned(sandbox: Sandbox, program: string, core = SERVER_CORE) {
  const command = join(await sandbox.tempDir(), "pinned");
  const quoted = `'${program.replaceAll("'", `'\\''`)}'`;
  const script = `#!/bin/sh\necho $$ >"$0.pid"\nexec taskset -c ${core} ${quoted} "$@"\n`;
  writeFileSync(command, script, { mode: 0o755 });
  return { command, pid: () => Number(readFileSync(`${command}.pid`, "utf8")) };
}

function statusField(pid: number, name: string): string {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  return String(new RegExp(`^${name}:\\s+(\\S+)`, "m").exec(status)?.[1]);
}

/** Returns a function that gives the peak of resident memory since this call, in MB. */
export function watchMemory(pid: number): () => number {
  writeFileSync(`/proc/${pid}/clear_refs`, "5");
  return () => (Number(statusField(pid, "VmHWM")) * 1024) / 1e6;
}

/** In MB. */
export function residentMemory(pid: number): number {
  return (Number(statusField(pid, "VmRSS")) * 1024) / 1e6;
}

const sum = (figures: (string | number)[]) => figures.reduce<number>((all, n) => all + +n, 0);

/** The processor time of a process and its children, living or ended, in clock ticks. */
export function familyTicks(pid: number): number {
  const ticks = readdirSync("/proc").flatMap((entry) => {
    const fields = /^\d+$/.test(entry) ? statFields(entry) : [];
    return [entry, fields[1]].includes(`${pid}`) ? fields.slice(11, 15) : [];
  });
  return sum(ticks);
}

/** The same, of the process alone. */
export function ownTicks(pid: number): number {
  return sum(statFields(`${pid}`).slice(11, 13));
}

/** The fields after the name, or none if the process has just ended. */
function statFields(pid: string): string[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  } catch {
    return [];
  }
}

/** Returns a function that gives the share of the time since this call that the core worked. */
export function watchCore(core: number): () => number {
  const read = () => {
    const line = new RegExp(`^cpu${core} (.*)`, "m").exec(readFileSync("/proc/stat", "utf8"));
    const ticks = String(line?.[1]).split(" ");
    return { all: sum(ticks.slice(0, 8)), idle: sum(ticks.slice(3, 5)) };
  };
  const before = read();
  return () => {
    const after = read();
    return 1 - (after.idle - before.idle) / (after.all - before.all);
  };
}
