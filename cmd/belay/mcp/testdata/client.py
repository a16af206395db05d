"""Triages workflow 1 through the official MCP client. The argument is belay's path."""

import asyncio
import json
import os
import sys

from mcp import ClientSession, StdioServerParameters, stdio_client


async def main() -> None:
    server = StdioServerParameters(command=sys.argv[1], args=["mcp"], env=dict(os.environ))
    async with stdio_client(server) as streams, ClientSession(*streams) as session:
        await session.initialize()
        tools = {tool.name: tool for tool in (await session.list_tools()).tools}
        assert tools["why"].input_schema["required"] == ["workflow_id"], tools["why"]

        listed = await session.call_tool("list_pending_failed_jobs", {"workflow_id": 1})
        groups = json.loads(listed.content[0].text)["groups"]
        assert [group["count"] for group in groups] == [4, 3, 1], groups

        decisions = [
            {"group_id": group["group_id"], "action": action, "reason": "from Python"}
            for group, action in zip(groups, ["retry", "fail", "fail"], strict=True)
        ]
        arguments = {"workflow_id": 1, "classifications": decisions}
        done = await session.call_tool("classify_and_resolve_failures", arguments)
        assert json.loads(done.content[0].text)["retried"] == 4, done
        again = await session.call_tool("classify_and_resolve_failures", arguments)
        assert again.is_error, again


asyncio.run(asyncio.wait_for(main(), 120))
