// A tool call through the gateway, and through nginx as a plain proxy. The upstream is another
// nginx with a fixed answer, on the load's core.

import { serverPath } from "../support/admin.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { takeLoadCore } from "./cores.ts";
import { install } from "./installation.ts";
import { middle, ratio, reportRuns } from "./load.ts";
import { startProxy } from "./peers.ts";
import { launchPages, logged } from "./proxied.ts";
import { ROUNDS, alternate, target } from "./rounds.ts";

export async function gateway(sandbox: Sandbox): Promise<void> {
  takeLoadCore(sandbox);
  const { admin } = await install(sandbox);
  const { server, upstream, calls } = await launchPages(sandbox, admin);
  const proxy = await startProxy(sandbox, { pages: { host: upstream } });
  const ours = await calls(server.resource_url);
  const theirs = await calls(`${proxy}/pages`);
  const direct = await calls(`http://${upstream}/mcp`);

  const many = await alternate(ROUNDS, {
    nginx: () => theirs.run(),
    Toolgate: () => logged(ours.run()),
  });
  reportRuns(many);
  const one = await alternate(ROUNDS, {
    "no proxy, one connection": () => direct.run({ connections: 1 }),
    "nginx, one connection": () => theirs.run({ connections: 1 }),
    "Toolgate, one connection": () => logged(ours.run({ connections: 1 })),
  });
  reportRuns(one);
  const log = await admin.call<{ dropped: number }>("GET", serverPath(server, "/calls"));
  console.log(`  Calls dropped from the log: ${log.dropped}`);

  const p50 = (name: keyof typeof one) => middle(one[name], "p50");
  const added = p50("Toolgate, one connection") - p50("no proxy, one connection");
  target("rate, over nginx's", ratio(many.Toolgate, many.nginx), "≥", 0.5);
  target("ms added to the median on one connection", added, "<", 1);
}
