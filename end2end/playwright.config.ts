import { defineConfig } from "@playwright/test";
import { chromiumOptions } from "./support/browser.ts";

export default defineConfig({
  testDir: "tests",
  forbidOnly: true,
  // Each test runs its own Toolgate, Postgres and MCP server beside the browser. Three of them keep
  // two cores busy, since each spends some of its time waiting.
  workers: 3,
  fullyParallel: true,
  // These only end a wait that never would. They must hold on a slow and busy machine.
  timeout: 300_000,
  expect: { timeout: 30_000 },
  reporter: "list",
  use: {
    launchOptions: chromiumOptions(),
    actionTimeout: 60_000,
    screenshot: "only-on-failure",
    // Recording slows every test. To look into a failure, pass `--trace on`.
    trace: "off",
  },
});
