"""What the conformance suite's scenarios ask of a server, in both eras. Usage: fixtures.py PORT."""

import base64
import sys
from typing import Annotated, Any, Literal

import anyio
from mcp import MCPError, types
from mcp.server import MCPServer
from mcp.server.context import CallNext, HandlerResult, ServerRequestContext
from mcp.server.mcpserver import Audio, Context, Image, Resolve, Sample, UserMessage
from pydantic import BaseModel, Field
from task_extension import Tasks, running

# The suite checks the encoding and the media type, and never opens the file.
PNG, WAV = b"\x89PNG\r\n\x1a\n", b"RIFF\x04\x00\x00\x00WAVE"
IMAGE = types.ImageContent(data=base64.b64encode(PNG).decode(), mime_type="image/png")


async def acknowledge(ctx: ServerRequestContext[Any], call_next: CallNext) -> HandlerResult:
    """Accepts three requests of the earlier revisions that `MCPServer` has no handler for."""
    methods = ("logging/setLevel", "resources/subscribe", "resources/unsubscribe")
    if ctx.method in methods and ctx.protocol_version < "2026-07-28":
        return {}
    return await call_next(ctx)


# No signature gives these keywords of JSON Schema 2020-12, which a gateway must leave alone.
CONTACT = {
    "$schema": "https://json-schema.org/draft/2020-12/schema",
    "type": "object",
    "$defs": {"address": {"$anchor": "addressDef", "type": "object"}},
    "properties": {"address": {"$ref": "#/$defs/address"}, "phone": {}, "email": {}},
    "allOf": [{"anyOf": [{"required": ["phone"]}, {"required": ["email"]}]}],
    "if": {"required": ["address"]},
    "then": {"required": ["phone"]},
    "else": {"required": ["email"]},
    "additionalProperties": False,
}


class Fixtures(MCPServer):
    async def list_tools(self) -> list[types.Tool]:
        contact = types.Tool(
            name="json_schema_2020_12_tool", description="Only listed.", input_schema=CONTACT
        )
        return [*await super().list_tools(), contact]


tasks = Tasks(
    optional={"slow_compute"},
    required={"failing_job", "protocol_error_job", "confirm_delete", "multi_input"},
    asking_first={"test_tool_with_task"},
)
server = Fixtures("Fixtures", version="1.0.0", middleware=[acknowledge], extensions=[tasks])


def embedded(uri: str) -> types.EmbeddedResource:
    contents = types.TextResourceContents(uri=uri, mime_type="text/plain", text="A resource.")
    return types.EmbeddedResource(resource=contents)


def user_says(text: str) -> list[types.SamplingMessage]:
    return [types.SamplingMessage(role="user", content=types.TextContent(text=text))]


@server.tool("test_reconnection")
@server.tool()
def test_simple_text() -> str:
    """Return text."""
    return "Some text."


@server.tool()
def greet(name: str) -> str:
    """Greet someone."""
    return f"Hello, {name}!"


@server.tool()
def test_image_content() -> Image:
    """Return an image."""
    return Image(data=PNG, format="png")


@server.tool()
def test_audio_content() -> Audio:
    """Return a sound."""
    return Audio(data=WAV, format="wav")


@server.tool()
def test_embedded_resource() -> types.CallToolResult:
    """Return a resource."""
    return types.CallToolResult(content=[embedded("test://embedded-resource")])


@server.tool()
def test_multiple_content_types() -> types.CallToolResult:
    """Return text, an image and a resource."""
    text = types.TextContent(text="Three kinds:")
    return types.CallToolResult(content=[text, IMAGE, embedded("test://mixed-content-resource")])


@server.tool()
def test_error_handling() -> str:
    """Fail."""
    raise ValueError("this tool always fails")


@server.tool()
def test_headers(
    region: Annotated[str, Field(json_schema_extra={"x-mcp-header": "Region"})],
) -> str:
    """Return an argument that also travels in a header."""
    return region


@server.tool()
async def test_tool_with_logging(ctx: Context) -> str:
    """Log three messages."""
    for message in ("Tool execution started", "Tool processing data", "Tool execution completed"):
        await ctx.info(message)
        await anyio.sleep(0.05)
    return "Logged."


@server.tool()
async def test_logging_tool(ctx: Context) -> str:
    """Log one message."""
    await ctx.info("Working")
    return "Logged."


@server.tool()
async def test_tool_with_progress(ctx: Context) -> str:
    """Report progress three times."""
    for percent in (0, 50, 100):
        await ctx.report_progress(percent, 100)
        await anyio.sleep(0.05)
    return "Done."


@server.tool()
async def test_trigger_tool_change(ctx: Context) -> str:
    """Tell listeners that the tools changed."""
    await ctx.notify_tools_changed()
    return "Told."


@server.tool()
async def test_trigger_prompt_change(ctx: Context) -> str:
    """Tell listeners that the prompts changed."""
    await ctx.notify_prompts_changed()
    return "Told."


# Before 2026-07-28, a server sends its own requests on the call's stream.


class Account(BaseModel):
    username: str
    email: str


class Profile(BaseModel):
    name: str = "John Doe"
    age: int = 30
    score: float = 95.5
    status: Literal["active", "inactive", "pending"] = "active"
    verified: bool = True


@server.tool()
async def test_sampling(prompt: str, ctx: Context) -> str:
    """Ask the client's model."""
    reply = await ctx.session.create_message(
        user_says(prompt), max_tokens=100, related_request_id=ctx.request_id
    )
    return f"LLM response: {reply.content}"


@server.tool()
async def test_elicitation(message: str, ctx: Context) -> str:
    """Ask the person."""
    return f"User response: {await ctx.elicit(message, Account)}"


@server.tool()
async def test_elicitation_sep1034_defaults(ctx: Context) -> str:
    """Ask the person, with a default for each field."""
    return f"Elicitation completed: {await ctx.elicit('Who are you?', Profile)}"


@server.tool()
async def test_elicitation_sep1330_enums(ctx: Context) -> str:
    """Ask the person, with each way to offer a choice."""
    plain = {"type": "string", "enum": ["s", "l"]}
    titled = [{"const": "s", "title": "Small"}, {"const": "l", "title": "Large"}]
    properties = {
        "untitledSingle": plain,
        "titledSingle": {"type": "string", "oneOf": titled},
        "legacyEnum": {**plain, "enumNames": ["Small", "Large"]},
        "untitledMulti": {"type": "array", "items": plain},
        "titledMulti": {"type": "array", "items": {"anyOf": titled}},
    }
    schema = {"type": "object", "properties": properties}
    reply = await ctx.session.elicit_form("Which size?", schema, related_request_id=ctx.request_id)
    return f"Elicitation completed: {reply}"


# From 2026-07-28, it returns its questions, and the client calls again with the answers.

Asking = str | types.InputRequiredResult
ROOTS = types.ListRootsRequest()
SAMPLE = types.CreateMessageRequest(
    params=types.CreateMessageRequestParams(messages=user_says("Say hello."), max_tokens=100)
)


def form(field: str, kind: str = "string") -> types.ElicitRequest:
    schema = {"type": "object", "properties": {field: {"type": kind}}, "required": [field]}
    params = types.ElicitRequestFormParams(message=f"Give {field}.", requested_schema=schema)
    return types.ElicitRequest(params=params)


def ask(ctx: Context, state: str | None = None, **questions: types.InputRequest) -> Asking:
    answers = ctx.input_responses or {}
    if answers.keys() >= questions.keys() and ctx.request_state == state:
        return f"state-ok: {answers}"
    return types.InputRequiredResult(input_requests=questions, request_state=state)


@server.tool("test_streaming_elicitation")
@server.tool()
def test_input_required_result_elicitation(ctx: Context) -> Asking:
    """Ask the person."""
    return ask(ctx, user_name=form("name"))


@server.tool()
def test_input_required_result_sampling(ctx: Context) -> Asking:
    """Ask the client's model."""
    return ask(ctx, capital_question=SAMPLE)


@server.tool()
def test_input_required_result_list_roots(ctx: Context) -> Asking:
    """Ask for the client's roots."""
    return ask(ctx, client_roots=ROOTS)


@server.tool("test_input_required_result_tampered_state")
@server.tool()
def test_input_required_result_request_state(ctx: Context) -> Asking:
    """Ask, with state that the library seals."""
    return ask(ctx, "asked", confirm=form("ok", "boolean"))


@server.tool()
def test_input_required_result_multiple_inputs(ctx: Context) -> Asking:
    """Ask three things at once."""
    return ask(ctx, "asked", user_name=form("name"), greeting=SAMPLE, client_roots=ROOTS)


@server.tool()
def test_input_required_result_multi_round(ctx: Context) -> Asking:
    """Ask two things in turn."""
    if ctx.request_state is None:
        return ask(ctx, "first", step1=form("name"))
    return ask(ctx, "second", step2=form("color"))


def greeting() -> Sample:
    return Sample(user_says("Say hello."), max_tokens=100)


@server.tool("test_input_required_result_capabilities")
@server.tool()
def test_missing_capability(reply: Annotated[types.CreateMessageResult, Resolve(greeting)]) -> str:
    """Ask the client's model. The library refuses a client that has none."""
    return f"LLM response: {reply.content}"


# These run as tasks.


@server.tool()
async def slow_compute(seconds: float = 0, label: str = "") -> str:
    """Answer after a while."""
    # The suite needs only a task that is still running at its next request.
    await anyio.sleep(seconds / 10)
    return f"Computed {label}."


@server.tool()
def failing_job() -> str:
    """Fail as a tool."""
    raise ValueError("this job always fails")


@server.tool()
def protocol_error_job() -> str:
    """Fail as a request."""
    raise MCPError(types.INTERNAL_ERROR, "This job always breaks.")


@server.tool()
async def confirm_delete(filename: str) -> str:
    """Ask the person in the middle of a task."""
    answers = await running.get().ask(confirm=form("confirm", "boolean"))
    return f"Deleted {filename}." if answers["confirm"]["action"] == "accept" else "Kept it."


@server.tool()
async def multi_input() -> str:
    """Ask two things at once in the middle of a task."""
    return str(await running.get().ask(name=form("name"), confirm=form("confirm", "boolean")))


@server.tool()
def test_tool_with_task(ctx: Context) -> Asking:
    """Ask the person, and then become a task."""
    return ask(ctx, user_name=form("name"))


@server.prompt()
def test_input_required_result_prompt(ctx: Context) -> Asking:
    """A prompt that asks the person first."""
    return ask(ctx, user_context=form("context"))


@server.prompt()
def test_simple_prompt() -> str:
    """A prompt of text."""
    return "Say hello."


@server.prompt()
def test_prompt_with_arguments(arg1: str, arg2: str) -> str:
    """A prompt with arguments."""
    return f"Compare {arg1} with {arg2}."


@server.prompt()
def test_prompt_with_embedded_resource(resourceUri: str) -> list[UserMessage]:
    """A prompt with a resource."""
    return [UserMessage(embedded(resourceUri)), UserMessage("Sum it up.")]


@server.prompt()
def test_prompt_with_image() -> list[UserMessage]:
    """A prompt with an image."""
    return [UserMessage(IMAGE), UserMessage("Describe it.")]


@server.completion()  # type: ignore[no-untyped-call, untyped-decorator]
async def complete(
    ref: object, argument: types.CompletionArgument, context: object
) -> types.Completion:
    return types.Completion(values=[f"{argument.value}k"])


@server.resource("test://static-text", mime_type="text/plain")
def static_text() -> str:
    """Some text."""
    return "Some text."


@server.resource("test://static-binary", mime_type="image/png")
def static_binary() -> bytes:
    """An image."""
    return PNG


@server.resource("test://template/{id}/data", mime_type="text/plain")
def record(id: str) -> str:
    """One record."""
    return f"Data for ID: {id}"


if __name__ == "__main__":
    server.run("streamable-http", host="127.0.0.1", port=int(sys.argv[1]))
