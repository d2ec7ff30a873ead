"""The lines of a journal's files (docs/formats.md, "Journals")."""

import codecs
import re
from dataclasses import dataclass

from .failures import Failure
from .text import json_object, whole_number

_PADDING = re.compile(rb"(?:[ \t]|\xef\xbb\xbf)*")
_PAYLOAD_START = re.compile(rb'\{"seq":(0|[1-9][0-9]{0,15})[,}]')

_STRING_START = r'"(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+'
_TOKEN = re.compile(
    rf'[ \t]*(?:(?P<string>{_STRING_START}")|(?P<mark>[][{{}}:,])'
    r"|(?P<scalar>true|false|null|-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?+(?:[eE][+-]?[0-9]++)?+(?![.eE])))"
)
_CUT_STRING = re.compile(rf"[ \t]*(?:{_STRING_START}(?:\\|\\u[0-9a-fA-F]{{0,3}})?)?")
_CUT_SCALAR = re.compile(
    r"[ \t]*(?:t|tr|tru|f|fa|fal|fals|n|nu|nul|-|-?(?:0|[1-9][0-9]*)(?:\.|(?:\.[0-9]+)?[eE][+-]?))"
)


@dataclass(frozen=True)
class Line:
    """A line that is not blank."""

    data: bytes  # without the line end, and without spaces, tabs and byte-order marks at either end
    offset: int  # of the line's first byte, before any of that was removed
    torn: bool  # only a file's last line can be


def split_lines(data: bytes) -> list[Line]:
    """Split a file, or the end of one from the start of a line on, into its lines. It must not be in UTF-16."""
    lines = []
    for found in re.finditer(rb"[^\r\n]+", data):
        trimmed = _trim(found[0])
        if trimmed:
            lines.append(Line(trimmed, found.start(), torn=found.end() == len(data) and is_torn(trimmed)))
    return lines


def _trim(line: bytes) -> bytes:
    padding = _PADDING.match(line)
    start, end = padding.end() if padding else 0, len(line)
    while end > start:
        if line[end - 1] in b" \t":
            end -= 1
        elif line.endswith(codecs.BOM_UTF8, start, end):
            end -= len(codecs.BOM_UTF8)
        else:
            break
    return line[start:end]


def payload_seq(line: bytes) -> int | None:
    """Return the seq that a line of payloads.jsonl names, if any. It may be cut or garbled after that."""
    if start := _PAYLOAD_START.match(line):
        return int(start[1])
    try:
        return whole_number(json_object(line.decode()).get("seq"))
    except (Failure, UnicodeDecodeError):
        return None


def is_torn(line: bytes) -> bool:
    """Report whether a last line that has no line end is what a crash leaves of a write."""
    # Latin-1 takes any bytes, such as half a character of UTF-8.
    return b"\x00" in line or (line.startswith(b"{") and _stops_short(line.decode("latin-1")))


def _stops_short(text: str) -> bool:
    """Report whether more text could make this one JSON value, which it is not yet."""
    closers: list[str] = []
    expected = {"value"}
    position = 0
    while token := _TOKEN.match(text, position):
        position = token.end()
        mark = token["mark"]
        if token["string"] and "name" in expected:
            expected = {":"}
        elif mark in ("{", "[") and "value" in expected:
            closers.append("}" if mark == "{" else "]")
            expected = {"name" if mark == "{" else "value", closers[-1]}
        elif mark in (":", ",") and mark in expected:
            expected = {"name" if mark == "," and closers[-1] == "}" else "value"}
        elif (mark or "value") in expected:
            if mark:
                closers.pop()
            if not closers:
                return False
            expected = {",", closers[-1]}
        else:
            return False
    rest = text[position:]
    if "value" in expected and _CUT_SCALAR.fullmatch(rest):
        return True
    return not rest.strip(" \t") or (bool(expected & {"name", "value"}) and bool(_CUT_STRING.fullmatch(rest)))
