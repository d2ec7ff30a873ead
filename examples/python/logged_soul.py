"""A soul of Soul Protocol that logs its trust chain whenever it is saved, and verifies it before it wakes.

    python logged_soul.py POLICY TOKEN_FILE FOLDER TEXT

It needs the packages pinlog and soul-protocol. Run it twice, put back a copy of FOLDER from between
the two runs, and the soul refuses to wake.
"""

import asyncio
import sys
from pathlib import Path

import pinlog
from soul_protocol import Interaction, Soul  # type: ignore[import-untyped]


async def main(policy: str, token_file: str, folder: str, text: str) -> None:
    if Path(folder).exists():
        # The last run may have ended between saving and logging.
        await asyncio.to_thread(pinlog.submit, folder, policy=policy, token_file=token_file)
        report = await asyncio.to_thread(pinlog.verify_chain, folder, policy=policy)
        if not report.valid:
            sys.exit(f"{report.status}: {report.reason}")
        soul = await Soul.awaken(folder)
        print(f"{soul.name} has verified all {report.records} entries")
    else:
        soul = await Soul.birth("Aria")

    await soul.observe(Interaction(user_input=text, agent_output="I will remember that."))
    await soul.save_local(folder)
    receipt = await asyncio.to_thread(pinlog.submit, folder, policy=policy, token_file=token_file)
    if receipt:
        print(f"{soul.name} is logged up to seq {receipt.seq}")


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
