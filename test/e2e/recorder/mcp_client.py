"""An MCP client that knows nothing of pinlog.

    mcp_client.py COMMAND...

It runs COMMAND as its server, uses some tools of the reference server, and prints each answer as a line of JSON.
None of those tools reaches the network or reads the environment.
"""

import asyncio
import json
import sys

from mcp import Client, StdioServerParameters, types
from pydantic import BaseModel


def show(answer: BaseModel) -> None:
    print(json.dumps(answer.model_dump(mode="json"), sort_keys=True))


async def sample(context: object, params: types.CreateMessageRequestParams) -> types.CreateMessageResult:
    """Answers a request of the server's own, whose id is counted apart from the client's."""
    text = types.TextContent(type="text", text=f"at most {params.max_tokens} tokens")
    return types.CreateMessageResult(role="assistant", content=text, model="none")


async def main(command: list[str]) -> None:
    server = StdioServerParameters(command=command[0], args=command[1:])
    async with Client(server, sampling_callback=sample) as client:
        show(await client.list_tools())
        show(await client.list_prompts())
        show(await client.call_tool("echo", {"message": 'Tromsø \u2028 "😀" \\ \x1b[2J'}))
        show(await client.call_tool("get-tiny-image", {}))
        show(await client.call_tool("get-sum", {"a": "one", "b": 2}))
        show(await client.call_tool("trigger-sampling-request", {"prompt": "hello", "maxTokens": 7}))
        show(await client.call_tool("echo", {"message": "large " * 200_000}))

        slow = client.call_tool("trigger-long-running-operation", {"duration": 0.5, "steps": 2})
        sums = [client.call_tool("get-sum", {"a": n, "b": 1}) for n in range(8)]
        for answer in await asyncio.gather(slow, *sums):
            show(answer)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1:]))
