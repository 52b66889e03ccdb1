"""Version 1 of the official client, driven as client.py is. Usage: client_v1.py URL FOLDER PORT."""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from queue import Queue
from socketserver import ThreadingMixIn
from threading import Thread
from typing import Any
from urllib.parse import parse_qs, urlparse

import anyio
import httpx
from mcp import ClientSession, McpError
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import OAuthClientInformationFull, OAuthClientMetadata, OAuthToken

redirects: Queue[dict[str, list[str]]] = Queue()


class Listener(ThreadingMixIn, HTTPServer):
    daemon_threads = True


class Callback(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        self.send_response(200)
        self.send_header("content-type", "text/html")
        self.end_headers()
        self.wfile.write(b"<p>You can close this window.</p>")
        if query := parse_qs(urlparse(self.path).query):
            redirects.put(query)


class FolderStorage:
    def __init__(self, folder: str) -> None:
        self.tokens = Path(folder) / "tokens.json"
        self.client = Path(folder) / "client.json"

    async def get_tokens(self) -> OAuthToken | None:
        if not self.tokens.exists():
            return None
        return OAuthToken.model_validate_json(self.tokens.read_text())

    async def set_tokens(self, tokens: OAuthToken) -> None:
        self.tokens.write_text(tokens.model_dump_json())

    async def get_client_info(self) -> OAuthClientInformationFull | None:
        if not self.client.exists():
            return None
        return OAuthClientInformationFull.model_validate_json(self.client.read_text())

    async def set_client_info(self, client_info: OAuthClientInformationFull) -> None:
        self.client.write_text(client_info.model_dump_json())


async def print_link(url: str) -> None:
    print(f"Open {url}", file=sys.stderr, flush=True)


async def wait_for_code() -> tuple[str, str]:
    query = await anyio.to_thread.run_sync(redirects.get)
    return query["code"][0], query["state"][0]


async def answer(session: ClientSession, method: str, params: dict[str, Any]) -> dict[str, Any]:
    match method:
        case "initialize":
            await session.initialize()
            return {}
        case "tools/list":
            return {"tools": [{"name": tool.name} for tool in (await session.list_tools()).tools]}
        case "tools/call":
            result = await session.call_tool(params["name"], params["arguments"])
            return result.model_dump(mode="json", by_alias=True, exclude_none=True)
    raise ValueError(f"unknown method {method}")


async def main(url: str, folder: str, port: int) -> None:
    Thread(target=Listener(("127.0.0.1", port), Callback).serve_forever, daemon=True).start()
    metadata = OAuthClientMetadata.model_validate(
        {
            "client_name": "Python 1 Assistant",
            "redirect_uris": [f"http://127.0.0.1:{port}/callback"],
        }
    )
    auth = OAuthClientProvider(url, metadata, FolderStorage(folder), print_link, wait_for_code)
    async with (
        httpx.AsyncClient(auth=auth, timeout=60) as http,
        streamable_http_client(url, http_client=http) as (read, write, _),
        ClientSession(read, write) as session,
    ):
        async for line in anyio.wrap_file(sys.stdin):
            request = json.loads(line)
            if "id" not in request:
                continue
            try:
                reply = {"result": await answer(session, request["method"], request["params"])}
            except McpError as error:
                reply = {"error": {"message": str(error)}}
            print(json.dumps({"id": request["id"], **reply}), flush=True)


if __name__ == "__main__":
    anyio.run(main, sys.argv[1], sys.argv[2], int(sys.argv[3]))
