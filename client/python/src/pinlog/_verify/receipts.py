"""Receipts (C2SP tlog-proof, with the leaf as the extra line)."""

from dataclasses import dataclass

from . import merkle
from .checkpoints import Checkpoint, open_checkpoint, take_note
from .failures import LogFault, Malformed, Tampered
from .leaves import Leaf, open_envelope, open_leaf
from .policy import Policy
from .text import filled_lines, from_base64, from_decimal

_FIRST_LINE = "c2sp.org/tlog-proof@v1"


@dataclass(frozen=True)
class Receipt:
    """A leaf that verifies, and the checkpoint whose tree has it. The leaf gives its index and its record's id."""

    leaf: Leaf
    checkpoint: Checkpoint


def open_receipt(text: str, policy: Policy, origin: str | None = None) -> Receipt:
    """Check a receipt against a policy. With an origin, it must be that log's.

    Raise Tampered if a signature of the checkpoint or the path fails, LogFault if the leaf breaks a rule, and another
    Failure if the text is not a receipt that the policy accepts.
    """
    lines = filled_lines(text)
    if lines[:1] != [_FIRST_LINE]:
        raise Malformed(f"it is not a receipt, whose first line is {_FIRST_LINE}")
    note = take_note(lines)
    if len(lines) < 3 or not lines[1].startswith("extra ") or not lines[2].startswith("index "):
        raise Malformed("the receipt lacks its extra line or its index line")
    leaf = from_base64(lines[1].removeprefix("extra "), "the receipt's leaf")
    index = from_decimal(lines[2].removeprefix("index "), "the receipt's index")
    path = read_path(lines[3:])

    try:
        open_envelope(leaf, index)
    except LogFault:
        raise Malformed("the receipt's extra line is not a record leaf") from None

    checkpoint = open_checkpoint(note, policy, origin)
    try:
        root = merkle.inclusion_root(leaf, index, checkpoint.size, path)
    except Malformed:
        root = b""
    if root != checkpoint.root:
        raise Tampered(f"the receipt's path does not lead from leaf {index} to the root of its checkpoint")
    return Receipt(open_leaf(leaf, index, checkpoint.log), checkpoint)


def read_path(hashes: object) -> list[bytes]:
    """Read a Merkle path, which is a list of hashes in base64."""
    if not isinstance(hashes, list):
        raise Malformed("a Merkle path is not a list")
    path = [from_base64(text, "a hash of a Merkle path") for text in hashes]
    if any(len(digest) != 32 for digest in path):
        raise Malformed("a hash of a Merkle path does not have 32 bytes")
    return path
