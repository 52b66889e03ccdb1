// Each official client calls every tool that a server shows it, and answers all that it is asked.

import { join } from "node:path";
import { InMemoryTaskStore } from "@modelcontextprotocol/sdk/experimental/tasks/index.js";
import { takeResult } from "@modelcontextprotocol/sdk/shared/responseMessage.js";
import * as v1 from "@modelcontextprotocol/sdk/types.js";
import { z } from "zod";
import type { Sandbox } from "../sandbox.ts";
import { type Target, connectV1, connectV2 } from "./connect.ts";

const ROOT = join(import.meta.dirname, "../..");

export interface Plan extends Target {
  /** By tool. A tool that has none here is never called with its defaults: the tour fails. */
  arguments: Record<string, Record<string, unknown>>;
  answers: {
    sampling: { role: "assistant"; model: string; content: { type: "text"; text: string } };
    form: { action: "accept"; content: Record<string, string> };
    url: { action: "accept" };
    roots: { roots: { uri: string; name: string }[] };
  };
}

export interface Report {
  instructions?: string;
  tools: ListedTool[];
  /** By tool: its result, or `{error}`. */
  results: Record<string, unknown>;
}

interface ListedTool {
  name: string;
  execution?: { taskSupport?: string };
}

type Tour = (sandbox: Sandbox, plan: Plan) => Promise<Report>;
type Params = { name: string; arguments: Record<string, unknown> };

const FEATURES = { sampling: {}, elicitation: { form: {}, url: {} }, roots: {} };
const TASK = { ttl: 60_000 };

async function callEach(
  plan: Plan,
  tools: ListedTool[],
  call: (params: Params) => Promise<unknown>,
  callAsTask: (params: Params) => Promise<unknown>,
): Promise<Report["results"]> {
  const results: Report["results"] = {};
  for (const { name, execution } of tools) {
    const args = plan.arguments[name];
    if (!args) throw new Error(`the plan has no arguments for ${name}`);
    const run = execution?.taskSupport === "required" ? callAsTask : call;
    results[name] = await run({ name, arguments: args }).catch((error) => ({ error: `${error}` }));
  }
  return results;
}

const tourV1: Tour = async (sandbox, plan) => {
  const { answers } = plan;
  const taskStore = new InMemoryTaskStore();
  sandbox.defer(() => taskStore.cleanup());
  const tasks = { requests: { sampling: { createMessage: {} }, elicitation: { create: {} } } };
  const options = { capabilities: { ...FEATURES, tasks }, taskStore };
  const client = await connectV1(sandbox, plan, options, (client) => {
    type Extra = Parameters<Parameters<typeof client.setRequestHandler>[1]>[1];
    /** Answers at once, or by a task if the server asks for one. */
    async function reply<T extends v1.Result>(answer: T, isTask: unknown, { taskStore }: Extra) {
      if (!isTask || !taskStore) return answer;
      const task = { ...(await taskStore.createTask(TASK)) };
      await taskStore.storeTaskResult(task.taskId, "completed", answer);
      return { task };
    }
    client.setRequestHandler(v1.ListRootsRequestSchema, () => answers.roots);
    client.setRequestHandler(v1.CreateMessageRequestSchema, ({ params }, extra) =>
      reply(answers.sampling, params.task, extra),
    );
    client.setRequestHandler(v1.ElicitRequestSchema, ({ params }, extra) =>
      reply(answers[params.mode ?? "form"], params.task, extra),
    );
  });
  const { tools } = await client.listTools();
  const results = await callEach(
    plan,
    tools,
    (params) => client.callTool(params),
    (params) => takeResult(client.experimental.tasks.callToolStream(params)),
  );
  return { instructions: client.getInstructions(), tools, results };
};

const tourV2: Tour = async (sandbox, plan) => {
  const { answers } = plan;
  const client = await connectV2(sandbox, plan, { capabilities: FEATURES }, (client) => {
    client.setRequestHandler("roots/list", () => answers.roots);
    client.setRequestHandler("sampling/createMessage", () => answers.sampling);
    client.setRequestHandler("elicitation/create", ({ params }) => answers[params.mode ?? "form"]);
  });
  // This line has no methods for the 2025 tasks, so it sends their requests by name.
  const callAsTask = async (params: Params) => {
    const start = { method: "tools/call", params: { ...params, task: TASK } };
    const started = z.object({ task: z.object({ taskId: z.string() }) });
    const { task } = await client.request(start, started);
    await client.request({ method: "tasks/get", params: task }, z.object({ status: z.string() }));
    return client.request({ method: "tasks/result", params: task }, z.looseObject({}));
  };
  const { tools } = await client.listTools();
  const results = await callEach(plan, tools, (params) => client.callTool(params), callAsTask);
  return { instructions: client.getInstructions(), tools, results };
};

function pythonTour(environment: string, name: string): Tour {
  return async (sandbox, plan) => {
    const python = join(ROOT, environment, "bin/python");
    const program = sandbox.spawn(name, python, [join(ROOT, `peers/${name}.py`)], { input: true });
    program.write(`${JSON.stringify(plan)}\n`);
    return JSON.parse(await program.output()) as Report;
  };
}

export const TOURS = {
  "@modelcontextprotocol/sdk": tourV1,
  "@modelcontextprotocol/client": tourV2,
  "Python mcp 1": pythonTour(".venv-sdk", "tour_v1"),
  "Python mcp": pythonTour(".venv-mcp", "tour"),
};
