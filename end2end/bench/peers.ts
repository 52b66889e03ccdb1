// What Toolgate is measured against.

import { randomUUID } from "node:crypto";
import { chmod, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Server } from "../support/api-types.ts";
import { type Sandbox, freePort } from "../support/sandbox.ts";
import { TOOLGATE_BIN } from "../support/toolgate.ts";
import { LOAD_CORE, SERVER_CORE, pinned } from "./cores.ts";

export interface LiveToken {
  sub: string;
  token: string;
}

/** It issues tokens with the audience and the scopes of `server`. */
export async function startOidcProvider(sandbox: Sandbox, server: Server, tokenCount: number) {
  const { command, pid } = await pinned(sandbox, process.execPath);
  const client = [randomUUID(), randomUUID()];
  const script = join(import.meta.dirname, "oidc-provider.js");
  const scope = server.scopes_supported.join(" ");
  const args = [script, `${tokenCount}`, ...client, server.resource_url, scope];
  const peer = sandbox.spawn("oidc-provider", command, args, { env: { NODE_ENV: "production" } });
  const line = await peer.waitFor("it listened", () => /^\{.*\}\n/m.exec(peer.stdout)?.[0]);
  const { url, tokens } = JSON.parse(line) as { url: string; tokens: LiveToken[] };
  return { url, tokens, client: client.join(":"), pid: pid() };
}

export async function startBareAxum(sandbox: Sandbox, answer: string): Promise<string> {
  const { command } = await pinned(sandbox, join(dirname(TOOLGATE_BIN), "examples/fixed_answer"));
  const axum = sandbox.spawn("axum", command, [answer]);
  return axum.waitFor("it listened", () => /^(http\S+)\n/.exec(axum.stdout)?.[1]);
}

/** One worker, with `location` as its only rule and `more` in its `http` block. Gives its host. */
export async function startNginx(sandbox: Sandbox, core: number, location: string, more = "") {
  const [folder, host] = [await sandbox.tempDir(), `127.0.0.1:${await freePort()}`];
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
  const configuration = `
    daemon off; worker_processes 1; pid nginx.pid; error_log stderr;
    events { worker_connections 2048; }
    http {
      access_log off; keepalive_requests 1000000000;
      ${temporary.map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
      ${more}
      server { listen ${host}; location / { ${location} } }
    }`;
  await writeFile(join(folder, "nginx.conf"), configuration);
  const { command } = await pinned(sandbox, "nginx", core);
  const args = ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  await sandbox.spawn("nginx", command, args, { env }).waitForHttp(`http://${host}/`, 200);
  return host;
}

/** An nginx on the load's core, for an answer that is too long for `return`. Gives its host. */
export async function startFixedAnswer(sandbox: Sandbox, json: string): Promise<string> {
  const folder = await sandbox.tempDir();
  await writeFile(join(folder, "answer"), json);
  // The worker runs as another user under root.
  await chmod(join(folder, "answer"), 0o644);
  // A file refuses a POST, and the error page fetches it again with GET.
  const location = `
    root ${folder}; default_type application/json; sendfile on; open_file_cache max=8;
    try_files /answer =404; error_page 405 =200 /answer;`;
  return startNginx(sandbox, LOAD_CORE, location);
}

export interface Upstream {
  host: string;
  /** Its answers need more than nginx's usual buffers of 4 kB. */
  large?: boolean;
}

/** nginx as a plain proxy on the server's core, with each upstream at `/<name>`. Gives its URL. */
export async function startProxy(sandbox: Sandbox, upstreams: Record<string, Upstream>) {
  const all = Object.entries(upstreams);
  const pools = all.map(
    ([name, { host }]) =>
      `upstream ${name} { server ${host}; keepalive 320; keepalive_requests 1000000000; }`,
  );
  const locations = all.map(([name, { large }]) => {
    const buffers = large ? "proxy_buffer_size 64k; proxy_buffers 4 64k;" : "";
    return `location /${name} { proxy_pass http://${name}; ${buffers} }`;
  });
  const location = `
    proxy_http_version 1.1; proxy_set_header Connection ""; proxy_max_temp_file_size 0;
    ${locations.join(" ")} return 200;`;
  return `http://${await startNginx(sandbox, SERVER_CORE, location, pools.join(" "))}`;
}
