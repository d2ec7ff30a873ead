"""An agent of the OpenAI Agents SDK, whose tools run only after their calls are in the log.

    python tool_agent.py POLICY TOKEN_FILE JOURNAL

It needs the packages pinlog and openai-agents. Its model is scripted, so it needs no API key.
"""

import sys

import pinlog
from agents import Agent, Runner, function_tool, set_tracing_disabled
from agents.testing import ScriptedModel, assistant_message, function_call

if len(sys.argv) != 4:
    sys.exit(__doc__)
policy, token_file, journal = sys.argv[1:]

recorder = pinlog.Recorder(journal, policy=policy, token_file=token_file, require_receipt=True)
stock = {"tea": 3}


@function_tool
@recorder.tool
def count(item: str) -> int:
    """Says how many of an item are in stock."""
    return stock.get(item, 0)


@function_tool
@recorder.tool
async def ship(item: str, quantity: int) -> str:
    """Ships some of an item."""
    if quantity > stock.get(item, 0):
        raise ValueError(f"there is too little {item}")
    stock[item] -= quantity
    return "shipped"


model = ScriptedModel(
    [
        [function_call("ship", {"item": "tea", "quantity": 5}, call_id="1")],
        [function_call("count", {"item": "tea"}, call_id="2")],
        [function_call("ship", {"item": "tea", "quantity": 3}, call_id="3")],
        [assistant_message("I shipped all the tea that we had.")],
    ]
)

set_tracing_disabled(True)  # The SDK would otherwise send its traces to OpenAI.
agent = Agent(name="Clerk", model=model, tools=[count, ship])
print(Runner.run_sync(agent, "Ship five boxes of tea.").final_output)
print("in stock:", stock)
