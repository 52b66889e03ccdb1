// The commands that an operator runs beside the server.

import { expect } from "@playwright/test";
import type { Sandbox } from "./sandbox.ts";
import { TOOLGATE_BIN } from "./toolgate.ts";

export function commands(sandbox: Sandbox, dataDir: string, more: NodeJS.ProcessEnv = {}) {
  async function run(args: string[]) {
    const env = { TOOLGATE_DATA_DIR: dataDir, TOOLGATE_PUBLIC_URL: "", ...more };
    const command = sandbox.spawn("command", TOOLGATE_BIN, args, { env });
    return { code: (await command.exited).code, stdout: command.stdout, stderr: command.stderr };
  }
  /** Expects success, and returns the output. */
  async function prints(args: string[]) {
    const result = await run(args);
    expect(result).toMatchObject({ code: 0, stderr: "" });
    return result.stdout;
  }
  return {
    run,
    prints,
    async link(args: string[]) {
      const stdout = await prints(args);
      expect(stdout).toMatch(/^http\S+\/invite\?token=\S+\n$/);
      return stdout.trim();
    },
    /** Expects a failure with exactly one line of output. */
    async refuses(args: string[], cause: string) {
      const result = await run(args);
      const stderr = expect.stringMatching(/^toolgate: .+\n$/);
      expect(result).toEqual({ code: 1, stdout: "", stderr });
      expect(result.stderr).toContain(cause);
    },
  };
}
