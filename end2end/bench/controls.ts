// What rules and a rate limit cost a call, and what a runaway caller costs another.

import { type Admin, serverPath } from "../support/admin.ts";
import type { Server } from "../support/api-types.ts";
import type { Sandbox } from "../support/sandbox.ts";
import { takeLoadCore } from "./cores.ts";
import { install } from "./installation.ts";
import { Load, ratio, reportRuns } from "./load.ts";
import { RESULT, launchFixed, launchPages, logged, mcpHeaders, message } from "./proxied.ts";
import { ROUNDS, alternate, target } from "./rounds.ts";

const ARGUMENTS = { id: 7, path: "/share/team/notes/plan.md", url: "https://wiki.example.com/plan", mode: "text" };
const CALL = message({ method: "tools/call", params: { name: "read_page", arguments: ARGUMENTS } });
/** Each operator at least once. The call meets them all, so none is skipped. */
const CONDITIONS = [
  { argument: "/path", op: "within_folder", value: "/share/team" },
  { argument: "/path", op: "matches", value: ".*\\.(md|txt)" },
  { argument: "/path", op: "none_of", value: ["/share/team/salaries.md"] },
  { argument: "/url", op: "host_in", value: ["example.org", "*.example.com"] },
  { argument: "/mode", op: "one_of", value: ["html", "text"] },
  { argument: "/id", op: "at_most", value: 100 },
  { argument: "/id", op: "at_least", value: 1 },
  { argument: "/force", op: "absent" },
  { argument: "/depth", op: "at_most", value: 3, optional: true },
  { argument: "/id", op: "none_of", value: [1, 2, 3] },
];

function limit(admin: Admin, server: Server, calls: number, seconds: number) {
  return admin.call("POST", serverPath(server, "/rate-limits"), { calls, seconds, per: "caller" });
}

export async function controls(sandbox: Sandbox): Promise<void> {
  takeLoadCore(sandbox);
  const { admin } = await install(sandbox);
  const { server, upstream } = await launchPages(sandbox, admin);
  const launch = (name: string) => launchFixed(admin, { name, upstream_url: `http://${upstream}/mcp` });
  const [governed, limited] = [await launch("Governed"), await launch("Limited")];
  for (const [n, condition] of CONDITIONS.entries()) {
    const rule = { name: `Rule ${n}`, require: [condition], otherwise: "deny" };
    await admin.call("POST", serverPath(governed, "/call-rules"), rule);
  }
  await limit(admin, governed, 1_000_000, 10);
  await limit(admin, limited, 100, 3_600);
  const calls = async (to: Server, right: string[] | string) => {
    const post = { url: to.resource_url, headers: await mcpHeaders(admin, to), body: CALL };
    return (await Load.of(sandbox, [post], right)).warm();
  };
  const [plain, ruled] = [await calls(server, [RESULT]), await calls(governed, [RESULT])];
  // Its warm-up spends the limit.
  const runaway = await calls(limited, '"result"');

  const runs = await alternate(ROUNDS, {
    "no rules": () => logged(plain.run()),
    "ten rules and a limit": () => logged(ruled.run()),
    "no rules, beside a runaway": async () => {
      const [run] = await Promise.all([plain.run(), logged(runaway.run())]);
      return run;
    },
  });
  reportRuns(runs);
  target("rate with ten rules and a limit", ratio(runs["ten rules and a limit"], runs["no rules"]), "≥", 0.9);
  target("rate beside a runaway", ratio(runs["no rules, beside a runaway"], runs["no rules"]), "≥", 0.9);
}
