import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, statSync } from "node:fs";
import { chmod, mkdir, readFile, readdir, writeFile } from "node:fs/promises";
import { type AddressInfo, connect, createServer } from "node:net";
import { dirname, join } from "node:path";
import { Admin } from "../support/admin.ts";
import { launchGateway } from "../support/clients/machine.ts";
import { startPreRegistered } from "../support/clients/typescript.ts";
import { IS_ROOT, asOrdinaryUser } from "../support/ordinary-user.ts";
import { freeBaseUrl, introspect, sdkEnvironment, startWiki } from "../support/peers.ts";
import { ALICE, authorize } from "../support/person.ts";
import { type Sandbox, freePort } from "../support/sandbox.ts";
import { expect, test } from "../support/test.ts";
import {
  ADMIN,
  TOOLGATE_BIN,
  type Toolgate,
  type ToolgateOptions,
  setupLink,
  spawnToolgate,
  startToolgate,
} from "../support/toolgate.ts";
import { startUpstream } from "../support/upstream.ts";

const SECRET = "do-not-print-me";

function postmaster({ dataDir }: Toolgate) {
  const lines = readFileSync(join(dataDir, "postgres/postmaster.pid"), "utf8").split("\n");
  return { pid: Number(lines[0]), socketDir: String(lines[4]), tcpAddress: lines[5] };
}

function isRunning(pid: number) {
  try {
    return !execFileSync("ps", ["-o", "stat=", "-p", `${pid}`], { encoding: "utf8" }).includes("Z");
  } catch {
    return false;
  }
}

async function readyStatus({ url }: Toolgate) {
  return (await fetch(`${url}/readyz`)).status;
}

/** Expects a failed start with exactly one line of output, and returns that line. */
async function refusal(sandbox: Sandbox, options: ToolgateOptions) {
  const { process: refused } = await spawnToolgate(sandbox, options);
  expect(await refused.exited).toEqual({ code: 1, signal: null });
  expect(refused.stdout).toBe("");
  expect(refused.stderr).toMatch(/^toolgate: [^\n]+\n$/);
  expect(refused.stderr).not.toContain(SECRET);
  return refused.stderr;
}

test.describe("after kill -9", () => {
  for (const user of IS_ROOT ? ["root", "an ordinary user"] : ["an ordinary user"]) {
    test(`as ${user}, all is there and the old token works`, async ({ sandbox, page }) => {
      const identity = user === "root" ? {} : await asOrdinaryUser(sandbox);
      const first = await startToolgate(sandbox, identity);
      const admin = await Admin.signIn(first.url);
      const wiki = await admin.register("Wiki", await freeBaseUrl());
      await startWiki(sandbox, sdkEnvironment(wiki));
      await expect.poll(() => admin.tools(wiki)).toHaveLength(3);
      await admin.launch(wiki);
      await admin.createUser(ALICE);
      const client = await startPreRegistered(sandbox, admin, wiki, (url) => authorize(page, url));
      await client.connect();
      const snapshot = async () => ({
        server: await admin.server(wiki),
        tools: await admin.tools(wiki),
        roles: await admin.roles(wiki),
        bindings: await admin.bindings(wiki),
        keys: await admin.call("GET", new URL(wiki.jwks_uri).pathname),
      });
      const before = await snapshot();
      expect(before.bindings).toMatchObject([{ email: ALICE.email }]);
      const orphan = postmaster(first).pid;

      await first.process.stop("SIGKILL");
      await startToolgate(sandbox, { ...identity, port: first.port, dataDir: first.dataDir, admin: null });

      expect(await snapshot()).toEqual(before);
      expect(await introspect(wiki, String(client.tokens?.access_token))).toMatchObject({ active: true });
      await Admin.signIn(first.url);
      expect(isRunning(orphan)).toBe(false);
    });
  }

  test("of Postgres too, a pid file that names another process is ignored", async ({ sandbox, toolgate, admin }) => {
    await admin.register("Wiki", await freeBaseUrl());
    const { pid, socketDir } = postmaster(toolgate);
    await toolgate.process.stop("SIGKILL");
    process.kill(pid, "SIGKILL");

    // Postgres only believes a pid that belongs to its own user.
    const { uid, gid } = statSync(socketDir);
    const script = "echo $$; exec sleep 600";
    const bystander = sandbox.spawn("bystander", "sh", ["-c", script], { uid, gid, cwd: "/" });
    const reused = await bystander.waitFor("it printed its pid", () => Number(bystander.stdout) || undefined);
    for (const name of ["postmaster.pid", ".s.PGSQL.5432.lock"]) {
      const path = join(socketDir, name);
      await writeFile(path, (await readFile(path, "utf8")).replace(`${pid}`, `${reused}`));
    }

    await startToolgate(sandbox, { port: toolgate.port, dataDir: toolgate.dataDir });
    expect(await admin.servers()).toMatchObject([{ name: "Wiki" }]);
    expect(isRunning(reused)).toBe(true);
  });

  test("of Postgres alone, the server starts it again", async ({ toolgate, admin }) => {
    await admin.register("Wiki", await freeBaseUrl());
    process.kill(postmaster(toolgate).pid, "SIGKILL");
    await expect.poll(() => toolgate.process.stderr).toContain("the private Postgres is back");
    await expect.poll(() => readyStatus(toolgate)).toBe(200);
    expect(await admin.servers()).toMatchObject([{ name: "Wiki" }]);
  });

  test("during initdb, the next start creates the cluster afresh", async ({ sandbox }) => {
    const dataDir = join(await sandbox.tempDir(), "data");
    const first = await spawnToolgate(sandbox, { dataDir });
    const begun = join(dataDir, "postgres.new/PG_VERSION");
    await first.process.waitFor("initdb began", () => existsSync(begun) || undefined);
    await first.process.stop("SIGKILL");

    await Admin.signIn((await startToolgate(sandbox, { dataDir })).url);
    expect(await readdir(dataDir)).not.toContain("postgres.new");
  });
});

test.describe("stopping", () => {
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    test(`${signal} lets a request finish, then stops Postgres`, async ({ toolgate }) => {
      const { pid } = postmaster(toolgate);
      const request = await beginSignIn(toolgate);
      const exit = toolgate.process.stop(signal);
      await expect.poll(() => toolgate.process.stderr).toContain("stopping");

      expect(await request.finish()).toMatch(/^HTTP\/1.1 200/);
      expect(await exit).toEqual({ code: 0, signal: null });
      expect(isRunning(pid)).toBe(false);
      expect(readFileSync(join(toolgate.dataDir, "postgres.log"), "utf8")).toMatch(/is shut down\n$/);
    });
  }

  test("a request that never ends does not hold the server", async ({ toolgate }) => {
    await beginSignIn(toolgate);
    expect(await toolgate.process.stop()).toEqual({ code: 0, signal: null });
    expect(toolgate.process.stderr).toContain("cutting off");
  });

  /** Returns once the server is waiting for the request's body. */
  async function beginSignIn({ port }: Toolgate) {
    const body = JSON.stringify(ADMIN);
    const socket = connect(port, "127.0.0.1").setEncoding("utf8");
    const reply = async () => String((await once(socket, "data"))[0]);
    socket.write(
      `POST /authsec/uflow/auth/admin/login HTTP/1.1\r\nhost: localhost:${port}\r\nexpect: 100-continue\r\n` +
        `content-type: application/json\r\ncontent-length: ${body.length}\r\n\r\n`,
    );
    expect(await reply()).toContain("100 Continue");
    return { finish: () => (socket.write(body), reply()) };
  }
});

test("a start under another public URL moves the gateway URLs", async ({ sandbox, toolgate, admin }) => {
  await launchGateway(admin, "Clock", (await startUpstream(sandbox)).mcpUrl);
  await toolgate.process.stop();
  const { url } = await startToolgate(sandbox, { dataDir: toolgate.dataDir });
  expect(url).not.toBe(toolgate.url);
  expect(await (await Admin.signIn(url)).servers()).toMatchObject([{ resource_url: `${url}/mcp/clock` }]);
});

test.describe("a first start", () => {
  test("on port 0 prints its real URL, and a setup link that stays out of the log", async ({ sandbox }) => {
    const toolgate = await spawnToolgate(sandbox, { port: 0, admin: null, env: { TOOLGATE_PUBLIC_URL: "" } });
    const link = new URL(await setupLink(toolgate));
    const metadata = await fetch(`${link.origin}/.well-known/oauth-authorization-server`);
    expect(await metadata.json()).toMatchObject({ issuer: link.origin });
    expect(toolgate.process.stdout).toContain(`running at ${link.origin}\n`);
    expect(toolgate.process.stderr).not.toContain(link.searchParams.get("token"));
  });

  const folders = { "a folder with an awkward name": 'a, "b" c', "a path too long for a socket": "long".repeat(40) };
  for (const [title, name] of Object.entries(folders)) {
    test(`in ${title} keeps the key and the database private`, async ({ sandbox }) => {
      const dataDir = join(await sandbox.tempDir(), name);
      await mkdir(dataDir, { mode: 0o700 });
      const env = { PGSSLMODE: "require", PGPORT: "1", PGUSER: "other" };
      const toolgate = await startToolgate(sandbox, { dataDir, env });
      const { socketDir, tcpAddress } = postmaster(toolgate);
      const [key, socket] = [statSync(join(dataDir, "secret.key")), statSync(socketDir)];

      expect([key.mode & 0o777, key.uid]).toEqual([0o600, process.getuid?.()]);
      expect(socket.mode & 0o777).toBe(0o700);
      expect(socket.uid).not.toBe(0);
      expect(tcpAddress).toBe("");
      await toolgate.process.stop();
      expect(existsSync(socketDir)).toBe(socketDir.endsWith("/postgres"));
    });
  }

  test("with DATABASE_URL and a key needs no data folder", async ({ sandbox, toolgate, admin }) => {
    await admin.register("Wiki", await freeBaseUrl());
    const env = {
      DATABASE_URL: `postgres://toolgate@localhost/postgres?host=${postmaster(toolgate).socketDir}`,
      TOOLGATE_SECRET_KEY: await readFile(join(toolgate.dataDir, "secret.key"), "utf8"),
    };
    const node = await startToolgate(sandbox, { env });
    expect(await (await Admin.signIn(node.url)).servers()).toMatchObject([{ name: "Wiki" }]);
    expect(existsSync(node.dataDir)).toBe(false);
  });
});

test.describe("one line says what to do about", () => {
  test("a port in use, before anything is created", async ({ sandbox }) => {
    const occupant = createServer().listen(0, "127.0.0.1");
    await once(occupant, "listening");
    sandbox.defer(() => occupant.close());
    const { port } = occupant.address() as AddressInfo;
    const dataDir = join(await sandbox.tempDir(), "data");
    expect(await refusal(sandbox, { port, dataDir })).toMatch(RegExp(`:${port} is already in use.*--listen`));
    expect(existsSync(dataDir)).toBe(false);
  });

  test("missing Postgres programs", async ({ sandbox }) => {
    const args = ["--pg-bin", await sandbox.tempDir()];
    expect(await refusal(sandbox, { args })).toMatch(/no working initdb.*Install Postgres.*DATABASE_URL/);
  });

  test("an unreachable database", async ({ sandbox }) => {
    const env = { DATABASE_URL: `postgres://toolgate:${SECRET}@127.0.0.1:${await freePort()}/toolgate` };
    expect(await refusal(sandbox, { env })).toMatch(/refused.*DATABASE_URL/i);
  });

  const badSettings: [string, ToolgateOptions, RegExp][] = [
    ["an address without a port", { args: ["--listen", "127.0.0.1"] }, /--listen .*IP address and a port/],
    ["a public URL without https", { args: ["--public-url", "http://example.com"] }, /--public-url .*https/],
    ["a password in the public URL", { args: [`--public-url=https://a:${SECRET}@example.com`] }, /--public-url/],
    ["a bad range", { env: { TOOLGATE_ALLOW_TARGET: "10.0.0.0/8,10.0.0.0/99" } }, /TOOLGATE_ALLOW_TARGET.*\/99/],
    ["a bad log level", { env: { TOOLGATE_LOG: "loud" } }, /TOOLGATE_LOG\).*debug/],
    ["a bad log format", { args: ["--log-format", "xml"] }, /--log-format .*text, json/],
    ["an unknown flag", { args: [`--secret-key=${SECRET}`] }, /--secret-key.*--help/],
    ["a malformed key", { env: { TOOLGATE_SECRET_KEY: SECRET } }, /TOOLGATE_SECRET_KEY.*64 hex/],
    ["a URL of another database", { env: { DATABASE_URL: `mysql://a:${SECRET}@localhost/a` } }, /postgres:\/\//],
    ["an admin without a password", { env: { TOOLGATE_ADMIN_PASSWORD: undefined } }, /Set both/],
    ["an admin without an address", { admin: { email: "admin", password: SECRET } }, /TOOLGATE_ADMIN_EMAIL/],
    ["a file as the data folder", { args: ["--data-dir", TOOLGATE_BIN] }, /Cannot create.*--data-dir/],
  ];
  for (const [title, options, advice] of badSettings) {
    test(title, async ({ sandbox }) => expect(await refusal(sandbox, options)).toMatch(advice));
  }

  test("a wrong secret key, and leaves no Postgres running", async ({ sandbox, toolgate }) => {
    const { dataDir } = toolgate;
    await toolgate.process.stop();
    const key = "ab".repeat(32);
    const line = await refusal(sandbox, { dataDir, env: { TOOLGATE_SECRET_KEY: key } });
    expect(line).toContain("TOOLGATE_SECRET_KEY");
    expect(line).not.toContain(key);
    expect(existsSync(join(dataDir, "postgres/postmaster.pid"))).toBe(false);
  });

  test("a second server on a folder, and leaves the first alone", async ({ sandbox, toolgate }) => {
    const { pid } = postmaster(toolgate);
    expect(await refusal(sandbox, { dataDir: toolgate.dataDir })).toMatch(/Another Toolgate.*--data-dir/);
    expect(await readyStatus(toolgate)).toBe(200);
    expect(postmaster(toolgate).pid).toBe(pid);
  });

  test("a damaged data folder", async ({ sandbox, toolgate }) => {
    const { dataDir } = toolgate;
    await toolgate.process.stop();
    await writeFile(join(dataDir, "secret.key"), SECRET);
    expect(await refusal(sandbox, { dataDir })).toMatch(/secret.key does not hold 64 hex digits. Restore/);
    await writeFile(join(dataDir, "postgres/postgresql.auto.conf"), "shared_buffers = many\n");
    expect(await refusal(sandbox, { dataDir })).toMatch(/did not start.*conf.*postgres\.log/);
    await writeFile(join(dataDir, "postgres/PG_VERSION"), "99\n");
    expect(await refusal(sandbox, { dataDir })).toMatch(/needs Postgres 99, but .* holds Postgres \d+\. Install/);
  });

  // Only under root does Postgres run as another user.
  if (IS_ROOT) {
    test("a data folder that the Postgres user cannot reach", async ({ sandbox }) => {
      const dataDir = join(await sandbox.tempDir(), "data");
      await chmod(dirname(dataDir), 0o700);
      expect(await refusal(sandbox, { dataDir })).toContain(`cannot enter ${dirname(dataDir)}. Choose`);
    });
  }
});

test("the help names the secret settings and shows no value", async ({ sandbox }) => {
  const env = { DATABASE_URL: SECRET, TOOLGATE_SECRET_KEY: SECRET, TOOLGATE_PUBLIC_URL: SECRET };
  const { process: help } = await spawnToolgate(sandbox, { args: ["--help"], env });
  expect((await help.exited).code).toBe(0);
  for (const name of Object.keys(env)) expect(help.stdout).toContain(name);
  expect(help.stdout).not.toContain(SECRET);
});
