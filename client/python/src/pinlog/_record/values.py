"""Any Python value as JSON text.

What JSON can hold is written as json.dumps writes it. Anything else becomes an object whose first member, "$python",
names the value's type. Its second member says what was kept:

    value    the content: base64 for bytes, a list for a set, an object of fields for a dataclass, and so on
    items    the [key, value] pairs of a mapping that cannot be a JSON object
    repr     what repr() gives
    json     the value's JSON as a string, because it lies deeper than some JSON parsers go
    digest   the SHA-256 and the size of the value's JSON, which is too large
    missing  why nothing was kept

A mapping that has the key "$python" is written as its items, so no value can pass for another.
"""

import base64
import contextlib
import dataclasses
import datetime
import hashlib
import json
import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Set
from typing import Any

TAG = "$python"

MAX_DEPTH = 50

# A list that holds another list twice, and so on, takes little memory and is endless as text. So the work is bounded.
MAX_VALUES = 1_000_000
MAX_CHARACTERS = 256 << 20

# Python may be set to print no integer of over 640 digits.
MAX_INTEGER = 10**600

# The objects that frameworks pass to a tool beside the model's arguments, by package and class.
# They lead to the application's whole state, its credentials included.
CONTEXTS = frozenset({("agents", "RunContextWrapper"), ("mcp", "Context")})


@dataclasses.dataclass(frozen=True)
class Omitted:
    """Stands for a value of which only the type may be recorded."""

    kind: type


@dataclasses.dataclass(frozen=True)
class Encoded:
    """Stands for a value whose JSON is already written."""

    text: bytes


@dataclasses.dataclass(frozen=True, slots=True)
class _Inner:
    """A value inside another, which is still to be written."""

    value: object


# A value's pieces are its JSON text, with the values inside it left unwritten.
_Pieces = list[str | _Inner]


@dataclasses.dataclass(frozen=True, slots=True)
class _Open:
    """A value that is partly written."""

    value: object
    start: int  # where in the output its first piece is
    rest: Iterator[str | _Inner]


def encode(value: object) -> bytes:
    """Return one line of JSON in UTF-8, with no white space between its tokens. It accepts every value.

    It does not recurse, so neither the value's depth nor that of the caller's stack matters.
    """
    output: list[str] = []
    stack = [_Open(value, 0, iter(_pieces(value)))]
    open_ids = {id(value)}
    values = characters = 0
    while stack:
        piece = next(stack[-1].rest, None)
        if piece is None:
            done = stack.pop()
            open_ids.remove(id(done.value))
            if len(stack) == MAX_DEPTH and output[done.start].startswith(("[", "{")):
                output[done.start :] = [_tagged(type(done.value), "json", "".join(output[done.start :]))]
        elif isinstance(piece, str):
            output.append(piece)
            characters += len(piece)
        elif values > MAX_VALUES or characters > MAX_CHARACTERS:
            return _utf8(_tagged(type(value), "missing", "it is too large to be hashed"))
        elif id(piece.value) in open_ids:
            output.append(_tagged(type(piece.value), "missing", "it contains itself"))
        else:
            stack.append(_Open(piece.value, len(output), iter(_pieces(piece.value))))
            open_ids.add(id(piece.value))
            values += 1
    return _utf8("".join(output))


def digest(data: bytes) -> dict[str, object]:
    """Return what is kept of data that is too large."""
    return {"sha256": hashlib.sha256(data).hexdigest(), "size": len(data)}


def encode_digest(kind: type, text: bytes) -> bytes:
    """Return what stands for a value of this type, whose JSON is too large."""
    return _utf8(_tag(kind, "digest")) + encode(digest(text)) + b"}"


def type_name(kind: type) -> str:
    """Return a type's name, with its module unless it is built in."""
    return kind.__qualname__ if kind.__module__ == "builtins" else f"{kind.__module__}.{kind.__qualname__}"


def _pieces(value: object) -> _Pieces:
    """Return the fullest form of a value that its own methods allow, since any of them may raise."""
    with contextlib.suppress(Exception):
        pieces = _content(value)
        if pieces:
            return pieces
    try:
        return [_tagged(type(value), "repr", repr(value))]
    except Exception as error:
        return [_tagged(type(value), "missing", f"its repr raised {type_name(type(error))}")]


def _content(value: object) -> _Pieces | None:
    """Return the pieces of a value whose structure is known, and otherwise None."""
    kind = type(value)
    match value:
        case int() if abs(value) >= MAX_INTEGER:
            return [_tagged(kind, "value", hex(value))]
        case float() if not math.isfinite(value):
            return [_tagged(kind, "value", str(value))]
        case None | int() | float() | str():
            return [_scalar(value)]
        case list() | tuple():
            return _array(value)
        case Mapping():
            items = list(value.items())
            if all(isinstance(key, str) and key != TAG for key, _ in items):
                return _object(items)
            return _tagged_pieces(kind, "items", _array(items))
        case Set() | deque():
            return _tagged_pieces(kind, "value", _array(value))
        case bytes() | bytearray() | memoryview():
            return [_tagged(kind, "value", base64.b64encode(bytes(value)).decode())]
        case datetime.date() | datetime.time():
            return [_tagged(kind, "value", value.isoformat())]
        case Omitted():
            return [_tagged(value.kind, "missing", "it is omitted")]
        case Encoded():
            return [value.text.decode()]
    ancestry = {(base.__module__.partition(".")[0], base.__name__) for base in kind.__mro__}
    if ancestry & CONTEXTS:
        return _content(Omitted(kind))
    if dataclasses.is_dataclass(kind):
        return _tagged_pieces(kind, "value", _object(_dataclass_fields(value)))
    if ("pydantic", "BaseModel") in ancestry:
        return _tagged_pieces(kind, "value", _object(_model_fields(value)))
    return None


def _dataclass_fields(instance: Any) -> Iterator[tuple[str, object]]:
    """Yield a dataclass's fields. One with repr=False is omitted, since that is how a secret is marked."""
    for field in dataclasses.fields(instance):
        if hasattr(instance, field.name):
            value = getattr(instance, field.name)
            yield field.name, value if field.repr else Omitted(type(value))


def _model_fields(model: Any) -> Iterator[tuple[str, object]]:
    """Yield a pydantic model's fields, declared or extra. One with repr=False or exclude=True is omitted."""
    declared = getattr(type(model), "model_fields", {})
    hidden = {name for name, field in declared.items() if field.exclude or not field.repr}
    for name, value in (vars(model) | (getattr(model, "model_extra", None) or {})).items():
        yield name, Omitted(type(value)) if name in hidden else value


_scalar = json.JSONEncoder(ensure_ascii=False).encode


def _array(values: Iterable[object]) -> _Pieces:
    pieces: _Pieces = []
    for value in list(values):
        pieces += [",", _Inner(value)]
    return ["[", *pieces[1:], "]"]


def _object(members: Iterable[tuple[str, object]]) -> _Pieces:
    pieces: _Pieces = []
    for name, value in members:
        pieces += [",", _scalar(name) + ":", _Inner(value)]
    return ["{", *pieces[1:], "}"]


def _tagged(kind: type, member: str, text: str) -> str:
    return f"{_tag(kind, member)}{_scalar(text)}}}"


def _tagged_pieces(kind: type, member: str, content: _Pieces) -> _Pieces:
    return [_tag(kind, member), *content, "}"]


def _tag(kind: type, member: str) -> str:
    return f'{{"{TAG}":{_scalar(type_name(kind))},"{member}":'


def _utf8(text: str) -> bytes:
    # Only a lone surrogate has no UTF-8, and Python escapes it just as JSON does.
    return text.encode("utf-8", "backslashreplace")
