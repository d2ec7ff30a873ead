"""Deterministic CBOR, and the types of schema/leaf.cddl. Everything here raises Malformed for what does not fit."""

from collections.abc import Callable
from typing import TypeVar

import cbor2

from .failures import Malformed
from .hashes import MULTIHASH_PREFIX
from .keys import Key

T = TypeVar("T")


def encode(value: object) -> bytes:
    return cbor2.dumps(value, canonical=True)


def decode(data: bytes) -> object:
    """Decode one item that is in the deterministic encoding, with nothing after it, and with no tag in it."""
    try:
        value = cbor2.loads(data)
    except Exception:  # Besides its own errors, cbor2 passes on those of the classes that it decodes tags into.
        raise Malformed("it is not CBOR") from None
    _require_plain(value, most_items=len(data))
    if encode(value) != data:
        raise Malformed("it is not in deterministic CBOR")
    return value


def _require_plain(value: object, most_items: int) -> None:
    # The count ends the walk over a value that contains itself, which CBOR's tags for sharing can build.
    waiting = [(value, 0)]
    while waiting:
        item, depth = waiting.pop()
        most_items -= 1
        if most_items < 0 or depth > 16 or not isinstance(item, int | float | str | bytes | list | dict | None):
            raise Malformed("it has a CBOR item that no leaf has")
        if isinstance(item, dict):
            item = [*item.keys(), *item.values()]
        if isinstance(item, list):
            waiting += [(member, depth + 1) for member in item]


class Fields:
    """A map with numbered fields. Take each known field out of it, and then call finish to reject the others."""

    def __init__(self, value: object, what: str) -> None:
        if not isinstance(value, dict) or any(type(number) is not int for number in value):
            raise Malformed(f"{what} is not a map of numbered fields")
        self._left = dict(value)
        self._what = what

    def required(self, number: int, read: Callable[[object], T]) -> T:
        if number not in self._left:
            raise Malformed(f"{self._what} lacks field {number}")
        try:
            return read(self._left.pop(number))
        except Malformed as error:
            raise Malformed(f"field {number} of {self._what}: {error}") from None

    def optional(self, number: int, read: Callable[[object], T]) -> T | None:
        return self.required(number, read) if number in self._left else None

    def finish(self) -> None:
        if self._left:
            raise Malformed(f"{self._what} has the unknown field {min(self._left)}")


def anything(value: object) -> object:
    return value


def integer(value: object) -> int:
    if type(value) is not int or not -(2**63) <= value < 2**63:
        raise Malformed("it is not an integer of 64 bits")
    return value


def uint(value: object) -> int:
    if type(value) is not int or not 0 <= value < 2**64:
        raise Malformed("it is not an unsigned integer")
    return value


def text(value: object) -> str:
    if not isinstance(value, str):
        raise Malformed("it is not text")
    return value


def name(value: object) -> str:
    if not text(value):
        raise Malformed("it is empty")
    return text(value)


def positive(value: object) -> int:
    if not uint(value):
        raise Malformed("it is zero")
    return uint(value)


def byte_string(value: object, size: int | None = None) -> bytes:
    if not isinstance(value, bytes) or size not in (None, len(value)):
        raise Malformed("it is not a byte string of the right size")
    return value


def array(value: object, size: int | None = None) -> list[object]:
    if not isinstance(value, list) or size not in (None, len(value)):
        raise Malformed("it is not an array of the right size")
    return value


def signature(value: object) -> bytes:
    return byte_string(value, 64)


def multihash(value: object) -> bytes:
    data = byte_string(value, 34)
    if not data.startswith(MULTIHASH_PREFIX) or not any(data[2:]):
        raise Malformed("it is not a SHA-256 multihash")
    return data[2:]


def key(value: object) -> Key:
    algorithm, raw = array(value, 2)
    return Key(text(algorithm), byte_string(raw))
