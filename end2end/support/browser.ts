import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { BrowserContext, LaunchOptions } from "@playwright/test";

/** The headless build comes first, since it opens pages sooner. `CHROMIUM` names any other. */
const CHROMIUM_NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"];

/** Launches the system's Chromium, with its own network traffic turned off. */
export function chromiumOptions(): LaunchOptions {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = CHROMIUM_NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? candidates.find((path) => existsSync(path));
  if (!executablePath) {
    throw new Error("Chromium is not on PATH: run scripts/setup --tests, or set CHROMIUM to it");
  }
  return {
    executablePath,
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      "--no-first-run",
    ],
  };
}

/** Collects console errors, uncaught exceptions and content security policy violations. */
export class BrowserErrors {
  private readonly seen: string[] = [];
  private readonly allowed: RegExp[] = [];

  async watch(context: BrowserContext): Promise<void> {
    context.on("console", (message) => {
      if (message.type() === "error")
        this.seen.push(`${message.text()} (${message.location().url})`);
    });
    context.on("weberror", (thrown) => this.seen.push(String(thrown.error())));
    await context.addInitScript(() => {
      addEventListener("securitypolicyviolation", (event) => {
        console.error(`CSP violation: ${event.violatedDirective} blocked ${event.blockedURI}`);
      });
    });
  }

  /** Lets a test provoke an error on purpose. Chromium logs one for every 4xx or 5xx response. */
  allow(pattern: RegExp): void {
    this.allowed.push(pattern);
  }

  unexpected(): string[] {
    return this.seen.filter((error) => !this.allowed.some((pattern) => pattern.test(error)));
  }
}
