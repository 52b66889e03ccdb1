"""Version 1 of the official client calls every tool that it is shown, and prints what came back.

It reads the plan that support/clients/tours.ts describes from stdin.
"""

import json
import sys
from datetime import UTC, datetime
from typing import Any

import anyio
import httpx
from mcp import ClientSession, McpError, types
from mcp.client.experimental.task_handlers import ExperimentalTaskHandlers
from mcp.client.streamable_http import streamable_http_client
from pydantic import BaseModel

plan = json.loads(sys.stdin.readline())
answers = plan["answers"]


def dump(model: BaseModel) -> dict[str, Any]:
    return model.model_dump(mode="json", by_alias=True, exclude_none=True)


async def sample(context: object, params: object) -> types.CreateMessageResult:
    return types.CreateMessageResult.model_validate(answers["sampling"])


async def elicit(context: object, params: types.ElicitRequestParams) -> types.ElicitResult:
    return types.ElicitResult.model_validate(answers[params.mode])


async def list_roots(context: object) -> types.ListRootsResult:
    return types.ListRootsResult.model_validate(answers["roots"])


# A task that the server starts in this client is named after the answer that it ends with.


def task(name: str, status: str) -> dict[str, Any]:
    now = datetime.now(UTC)
    return {"taskId": name, "status": status, "createdAt": now, "lastUpdatedAt": now, "ttl": 60_000}


async def start_sampling(
    context: object, params: object, task_metadata: object
) -> types.CreateTaskResult:
    return types.CreateTaskResult.model_validate({"task": task("sampling", "working")})


async def start_form(
    context: object, params: object, task_metadata: object
) -> types.CreateTaskResult:
    return types.CreateTaskResult.model_validate({"task": task("form", "working")})


async def get_task(context: object, params: types.GetTaskRequestParams) -> types.GetTaskResult:
    return types.GetTaskResult.model_validate(task(params.taskId, "completed"))


async def get_task_result(
    context: object, params: types.GetTaskPayloadRequestParams
) -> types.GetTaskPayloadResult:
    return types.GetTaskPayloadResult.model_validate(answers[params.taskId])


async def call(session: ClientSession, tool: types.Tool) -> types.CallToolResult:
    arguments = plan["arguments"][tool.name]
    if not tool.execution or tool.execution.taskSupport != "required":
        return await session.call_tool(tool.name, arguments)
    task_id = (await session.experimental.call_tool_as_task(tool.name, arguments)).task.taskId
    async for progress in session.experimental.poll_task(task_id):
        if progress.status == "input_required":
            break
    return await session.experimental.get_task_result(task_id, types.CallToolResult)


async def main() -> None:
    tasks = ExperimentalTaskHandlers(
        get_task=get_task,
        get_task_result=get_task_result,
        augmented_sampling=start_sampling,
        augmented_elicitation=start_form,
    )
    async with (
        httpx.AsyncClient(headers=plan["headers"], timeout=60) as http,
        streamable_http_client(plan["url"], http_client=http) as (read, write, _),
        ClientSession(
            read,
            write,
            sampling_callback=sample,
            elicitation_callback=elicit,
            list_roots_callback=list_roots,
            experimental_task_handlers=tasks,
        ) as session,
    ):
        instructions = (await session.initialize()).instructions
        tools = (await session.list_tools()).tools
        results = {}
        for tool in tools:
            try:
                results[tool.name] = dump(await call(session, tool))
            except McpError as error:
                results[tool.name] = {"error": str(error)}
    listed = [dump(tool) for tool in tools]
    print(json.dumps({"instructions": instructions, "tools": listed, "results": results}))


if __name__ == "__main__":
    anyio.run(main)
