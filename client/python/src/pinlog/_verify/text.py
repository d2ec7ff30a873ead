"""Strict readers of text, base64 and JSON. Each rejects what Python's own reader would let through."""

import base64
import codecs
import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from .failures import Malformed, Unsupported

T = TypeVar("T")

BYTE_ORDER_MARK = "\ufeff"

_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?")
_JSON_SPACE = re.compile(r"[ \t\r\n]*")


def utf16_codec(data: bytes) -> str | None:
    """Return the codec of a file that is in UTF-16, or None. Without a byte-order mark, a zero byte tells."""
    if data.startswith(codecs.BOM_UTF16_LE):
        return "utf-16-le"
    if data.startswith(codecs.BOM_UTF16_BE):
        return "utf-16-be"
    if len(data) >= 2 and data[0] != 0 and data[1] == 0:
        return "utf-16-le"
    if len(data) >= 2 and data[0] == 0 and data[1] != 0:
        return "utf-16-be"
    return None


def decode_text(data: bytes) -> str:
    """Decode a file that is in UTF-8 or UTF-16, and drop its byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        raise Malformed("it is in UTF-32; save it as UTF-8")
    try:
        return data.decode(utf16_codec(data) or "utf-8").lstrip(BYTE_ORDER_MARK)
    except UnicodeDecodeError as error:
        raise Malformed(f"it is neither UTF-8 nor UTF-16 at byte {error.start}; save it as UTF-8") from None


def filled_lines(text: str) -> list[str]:
    """Return the lines of a receipt or a pin that are not blank, without the spaces that an editor may have added."""
    return [line.strip(" \t") for line in re.split(r"[\r\n]", text) if line.strip(" \t")]


def is_unicode(text: str) -> bool:
    """Report whether text can be written as UTF-8. A JSON escape can put half a surrogate pair into a string."""
    return re.search("[\ud800-\udfff]", text) is None


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def from_base64(text: object, what: str) -> bytes:
    """Decode standard base64 with padding. The spare bits of its last digit are ignored."""
    if not isinstance(text, str) or not _BASE64.fullmatch(text):
        raise Malformed(f"{what} is not base64")
    return base64.b64decode(text)


def from_decimal(text: str, what: str) -> int:
    """Read a size or an index: ASCII digits with no leading zero, below 2^63."""
    if not re.fullmatch(r"0|[1-9][0-9]{0,18}", text) or int(text) >= 2**63:
        raise Malformed(f"{what} is not a number in decimal")
    return int(text)


def whole_number(value: object) -> int | None:
    """Return the value of a JSON number from 0 to 2^53 - 1, in any spelling, such as 3.0. Otherwise return None."""
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        return None
    if not 0 <= value < 2**53 or value != int(value):
        return None
    return int(value)


def _object(members: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for name, value in members:
        if name in result:
            raise Malformed(f"a JSON object has the name {json.dumps(name)} twice, so it can be read in two ways")
        result[name] = value
    return result


def _exact_number(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise Unsupported("JSON numbers with so long an exponent") from None


def _integer(text: str) -> int | Decimal:
    # Python refuses to make an int of thousands of digits.
    return int(text) if len(text) < 100 else _exact_number(text)


def _constant(name: str) -> None:
    raise Malformed(f"it is not JSON: {name} is not a number")


_DECODER = json.JSONDecoder(
    object_pairs_hook=_object, parse_float=_exact_number, parse_int=_integer, parse_constant=_constant
)


def json_values(text: str) -> Iterator[Any]:
    """Yield each JSON value of a text, as in JSON Lines. A number with a fraction or an exponent is a Decimal."""
    position = _skip_space(text, 0)
    while position < len(text):
        try:
            value, position = _DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
                raise Malformed(f"its JSON stops short at line {error.lineno}, as if it were partly written") from None
            raise Malformed(
                f"line {error.lineno} is not JSON: {error.msg.removesuffix(' at')} at column {error.colno}"
            ) from None
        except RecursionError:
            raise Unsupported("JSON that is nested so deeply") from None
        yield value
        position = _skip_space(text, position)


def _skip_space(text: str, position: int) -> int:
    space = _JSON_SPACE.match(text, position)
    return space.end() if space else position


def json_object(text: str) -> dict[str, Any]:
    """Read a text that is one JSON object and nothing else."""
    values = list(json_values(text))
    if len(values) != 1 or not isinstance(values[0], dict):
        raise Malformed("it is not one JSON object")
    return values[0]


def member(value: object, name: str, wanted: type[T], default: T | None = None) -> T:
    """Return a member of a JSON object, or the default if it is absent or null. An int is a whole_number."""
    if not isinstance(value, dict):
        raise Malformed(f"{name} is not in a JSON object")
    found = value.get(name)
    if found is None and default is not None:
        return default
    if wanted is int:
        found = whole_number(found)
    if not isinstance(found, wanted):
        raise Malformed(f"{name} is missing or has the wrong type")
    return found
