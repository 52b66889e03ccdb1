// An independent checker's view of the SCIM routes.

import { join } from "node:path";
import { expect, test } from "../support/test.ts";

const ROOT = join(import.meta.dirname, "..");

test("scim2-tester passes every check, and skips none", async ({ sandbox, admin }) => {
  const env = { SCIM_URL: `${admin.url}/scim/v2`, SCIM_KEY: await admin.key("scim") };
  const python = join(ROOT, ".venv-mcp/bin/python");
  const tester = sandbox.spawn("scim2-tester", python, [join(ROOT, "peers/check_scim.py")], { env });
  await tester.output();

  const lines = tester.stdout.trim().split("\n");
  const results = lines.map((line) => JSON.parse(line) as { status: string; check: string });
  expect(results.filter(({ status }) => status !== "SUCCESS")).toEqual([]);
  const checks = results.map(({ check }) => check);
  for (const kind of ["User", "Group"]) {
    const wanted = ["object_creation", "search_with_attributes", "check_replace_attribute"];
    expect(checks).toEqual(expect.arrayContaining(wanted.map((check) => `${kind} ${check}`)));
  }
  console.log(`scim2-tester: ${results.length} checks passed`);
});
