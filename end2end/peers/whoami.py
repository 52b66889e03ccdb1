"""An MCP server that serves one Toolgate application and nobody else. Usage: whoami.py PORT."""

import sys
from typing import Any

import jwt
import uvicorn
from check_assertion import check_assertion
from mcp.server import MCPServer
from mcp.server.mcpserver import Context
from mcp.types import ToolAnnotations
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import Receive, Scope, Send

server = MCPServer("Whoami")


@server.tool(annotations=ToolAnnotations(read_only_hint=True))
def whoami(ctx: Context) -> dict[str, Any]:
    """Return what Toolgate says of the caller."""
    return check_assertion((ctx.headers or {})["x-toolgate-assertion"])


unguarded = server.streamable_http_app()


async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
    if scope["type"] == "http":
        try:
            claims = check_assertion(Headers(scope=scope).get("x-toolgate-assertion", ""))
        except jwt.PyJWTError as error:
            print(f"Refused: {type(error).__name__}", flush=True)
            return await PlainTextResponse(str(error), 403)(scope, receive, send)
        print(f"Served {claims['sub']}", flush=True)
    await unguarded(scope, receive, send)


if __name__ == "__main__":
    uvicorn.run(guarded, host="127.0.0.1", port=int(sys.argv[1]))
