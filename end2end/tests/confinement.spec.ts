// What a command's process is given, and what it is kept from.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { Admin } from "../support/admin.ts";
import { asAgent, connectV1 } from "../support/clients/connect.ts";
import { commandsFile, launchCommand } from "../support/command-servers.ts";
import { card, expectPresentable, open, signIn } from "../support/console.ts";
import { IS_ROOT, asOrdinaryUserIn } from "../support/ordinary-user.ts";
import { type Description, ask, prepareProbe } from "../support/probe.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { type ToolgateOptions, startToolgate } from "../support/toolgate.ts";

const WARNING = "Commands run with Toolgate's own rights";
const REFUSED = expect.stringMatching(/^(EACCES|ENOENT)$/);

/** Runs two commands, and has the first try to open what is Toolgate's or the second's. */
async function probeFromInside(sandbox: Sandbox, options: ToolgateOptions) {
  const own = await prepareProbe(sandbox, { OWN_TOKEN: "${FIRST_TOKEN}" });
  const other = await prepareProbe(sandbox, { OTHER_TOKEN: "the-second-token" });
  const file = await commandsFile(sandbox, { own: own.entry, other: other.entry });
  const env = { ...options.env, FIRST_TOKEN: "the-first-token" };
  const toolgate = await startToolgate(sandbox, { ...options, env, args: ["--commands", file] });
  const admin = await Admin.signIn(toolgate.url);
  const [server, second] = [await launchCommand(admin, "own"), await launchCommand(admin, "other")];
  const client = await connectV1(sandbox, await asAgent(admin, server));
  const scanners = other.pids();
  await ask(await connectV1(sandbox, await asAgent(admin, second)), "describe");
  const neighbours = other.pids().filter((pid) => !scanners.includes(pid));
  expect(neighbours).toHaveLength(1);

  const { uid, variables } = await ask<Description>(client, "describe");
  const reach = {
    ownEnvironment: await ask(client, "try_file", "/proc/self/environ"),
    otherEnvironment: await ask(client, "try_file", `/proc/${neighbours[0]}/environ`),
    secretKey: await ask(client, "try_file", join(toolgate.dataDir, "secret.key")),
    database: await ask(client, "try_socket", join(toolgate.dataDir, "postgres/.s.PGSQL.5432")),
  };
  const toolgatesEnvironment = await ask(client, "try_file", `/proc/${toolgate.process.pid}/environ`);
  return { toolgate, admin, server, uid, variables, reach, toolgatesEnvironment };
}

function expectOnlyItsOwn(variables: Record<string, string>): void {
  const own = Object.entries(variables).filter(([name]) => !/^(HOME|LANG|PATH|TZ)$/.test(name));
  expect(own).toEqual([["OWN_TOKEN", "the-first-token"]]);
}

for (const way of IS_ROOT ? ["another user", "bubblewrap"] : ["bubblewrap"]) {
  test(`under ${way}, a command has its own variables and nothing of Toolgate's`, async ({
    sandbox,
    dataDir,
  }) => {
    const options = way === "bubblewrap" ? await asOrdinaryUserIn(sandbox, dataDir) : { dataDir };
    const found = await probeFromInside(sandbox, options);
    expect(found.uid).not.toBe(0);
    expectOnlyItsOwn(found.variables);
    expect(found.reach).toEqual({
      ownEnvironment: "allowed",
      otherEnvironment: REFUSED,
      secretKey: REFUSED,
      database: REFUSED,
    });
    expect(found.toolgatesEnvironment).toEqual(REFUSED);
    expect(found.toolgate.process.stderr).not.toContain(WARNING);
    expect(await found.admin.call("GET", "/authsec/commands")).not.toHaveProperty("warnings");
  });
}

test("with neither, the log and the console say what commands can reach", async ({
  sandbox,
  dataDir,
  page,
}) => {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const PATH = folders.filter((folder) => !existsSync(join(folder, "bwrap"))).join(delimiter);
  const options = { ...(await asOrdinaryUserIn(sandbox, dataDir)), env: { PATH } };
  const { toolgate, server, variables, reach } = await probeFromInside(sandbox, options);
  expectOnlyItsOwn(variables);
  // The warning is true, and the attempts that fail in the tests above can succeed.
  expect(new Set(Object.values(reach))).toEqual(new Set(["allowed"]));
  expect(toolgate.process.stderr).toMatch(new RegExp(`${WARNING}.*bubblewrap is not installed`));

  await signIn(page, toolgate.url, `/applications/${server.id}/setup`);
  await expect(card(page, "Gateway")).toContainText(WARNING);
  await open(page, toolgate.url);
  await page.getByRole("link", { name: "Register application" }).click();
  await expect(page.getByText(WARNING)).toBeVisible();
  await expectPresentable(page, "register-unconfined");
});
