"""An MCP server with two MCP Apps and one ordinary resource. Usage: charts.py PORT."""

import sys

from mcp.server import MCPServer
from mcp.server.apps import Apps
from mcp.types import ToolAnnotations

apps = Apps()
apps.add_html_resource("ui://charts/viewer.html", "<h1>Viewer</h1>")
apps.add_html_resource("ui://charts/editor.html", "<h1>Editor</h1>")


@apps.tool(resource_uri="ui://charts/viewer.html", annotations=ToolAnnotations(read_only_hint=True))
def show_chart() -> str:
    """Show the chart."""
    return "Shown."


@apps.tool(resource_uri="ui://charts/editor.html")
def edit_chart() -> str:
    """Change the chart."""
    return "Changed."


server = MCPServer("Charts", extensions=[apps])


@server.resource("charts://figures")
def figures() -> str:
    """The figures behind the chart, which no tool links."""
    return "1, 2, 3"


if __name__ == "__main__":
    server.run("streamable-http", host="127.0.0.1", port=int(sys.argv[1]))
