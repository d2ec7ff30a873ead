"""Receipts (C2SP tlog-proof, with the leaf as the extra line)."""

from dataclasses import dataclass

from . import merkle
from .checkpoints import Checkpoint, open_checkpoint, take_note
from .failures import Malformed, Tampered
from .leaves import Leaf, is_leaf, open_leaf
from .policy import Policy
from .text import filled_lines, from_base64, from_decimal, to_base64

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
    leaf = _decode_line(lines[1].removeprefix("extra "), "the receipt's leaf")
    index = from_decimal(lines[2].removeprefix("index "), "the receipt's index")
    path = [_decode_line(line, "a line of the receipt's path") for line in lines[3:]]

    checkpoint = open_checkpoint(note, policy, origin)
    try:
        root = merkle.inclusion_root(leaf, index, checkpoint.size, path)
    except Malformed:
        root = b""
    if root != checkpoint.root or any(len(node) != 32 for node in path):
        raise Tampered(f"the receipt's path does not lead from leaf {index} to the root of its checkpoint")
    if not is_leaf(leaf):
        raise Malformed("what the receipt proves to be in the log is not a pinlog leaf")
    return Receipt(open_leaf(leaf, index, checkpoint.log), checkpoint)


def _decode_line(line: str, what: str) -> bytes:
    decoded = from_base64(line, what)
    if to_base64(decoded) != line:
        raise Malformed(f"{what} is not base64, because the spare bits of its last digit are not zero")
    return decoded
