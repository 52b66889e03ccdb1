import { mkdir } from "node:fs/promises";
import { type Page, test as base, expect } from "@playwright/test";
import { Admin } from "./admin.ts";
import { BrowserErrors } from "./browser.ts";
import { copyDataFolder, prepareDataFolder } from "./prepared-folder.ts";
import { Sandbox } from "./sandbox.ts";
import { type Toolgate, startToolgate } from "./toolgate.ts";

interface Fixtures {
  sandbox: Sandbox;
  /** A data folder of this test's own, with one admin and no server running. */
  dataDir: string;
  /** A server on that folder. */
  toolgate: Toolgate;
  admin: Admin;
  browserErrors: BrowserErrors;
  /** Opens a page that shares no cookies with `page`, for a second person. */
  newVisitor: () => Promise<Page>;
}

interface WorkerFixtures {
  /** The folder that each test's `dataDir` is copied from. */
  preparedFolder: string;
}

/** Playwright's `test`, which here also fails on any error in the browser. */
export const test = base.extend<Fixtures, WorkerFixtures>({
  preparedFolder: [
    async ({}, use, { project }) => {
      await mkdir(project.outputDir, { recursive: true });
      const sandbox = new Sandbox(project.outputDir);
      try {
        await use(await prepareDataFolder(sandbox));
      } finally {
        await sandbox.dispose();
      }
    },
    { scope: "worker" },
  ],
  sandbox: [
    async ({}, use, testInfo) => {
      await mkdir(testInfo.outputDir, { recursive: true });
      const sandbox = new Sandbox(testInfo.outputDir);
      await use(sandbox);
      await sandbox.dispose();
    },
    // Set up first and so disposed of last: a page that outlived its server would log errors.
    { auto: true },
  ],
  dataDir: async ({ sandbox, preparedFolder }, use) => {
    await use(await copyDataFolder(sandbox, preparedFolder));
  },
  toolgate: async ({ sandbox, dataDir }, use) => use(await startToolgate(sandbox, { dataDir })),
  admin: async ({ toolgate }, use) => use(await Admin.signIn(toolgate.url)),
  browserErrors: async ({}, use) => {
    const errors = new BrowserErrors();
    await use(errors);
    expect(errors.unexpected(), "errors in the browser").toEqual([]);
  },
  context: async ({ context, browserErrors }, use) => {
    await browserErrors.watch(context);
    await use(context);
  },
  newVisitor: async ({ sandbox, browser, browserErrors }, use) => {
    await use(async () => {
      const context = await browser.newContext();
      sandbox.defer(() => context.close());
      await browserErrors.watch(context);
      return context.newPage();
    });
  },
});

export { expect };
