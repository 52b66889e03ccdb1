"""The official client calls every tool that it is shown, and prints what came back.

It reads the plan that support/clients/tours.ts describes from stdin.
"""

import json
import sys
from typing import Any

import anyio
import httpx2
from mcp import Client, MCPError, Method, types
from mcp.client import MCPMessage, SendNext
from mcp.client.streamable_http import streamable_http_client
from pydantic import BaseModel

plan = json.loads(sys.stdin.readline())
answers = plan["answers"]

# This version has the types of the 2025 tasks, and no methods for them.
START = Method("tools/call", types.CallToolRequestParams, types.CreateTaskResult)
GET = Method("tasks/get", types.GetTaskRequestParams, types.GetTaskResult)
RESULT = Method("tasks/result", types.GetTaskPayloadRequestParams, types.CallToolResult)


def dump(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(mode="json", by_alias=True, exclude_none=True)


async def sample(context: object, params: object) -> types.CreateMessageResult:
    return types.CreateMessageResult.model_validate(answers["sampling"])


async def elicit(context: object, params: types.ElicitRequestParams) -> types.ElicitResult:
    return types.ElicitResult.model_validate(answers[params.mode])


async def list_roots(context: object) -> types.ListRootsResult:
    return types.ListRootsResult.model_validate(answers["roots"])


async def admit_tasks(message: MCPMessage[Any], call_next: SendNext) -> dict[str, Any]:
    """The library refuses any result of a tool that has no content, as a new task has none."""
    result = await call_next(message)
    return {"content": [], **result} if "task" in result else result


async def call(client: Client, tool: types.Tool) -> types.CallToolResult:
    arguments = plan["arguments"][tool.name]
    if not tool.execution or tool.execution.task_support != "required":
        return await client.call_tool(tool.name, arguments)
    task = types.TaskMetadata(ttl=60_000)
    params = types.CallToolRequestParams(name=tool.name, arguments=arguments, task=task)
    task_id = (await client.request(START, params)).task.task_id
    await client.request(GET, types.GetTaskRequestParams(task_id=task_id))
    return await client.request(RESULT, types.GetTaskPayloadRequestParams(task_id=task_id))


async def main() -> None:
    async with (
        httpx2.AsyncClient(headers=plan["headers"], timeout=60) as http,
        Client(
            streamable_http_client(plan["url"], http_client=http),
            sampling_callback=sample,
            elicitation_callback=elicit,
            list_roots_callback=list_roots,
            middleware=[admit_tasks],
        ) as client,
    ):
        instructions = client.instructions
        tools = (await client.list_tools()).tools
        results = {}
        for tool in tools:
            try:
                results[tool.name] = dump(await call(client, tool))
            except MCPError as error:
                results[tool.name] = {"error": str(error)}
    listed = [dump(tool) for tool in tools]
    print(json.dumps({"instructions": instructions, "tools": listed, "results": results}))


if __name__ == "__main__":
    anyio.run(main)
