"""The official MCP client, driven by JSON-RPC lines on stdin. Usage: client.py URL FOLDER."""

import json
import sys
from typing import Any

import anyio
import httpx2
from mcp import Client, MCPError
from mcp.client.oauth import BrowserAuth, FileOAuthStore
from mcp.client.streamable_http import streamable_http_client


async def print_link(url: str) -> None:
    print(f"Open {url}", file=sys.stderr, flush=True)


async def answer(client: Client, method: str, params: dict[str, Any]) -> dict[str, Any]:
    match method:
        case "initialize":
            return {}
        case "tools/list":
            return {"tools": [{"name": tool.name} for tool in (await client.list_tools()).tools]}
        case "tools/call":
            result = await client.call_tool(params["name"], params["arguments"])
            return result.model_dump(mode="json", by_alias=True, exclude_none=True)
    raise ValueError(f"unknown method {method}")


async def main(url: str, folder: str) -> None:
    store = FileOAuthStore(folder, encryption_key=None)
    auth = BrowserAuth("Python Assistant", store=store, open_url=print_link)
    async with (
        # The default of 5 seconds is too short for a command to start on a busy machine.
        httpx2.AsyncClient(auth=auth, timeout=60) as http,
        Client(streamable_http_client(url, http_client=http)) as client,
    ):
        async for line in anyio.wrap_file(sys.stdin):
            request = json.loads(line)
            if "id" not in request:
                continue
            try:
                reply = {"result": await answer(client, request["method"], request["params"])}
            except MCPError as error:
                reply = {"error": {"message": str(error)}}
            print(json.dumps({"id": request["id"], **reply}), flush=True)


if __name__ == "__main__":
    anyio.run(main, sys.argv[1], sys.argv[2])
