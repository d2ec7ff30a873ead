"""How Python's values are kept in a payload."""

import collections
import dataclasses
import datetime
import decimal
import enum
import hashlib
import json
import types

import pinlog
import pytest
from pinlog._record import values
from recording import go_actions, go_verdict, lines, open_recorder

LIMIT = 480 << 10


@dataclasses.dataclass
class Login:
    user: str
    password: str = dataclasses.field(repr=False)


class Level(enum.IntEnum):
    HIGH = 3


class Unprintable:
    def __repr__(self):
        raise RuntimeError("swordfish")


class BrokenMapping(collections.UserDict):
    def items(self):
        raise OSError


class Endless(collections.UserDict):
    def items(self):
        return [("next", Endless())]


def tagged(kind, **content):
    return {"$python": kind.replace("HERE", __name__), **content}


def cycle():
    outer = {"inner": []}
    outer["inner"].append(outer)
    return outer


def nested(depth, width=1):
    value = []
    for _ in range(depth):
        value = [value] * width
    return value


SHARED = [1]
PLAIN = {"a": [1, -2.5e-300, True, None, 'é\n"😀\u2028\x00'], "": {}, "big": 10**599}
CASES = {
    "JSON": (PLAIN, PLAIN),
    "tuple": ((1, (2,)), [1, [2]]),
    "one value twice": ([SHARED, SHARED], [[1], [1]]),
    "other mapping": (types.MappingProxyType({"a": 1}), {"a": 1}),
    "enum": (Level.HIGH, 3),
    "lone surrogates": ({"\udc80": "a\ud800"}, {"\udc80": "a\ud800"}),
    "bytes": (b"\xff\x00", tagged("bytes", value="/wA=")),
    "nan": (float("nan"), tagged("float", value="nan")),
    "infinity": (float("-inf"), tagged("float", value="-inf")),
    "huge integer": (-(16**5000), tagged("int", value="-0x1" + "0" * 5000)),
    "set": ({1}, tagged("set", value=[1])),
    "datetime": (
        datetime.datetime(2026, 5, 1, 12, tzinfo=datetime.UTC),
        tagged("datetime.datetime", value="2026-05-01T12:00:00+00:00"),
    ),
    "decimal": (decimal.Decimal("0.10"), tagged("decimal.Decimal", repr="Decimal('0.10')")),
    "keys that would collide": ({1: "a", "1": "b"}, tagged("dict", items=[[1, "a"], ["1", "b"]])),
    "a forged tag": ({"$python": "bytes"}, tagged("dict", items=[["$python", "bytes"]])),
    "dataclass": (
        Login("aria", "swordfish"),
        tagged("HERE.Login", value={"user": "aria", "password": tagged("str", missing="it is omitted")}),
    ),
    "a class": (Login, tagged("type", repr=repr(Login))),
    "cycle": (cycle(), {"inner": [tagged("dict", missing="it contains itself")]}),
    "repr raises": (Unprintable(), tagged("HERE.Unprintable", missing="its repr raised RuntimeError")),
    "items raises": (BrokenMapping(a=1), tagged("HERE.BrokenMapping", repr="{'a': 1}")),
}


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "aria"


def kept(journal, payload):
    """Record a payload, and return its line without the seq and the salt."""
    pinlog.Recorder(journal).record("note", payload)
    line = lines(journal / "payloads.jsonl")[-1]
    return {name: value for name, value in line.items() if name not in ("seq", "salt")}


def digest(data):
    return {"sha256": hashlib.sha256(data).hexdigest(), "size": len(data)}


@pytest.mark.parametrize("case", CASES)
def test_a_value(journal, case):
    value, expected = CASES[case]
    assert kept(journal, [value]) == {"data": [expected]}


def test_the_go_commands_take_every_such_payload(log, journal):
    recorder = open_recorder(journal, log, send_payloads=True, require_receipt=True)
    for value in [*(value for value, _ in CASES.values()), nested(20_000)]:
        recorder.record("note", value)
    assert {action["payload"] for action in go_actions(log.commands, journal)} == {"present"}
    assert go_verdict(log, journal) == "valid"


def test_a_pydantic_model_keeps_its_fields_but_not_its_secrets(journal):
    pydantic = pytest.importorskip("pydantic")

    class Order(pydantic.BaseModel, extra="allow"):
        item: str
        card: str = pydantic.Field(repr=False)
        code: str = pydantic.Field(exclude=True)
        token: pydantic.SecretStr

    data = kept(journal, Order(item="tea", card="swordfish", code="swordfish", token="swordfish", gift=True))["data"]
    assert list(data["value"]) == ["item", "card", "code", "token", "gift"]
    assert (data["value"]["item"], data["value"]["gift"]) == ("tea", True)
    assert "swordfish" not in json.dumps(data)


def test_text_and_bytes_have_the_forms_that_pinlog_record_gives_them(journal):
    assert kept(journal, "3 pages\n") == {"form": "text", "data": "3 pages\n"}
    assert kept(journal, b"\xff") == {"form": "base64", "data": "/w=="}
    assert kept(journal, "\ud800") == {"data": "\ud800"}
    assert kept(journal, None) == {"data": None}


def test_deep_nesting_is_kept_whole_in_shallow_json(journal):
    data = kept(journal, nested(100_000))["data"]
    for _ in range(values.MAX_DEPTH):
        [data] = data
    rest = 100_001 - values.MAX_DEPTH
    assert data == tagged("list", json="[" * rest + "]" * rest)


def test_what_is_too_large_is_kept_as_its_digest(journal):
    assert kept(journal, "x" * (LIMIT - 2))["form"] == "text"
    assert kept(journal, "x" * (LIMIT - 1)) == {"form": "digest", "data": digest(b"x" * (LIMIT - 1))}
    assert kept(journal, bytes(LIMIT)) == {"form": "digest", "data": digest(bytes(LIMIT))}

    large = {"name": "write", "text": "x" * LIMIT, "id": 7}
    text = json.dumps(large, separators=(",", ":")).encode()
    assert kept(journal, large) == {"form": "digest", "data": digest(text) | {"excerpt": {"name": "write", "id": 7}}}
    many = kept(journal, {f"member {n}": n for n in range(40_000)})
    assert 0 < len(json.dumps(many)) < 32 << 10


@pytest.mark.parametrize("value", [nested(200, width=2), Endless(), ["x" * 1000] * 1000], ids=["wide", "deep", "long"])
def test_a_value_without_an_end_is_given_up_on(journal, monkeypatch, value):
    monkeypatch.setattr(values, "MAX_VALUES", 10_000)
    monkeypatch.setattr(values, "MAX_CHARACTERS", 500_000)
    assert kept(journal, value)["data"]["missing"] == "it is too large to be hashed"
