"""Prints what Soul Protocol's own verifier says of a journal's chain.

soul_verify.py CHAIN_JSONL
"""

import sys
from pathlib import Path

from soul_protocol.spec.trust import TrustChain, TrustEntry, verify_chain  # type: ignore[import-untyped]


def main(path: Path) -> None:
    entries = [TrustEntry.model_validate_json(line) for line in path.read_bytes().splitlines()]
    valid, reason = verify_chain(TrustChain(did=entries[0].actor_did, entries=entries))
    print(f"valid with {len(entries)} entries" if valid else reason)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
