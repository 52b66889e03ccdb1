import { type ChildProcess, spawn } from "node:child_process";
import { appendFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

const START_TIMEOUT_MS = 60_000;
/** Longer than a shutdown may take, with the private database's. */
const STOP_TIMEOUT_MS = 60_000;

/** A developer's own database, settings and proxy must never reach a server under test. */
const NOT_INHERITED = /^(DATABASE_URL$|TOOLGATE_|AUTHSEC_|PG|(https?|all)_proxy$)/i;

export interface ProcessOptions {
  /** Added to the inherited environment. `undefined` removes a variable. */
  env?: NodeJS.ProcessEnv;
  /** Keeps stdin open, for `write`. */
  input?: boolean;
  cwd?: string;
  uid?: number;
  gid?: number;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
}

/** A child process whose output is kept in memory and appended to a log file. */
export class Process {
  stdout = "";
  stderr = "";
  readonly exited: Promise<Exit>;
  private readonly child: ChildProcess;
  private running = true;

  constructor(command: string, args: string[], logFile: string, options: ProcessOptions = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
    const env = { ...Object.fromEntries(inherited), ...options.env };
    const stdin = options.input ? "pipe" : "ignore";
    this.child = spawn(command, args, { ...options, env, stdio: [stdin, "pipe", "pipe"] });
    this.child.stdin?.on("error", (error) => (this.stderr += `${error.message}\n`));
    for (const stream of ["stdout", "stderr"] as const) {
      this.child[stream]?.setEncoding("utf8").on("data", (text: string) => {
        this[stream] += text;
        appendFileSync(logFile, text);
      });
    }
    this.child.on("error", (error) => (this.stderr += `${error.message}\n`));
    this.exited = new Promise((resolve) => {
      const finish = (code: number | null, signal: NodeJS.Signals | null): void => {
        this.running = false;
        resolve({ code, signal });
      };
      this.child.on("close", finish);
      // An orphaned grandchild can hold the pipes open, and then `close` never comes.
      this.child.on("exit", (code, signal) => setTimeout(finish, 1000, code, signal).unref());
    });
  }

  get pid(): number {
    return Number(this.child.pid);
  }

  write(text: string): void {
    this.child.stdin?.write(text);
  }

  /** Calls `listener` with each whole line of stdout, as it arrives. */
  onLine(listener: (line: string) => void): void {
    if (this.child.stdout) createInterface(this.child.stdout).on("line", listener);
  }

  /** Polls until `probe` returns something. Fails, with the output, if the process ends first. */
  async waitFor<T>(what: string, probe: () => Promise<T | undefined> | T | undefined): Promise<T> {
    const deadline = Date.now() + START_TIMEOUT_MS;
    for (;;) {
      const found = await probe();
      if (found !== undefined) return found;
      if (!this.running || Date.now() > deadline) {
        const fate = this.running ? "timed out" : "ended";
        throw new Error(
          `${this.child.spawnfile} ${fate} before ${what}:\n${this.stdout}${this.stderr}`,
        );
      }
      await sleep(25);
    }
  }

  /** Waits until `url` answers: with `status` if one is given, and otherwise with anything. */
  async waitForHttp(url: string, status?: number): Promise<void> {
    await this.waitFor(`${url} answered`, async () => {
      const response = await fetch(url, { signal: AbortSignal.timeout(5000) }).catch(() => null);
      await response?.body?.cancel();
      return response && (status ?? response.status) === response.status ? true : undefined;
    });
  }

  /** Waits for the exit, and returns what it printed. Fails, with the output, unless it succeeded. */
  async output(): Promise<string> {
    const { code, signal } = await this.exited;
    if (code === 0) return this.stdout;
    throw new Error(
      `${this.child.spawnfile} ended with ${code ?? signal}:\n${this.stdout}${this.stderr}`,
    );
  }

  /** Sends `signal` and waits for the exit. A process that ignores it is killed. */
  async stop(signal: NodeJS.Signals = "SIGTERM"): Promise<Exit> {
    this.child.kill(signal);
    const timer = setTimeout(() => this.child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    return this.exited.finally(() => clearTimeout(timer));
  }
}
