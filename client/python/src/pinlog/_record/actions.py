"""Actions and their payloads, as the lines of payloads.jsonl and held.jsonl have them."""

import base64
import contextlib
import json
import re
import secrets
from dataclasses import dataclass
from datetime import datetime

from .._verify.failures import Malformed
from .._verify.text import json_object
from .._verify.trust_chain import MARKER_ACTION, parse_time
from . import values

MAX_DATA = 480 << 10

# The limits of an excerpt: the members of a large object that are kept beside its digest.
MAX_EXCERPT_MEMBER = 1 << 10
MAX_EXCERPT = 16 << 10

_HELD_LINE = re.compile(r'(\{"action":"(?:[^"\\]|\\.)*","time":"[^"]*"),(?:"form":"([a-z0-9]*)",)?"data":(.+)\}')


@dataclass(frozen=True)
class Payload:
    form: str  # empty for JSON, and otherwise "text", "base64" or "digest"
    data: bytes  # one JSON value, of at most MAX_DATA bytes

    def members(self) -> bytes:
        """Return the members with which a payload's line and a held action's line both end."""
        form = f'"form":"{self.form}",' if self.form else ""
        return form.encode() + b'"data":' + self.data

    def line(self, seq: int) -> bytes:
        """Return a line of payloads.jsonl with a new salt, and without its line end."""
        return b'{"seq":%d,"salt":"%s",%s}' % (seq, secrets.token_hex(16).encode(), self.members())


@dataclass(frozen=True)
class Action:
    """All that an entry and its payload's line are made from, but for their place in the chain."""

    name: str
    time: datetime
    payload: Payload

    def held_line(self) -> bytes:
        time = self.time.replace(tzinfo=None).isoformat() + "Z"
        return b'{"action":%s,"time":"%s",%s}' % (values.encode(self.name), time.encode(), self.payload.members())


def check_action_name(name: str) -> None:
    """Raise ValueError unless a journal's entry may have this action."""
    is_text = isinstance(name, str) and not re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name)
    if not is_text or not 1 <= len(str.encode(name)) <= 256:
        raise ValueError(f"the action {name!r:.60} is not 1 to 256 bytes of text without control characters")
    if name == MARKER_ACTION:
        raise ValueError(f"the action {MARKER_ACTION} marks a pruned chain, and a journal is never pruned")


def parse_held_line(line: bytes) -> Action:
    """Read a line of held.jsonl, and keep the bytes of its data. Raise Failure if it is not such a line."""
    try:
        parts = _HELD_LINE.fullmatch(line.decode())
        if not parts:
            raise Malformed('it does not have just the members "action", "time", "form" and "data", in that order')
        start = json_object(parts[1] + "}")
        check_action_name(start["action"])
        with contextlib.suppress(RecursionError):  # Another recorder may have held data that is too deep for Python.
            json.loads(parts[3], parse_int=str)
    except ValueError as error:
        raise Malformed(str(error)) from None
    return Action(start["action"], parse_time(start["time"]), Payload(parts[2] or "", parts[3].encode()))


def payload_of(value: object) -> Payload:
    """Return the payload that keeps the most of a value. It accepts every value."""
    if isinstance(value, bytes | bytearray):
        return _limited(Payload("base64", b'"%s"' % base64.b64encode(value)), bytes(value))
    text = values.encode(value)
    if isinstance(value, str):
        with contextlib.suppress(UnicodeEncodeError):
            return _limited(Payload("text", text), value.encode())
    if isinstance(value, dict) and len(text) > MAX_DATA:
        return Payload("digest", values.encode(values.digest(text) | {"excerpt": _excerpt(value)}))
    return _limited(Payload("", text), text)


def _limited(payload: Payload, original: bytes) -> Payload:
    """Return the payload if it fits, and otherwise the digest of what it was made from."""
    if len(payload.data) <= MAX_DATA:
        return payload
    return Payload("digest", values.encode(values.digest(original)))


def _excerpt(members: dict[object, object]) -> dict[str, values.Encoded]:
    excerpt = {}
    room = MAX_EXCERPT
    for name, value in list(dict.items(members)):
        if not isinstance(name, str) or name == values.TAG:
            continue
        text = values.encode(value)
        size = len(values.encode(name)) + len(text)
        if size <= min(room, MAX_EXCERPT_MEMBER):
            excerpt[name] = values.Encoded(text)
            room -= size
    return excerpt
