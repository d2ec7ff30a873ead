"""Proofs in the head map (docs/formats.md, "The head map")."""

from typing import Any

from .failures import Malformed
from .hashes import from_hex, sha256
from .text import member

_DOMAIN = b"pinlog/v1/map"


def _bit(key: bytes, position: int) -> int:
    return key[position // 8] >> (7 - position % 8) & 1


def look_up(root: bytes, key: bytes, proof: dict[str, Any]) -> int | None:
    """Return the index that the map with that root has for a key, or None. Raise Malformed if the proof fails."""
    steps = [
        (member(step, "bit", int, 0), from_hex(member(step, "sibling", str), "a sibling in the head map"))
        for step in member(proof, "path", list, [])
    ]
    if proof.get("entry") is None:
        if steps or root != sha256(_DOMAIN + b"\x00"):
            raise Malformed("its proof in the head map has no entry, and the map is not empty")
        return None

    entry_key = from_hex(member(proof["entry"], "key", str), "a key in the head map")
    index = member(proof["entry"], "index", int, 0)
    node = sha256(_DOMAIN + b"\x01" + entry_key + index.to_bytes(8, "big"))
    bit_below = 256
    for bit, sibling in reversed(steps):
        if bit >= bit_below or _bit(key, bit) != _bit(entry_key, bit):
            raise Malformed("its proof in the head map does not follow the history's key")
        children = sibling + node if _bit(key, bit) else node + sibling
        node = sha256(_DOMAIN + b"\x02" + bytes([bit]) + children)
        bit_below = bit
    if node != root:
        raise Malformed("its proof in the head map does not lead to the seal's root")
    return index if entry_key == key else None
