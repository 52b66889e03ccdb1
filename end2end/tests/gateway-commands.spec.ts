// Published servers that speak only stdio, from one mcp.json to an official client's calls.

import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  CreateMessageRequestSchema,
  ElicitRequestSchema,
} from "@modelcontextprotocol/sdk/types.js";
import type { Page } from "@playwright/test";
import { Admin } from "../support/admin.ts";
import { asAgent, connectV1 } from "../support/clients/connect.ts";
import { REAL_CLIENTS } from "../support/clients/index.ts";
import {
  commandsFile,
  gitServer,
  launchCommand,
  npmServers,
  writableFolder,
} from "../support/command-servers.ts";
import { button, card, expectPresentable, launch, scan, signIn } from "../support/console.ts";
import { ALICE, CALLBACK_ICON, authorize } from "../support/person.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import { startToolgate } from "../support/toolgate.ts";

const NOTE = "The launch is on Friday.";
const ENTITY = { name: "Launch", entityType: "event", observations: [NOTE] };

/** A repository with one note that is not committed, and a memory file that holds the same. */
async function prepareWorkFolder(sandbox: Sandbox): Promise<string> {
  const folder = await writableFolder(sandbox);
  execFileSync("git", ["init", "--quiet", folder]);
  await writeFile(join(folder, "note.txt"), NOTE);
  const memory = JSON.stringify({ type: "entity", ...ENTITY });
  await writeFile(join(folder, "memory.jsonl"), memory);
  // Git distrusts a repository of another user's.
  await writeFile(join(folder, ".gitconfig"), `[safe]\ndirectory = ${folder}\n`);
  return folder;
}

/** Starts Toolgate with a file as an editor's user writes it. */
async function serveCommands(sandbox: Sandbox, dataDir: string) {
  const [folder, npm] = [await prepareWorkFolder(sandbox), await npmServers(sandbox)];
  const git = await gitServer(sandbox, "${WORK}");
  const memory = { ...npm("server-memory"), env: { MEMORY_FILE_PATH: "${env:WORK}/memory.jsonl" } };
  const file = await commandsFile(
    sandbox,
    `{
      // What the team uses.
      "mcpServers": {
        "files": ${JSON.stringify(npm("server-filesystem", "${WORK}"))},
        "memory": ${JSON.stringify(memory)},
        /* From PyPI. */
        "git": ${JSON.stringify({ ...git, env: { ...git.env, HOME: "${WORK}" } })},
        "everything": ${JSON.stringify(npm("server-everything", "stdio"))},
        "hosted": { "url": "https://mcp.example.test/mcp", },
      },
    }`,
  );
  const options = { dataDir, args: ["--commands", file], env: { WORK: folder } };
  const toolgate = await startToolgate(sandbox, options);
  return { folder, toolgate, admin: await Admin.signIn(toolgate.url) };
}

async function chooseCommand(page: Page, name: string): Promise<void> {
  await page.getByRole("link", { name: "Register application" }).click();
  await page.getByLabel("Name").fill(name);
  await page.getByLabel("Where the server runs").selectOption(name);
}

interface Story {
  command: string;
  client: keyof typeof REAL_CLIENTS;
  /** The tool, its arguments in the work folder, and words of its answer. */
  read: [string, (folder: string) => Record<string, unknown>, string];
  /** A tool that would change that answer, and its arguments. */
  write: [string, (folder: string) => Record<string, unknown>];
}

const STORIES: Record<string, Story> = {
  "server-filesystem": {
    command: "files",
    client: "@modelcontextprotocol/sdk",
    read: ["read_text_file", (folder) => ({ path: join(folder, "note.txt") }), NOTE],
    write: ["write_file", (folder) => ({ path: join(folder, "note.txt"), content: "Gone." })],
  },
  "server-memory": {
    command: "memory",
    client: "@modelcontextprotocol/client",
    read: ["read_graph", () => ({}), NOTE],
    write: ["delete_entities", () => ({ entityNames: [ENTITY.name] })],
  },
  "mcp-server-git": {
    command: "git",
    client: "Python mcp",
    read: ["git_status", (repo_path) => ({ repo_path }), "note.txt"],
    write: ["git_add", (repo_path) => ({ repo_path, files: ["note.txt"] })],
  },
};

for (const [title, { command, client, read, write }] of Object.entries(STORIES)) {
  test(`${title} is registered, launched and used with ${client}`, async ({
    sandbox,
    dataDir,
    page,
    newVisitor,
    browserErrors,
  }) => {
    browserErrors.allow(CALLBACK_ICON);
    const { folder, admin } = await serveCommands(sandbox, dataDir);
    const [[reader, toRead, words], [writer, toWrite]] = [read, write];
    await signIn(page, admin.url);
    await chooseCommand(page, command);
    await button(page, "Register").click();
    await scan(page, reader);
    await launch(page);
    const server = await admin.onlyServer();
    expect(server).toMatchObject({
      upstream_transport: "command",
      upstream_command: command,
      upstream_sharing: "per_person",
    });

    await admin.createUser(ALICE);
    const alice = await newVisitor();
    const mcp = await REAL_CLIENTS[client](sandbox, {
      mcpUrl: server.resource_url,
      eitherEra: true,
      browse: (url) => authorize(alice, url),
    });
    await mcp.connect();
    const tools = await mcp.listTools();
    expect(tools).toContain(reader);
    expect(tools).not.toContain(writer);
    const before = await mcp.callTool(reader, toRead(folder));
    expect(before.isError ?? false, JSON.stringify(before)).toBe(false);
    expect(JSON.stringify(before.content)).toContain(words);
    expect(await mcp.callTool(writer, toWrite(folder))).toMatchObject({
      isError: true,
      _meta: { "toolgate/denial": { reason: "no_role" } },
    });
    expect((await mcp.callTool(reader, toRead(folder))).content).toEqual(before.content);
    await expect
      .poll(() => admin.calls(server))
      .toMatchObject([{ outcome: "ok" }, { tool: writer, outcome: "denied" }, { outcome: "ok" }]);
  });
}

test("the file's commands are offered, and its URL is named and passed over", async ({
  sandbox,
  dataDir,
  page,
}) => {
  const { toolgate, admin } = await serveCommands(sandbox, dataDir);
  const passedOver = 'The entry "hosted" is passed over: it is a URL';
  expect(await admin.call("GET", "/authsec/commands")).toEqual({
    commands: ["everything", "files", "git", "memory"].map((name) => ({ name })),
    passed_over: [expect.stringContaining(passedOver)],
  });
  await expect.poll(() => toolgate.process.stderr).toContain(passedOver);

  await signIn(page, admin.url);
  await chooseCommand(page, "memory");
  await expect(page.getByText(passedOver)).toBeVisible();
  await expect(page.getByLabel("Server URL")).toBeHidden();
  await page.getByLabel("One for everyone").check();
  await expectPresentable(page, "register-command");
  await button(page, "Register").click();
  await expect(card(page, "Gateway")).toContainText(/Commandmemory.*ProcessesOne for everyone/);
  expect(await admin.onlyServer()).toMatchObject({ upstream_sharing: "shared" });
});

test("server-everything asks, samples and reports progress, and admins read its stderr", async ({
  sandbox,
  dataDir,
  page,
}) => {
  const { admin } = await serveCommands(sandbox, dataDir);
  const server = await launchCommand(admin, "everything");
  const options = { capabilities: { elicitation: {}, sampling: {} } };
  const client = await connectV1(sandbox, await asAgent(admin, server), options, (client) => {
    client.setRequestHandler(ElicitRequestSchema, () => ({
      action: "accept",
      content: { name: "Ada Lovelace" },
    }));
    client.setRequestHandler(CreateMessageRequestSchema, () => ({
      role: "assistant",
      model: "parrot",
      content: { type: "text", text: "Polly." },
    }));
  });
  const call = async (name: string, args = {}) =>
    JSON.stringify(await client.callTool({ name, arguments: args }));

  expect(await call("trigger-elicitation-request")).toContain("Ada Lovelace");
  expect(await call("trigger-sampling-request", { prompt: "Who are you?" })).toContain("Polly.");
  const steps: number[] = [];
  const long = { name: "trigger-long-running-operation", arguments: { duration: 0.3, steps: 3 } };
  const result = await client.callTool(long, undefined, {
    onprogress: ({ progress }) => steps.push(progress),
  });
  expect(JSON.stringify(result)).toContain("completed");
  // The client drops a notification that it reads together with the result.
  expect(steps[0]).toBe(1);

  await signIn(page, admin.url, `/applications/${server.id}/setup`);
  const output = card(page, "Command output");
  await expect(output).toContainText(/process(es)? (is|are) running/);
  await expect(output).toContainText("scan Starting default (STDIO) server");
  await expectPresentable(page, "command-output");
});
