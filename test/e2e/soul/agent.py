"""An agent that keeps a soul with Soul Protocol's public API, and knows nothing of pinlog.

    agent.py NAME

It gives birth to a soul. Then it reads one step from each line of its input, as a JSON array
of a method of Agent and its arguments. It answers each with the DID and the chain's length.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime, timedelta

from soul_protocol import Interaction, Soul


class Agent:
    def __init__(self, soul):
        self.soul = soul

    async def observe(self, text):
        await self.soul.observe(Interaction(user_input=text, agent_output="I will remember that."))

    async def revise(self):
        """Does the other things that Soul Protocol records in a chain."""
        old = await self.soul.remember("The office is in Oslo.", domain="work")
        await self.soul.supersede(old, "The office is in Bergen.", reason="it moved")
        await self.soul.forget_one(await self.soul.remember("The door code is 1234."))
        mutation = await self.soul.propose_evolution("communication.warmth", "high", "it was asked to")
        await self.soul.approve_evolution(mutation.id)

    async def append(self, action, actor="", seconds_ago=0):
        when = datetime.now(UTC) - timedelta(seconds=seconds_ago)
        self.soul.trust_chain_manager.append(action, {}, actor_did=actor, timestamp=when)

    async def save_local(self, folder):
        await self.soul.save_local(folder)

    async def save(self, parent):
        await self.soul.save(parent)

    async def export(self, archive, password=None):
        await self.soul.export(archive, password=password, include_keys=True)

    async def share(self, archive):
        """Exports the soul without its private key."""
        await self.soul.export(archive)

    async def awaken(self, path, password=None):
        self.soul = await Soul.awaken(path, password=password)

    async def reincarnate(self):
        self.soul = await Soul.reincarnate(self.soul)


async def main(name):
    agent = Agent(await Soul.birth(name))
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        await getattr(agent, method)(*arguments)
        print(json.dumps({"did": agent.soul.did, "length": agent.soul.trust_chain.length}), flush=True)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
