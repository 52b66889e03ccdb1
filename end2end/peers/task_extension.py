"""The tasks extension of revision 2026-07-28, which the official SDK leaves to each server."""

import asyncio
from collections.abc import Sequence
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

from mcp import MCPError, Method, types
from mcp.server.context import CallNext, HandlerResult, ServerRequestContext
from mcp.server.extension import Extension, MethodBinding
from mcp.server.mcpserver.server import require_client_extension
from pydantic import BaseModel, ConfigDict

Request = ServerRequestContext[Any, Any]


class TaskParams(types.RequestParams):
    task_id: str
    input_responses: dict[str, Any] | None = None


class Reply(types.Result):
    model_config = ConfigDict(extra="allow")


def on_the_wire(value: HandlerResult) -> dict[str, Any]:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    return dict(value or {})


class Task:
    """One call of a tool, which runs in the background."""

    def __init__(self, ctx: Request, call_next: CallNext) -> None:
        self.id = str(uuid4())
        self.created_at = datetime.now(UTC).isoformat()
        self.questions: dict[str, Any] = {}
        self.answers: dict[str, Any] = {}
        self.answered = asyncio.Event()
        self.ending: dict[str, Any] | None = None
        self.work = asyncio.create_task(self.run(ctx, call_next))

    async def run(self, ctx: Request, call_next: CallNext) -> None:
        running.set(self)
        try:
            self.ending = {"status": "completed", "result": on_the_wire(await call_next(ctx))}
        except MCPError as failure:
            self.ending = {"status": "failed", "error": on_the_wire(failure.error)}

    async def ask(self, **questions: types.InputRequest) -> dict[str, Any]:
        self.questions = {key: on_the_wire(question) for key, question in questions.items()}
        await self.answered.wait()
        return self.answers

    def answer(self, answers: dict[str, Any]) -> None:
        for key in answers.keys() & self.questions.keys():
            self.answers[key] = answers[key]
            del self.questions[key]
            if not self.questions:
                self.answered.set()

    def cancel(self) -> None:
        if self.work.cancel():
            self.ending = {"status": "cancelled"}

    def snapshot(self) -> dict[str, Any]:
        waiting = {"status": "input_required", "inputRequests": self.questions}
        return {
            "taskId": self.id,
            "createdAt": self.created_at,
            "lastUpdatedAt": datetime.now(UTC).isoformat(),
            "ttlMs": 600_000,
            "pollIntervalMs": 100,
            **(self.ending or (waiting if self.questions else {"status": "working"})),
        }


running: ContextVar[Task] = ContextVar("running")
"""The task that the current tool runs in."""


class Tasks(Extension):
    """Runs the `required` tools as tasks, and the `optional` ones if the client knows of tasks."""

    identifier = "io.modelcontextprotocol/tasks"

    def __init__(self, optional: set[str], required: set[str], asking_first: set[str]) -> None:
        self.optional = optional
        self.required = required | asking_first
        self.asking_first = asking_first
        self.tasks: dict[str, Task] = {}

    async def intercept_tool_call(
        self, params: types.CallToolRequestParams, ctx: Request, call_next: CallNext
    ) -> HandlerResult:
        capabilities = ctx.session.client_capabilities
        is_declared = capabilities and self.identifier in (capabilities.extensions or {})
        if params.name in self.required:
            require_client_extension(ctx, self.identifier)
        elif params.name not in self.optional or not is_declared:
            return await call_next(ctx)
        if params.name in self.asking_first and not params.input_responses:
            return await call_next(ctx)
        task = Task(ctx, call_next)
        self.tasks[task.id] = task
        return {"resultType": "task", **task.snapshot()}

    def methods(self) -> Sequence[MethodBinding]:
        handlers = {"get": self.get, "update": self.update, "cancel": self.cancel}
        return [
            Method(f"tasks/{verb}", TaskParams, Reply, name_param="taskId").server_binding(handler)
            for verb, handler in handlers.items()
        ]

    def find(self, ctx: Request, params: TaskParams) -> Task:
        require_client_extension(ctx, self.identifier)
        if params.task_id not in self.tasks:
            raise MCPError(types.INVALID_PARAMS, "There is no such task.")
        return self.tasks[params.task_id]

    async def get(self, ctx: Request, params: TaskParams) -> Reply:
        return Reply.model_validate(self.find(ctx, params).snapshot())

    async def update(self, ctx: Request, params: TaskParams) -> Reply:
        self.find(ctx, params).answer(params.input_responses or {})
        return Reply()

    async def cancel(self, ctx: Request, params: TaskParams) -> Reply:
        self.find(ctx, params).cancel()
        return Reply()
