"""Policies (C2SP tlog-policy): the keys of logs and witnesses, and the quorum."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from .failures import Failure, Malformed, Unsupported
from .files import read_file
from .hashes import sha256
from .keys import ED25519, Key
from .text import decode_text, from_base64

PLAIN_ED25519 = 0x01
COSIGNING_ED25519 = 0x04
COSIGNING_ML_DSA = 0x06

_ALGORITHMS = {PLAIN_ED25519: ED25519, COSIGNING_ED25519: ED25519, COSIGNING_ML_DSA: "ml-dsa-44"}
_MAX_POLICY_BYTES = 32 << 20


@dataclass(frozen=True)
class NoteKey:
    """A key that signs notes, with the name and the signature type under which it does so."""

    name: str
    signature_type: int
    key: Key

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + bytes([self.signature_type]) + self.key.raw)[:4]


@dataclass(frozen=True)
class Log:
    """A log that a policy trusts. Its url is None if the policy gives none."""

    note_key: NoteKey
    url: str | None

    @property
    def origin(self) -> str:
        return self.note_key.name


@dataclass(frozen=True)
class Group:
    threshold: int
    members: tuple[str, ...]


@dataclass
class Policy:
    """Witnesses and groups are held by their names, in the order of their lines. No quorum is the name "none"."""

    logs: list[Log] = field(default_factory=list)
    witnesses: dict[str, NoteKey] = field(default_factory=dict)
    groups: dict[str, Group] = field(default_factory=dict)
    quorum: str = ""

    def log(self, origin: str | None = None) -> Log:
        """Return the log of that origin, or without an origin the policy's only log."""
        logs = [log for log in self.logs if not origin or log.origin == origin]
        if not logs:
            raise Failure(f"the policy has no log named {origin}" if origin else "the policy names no log")
        if len({log.origin for log in logs}) > 1:
            raise Failure("the policy names several logs, so an origin must be chosen")
        return logs[0]

    def quorum_times(self, times: Mapping[str, int]) -> tuple[int, int] | None:
        """Given when some witnesses cosigned, return two times, or None if those witnesses make no quorum.

        The first is the time by which a quorum had cosigned. The second is the latest time from which on one did.
        """
        spans = {name: (time, time) for name, time in times.items()}
        for name, group in self.groups.items():
            met = [spans[member] for member in group.members if member in spans]
            if len(met) >= group.threshold:
                earliest = sorted(first for first, _ in met)[group.threshold - 1]
                latest = sorted(last for _, last in met)[-group.threshold]
                spans[name] = (earliest, latest)
        return spans.get(self.quorum)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy file. Raise Failure, with the path in its message, if that cannot be done."""
    data = read_file(path, _MAX_POLICY_BYTES)
    try:
        return parse_policy(decode_text(data))
    except Malformed as error:
        raise Failure(f"the policy {path} cannot be used: {error}") from None


def parse_policy(text: str) -> Policy:
    policy = Policy()
    for number, line in enumerate(text.split("\n" if "\n" in text else "\r"), 1):
        line = line.strip("\r")
        words = re.findall(r"[^ \t]+", line)
        try:
            if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", line):
                raise Malformed("it has a control character")
            if words and not words[0].startswith("#"):
                _add_line(policy, words)
        except Malformed as error:
            raise Malformed(f"line {number}: {error}") from None
    if not policy.quorum:
        raise Malformed("it has no quorum line")
    keys = [log.note_key.key for log in policy.logs] + [witness.key for witness in policy.witnesses.values()]
    if len(set(keys)) < len(keys):
        raise Malformed("it has the same key twice")
    return policy


def _add_line(policy: Policy, words: list[str]) -> None:
    match words:
        case ["log", vkey, *url] if len(url) <= 1:
            note_key = _parse_vkey(vkey)
            if note_key.signature_type != PLAIN_ED25519:
                raise Unsupported("logs whose key is not a plain Ed25519 key")
            policy.logs.append(Log(note_key, url[0] if url else None))
        case ["witness", name, vkey, *url] if len(url) <= 1:
            _require_new_name(policy, name)
            note_key = _parse_vkey(vkey)
            if note_key.signature_type == PLAIN_ED25519:
                raise Unsupported("witnesses whose key is not a cosigning key")
            policy.witnesses[name] = note_key
        case ["group", name, threshold, *members] if members:
            _require_new_name(policy, name)
            policy.groups[name] = _parse_group(policy, threshold, members)
        case ["quorum", name]:
            if policy.quorum:
                raise Malformed("it is a second quorum line")
            if name != "none" and not _is_defined(policy, name):
                raise Malformed(f"no earlier line defines {name}")
            policy.quorum = name
        case _:
            raise Malformed("it is not a log, witness, group or quorum line with the right number of words")


def _is_defined(policy: Policy, name: str) -> bool:
    return name in policy.witnesses or name in policy.groups


def _require_new_name(policy: Policy, name: str) -> None:
    if name == "none" or _is_defined(policy, name):
        raise Malformed(f"the name {name} is taken")


def _parse_group(policy: Policy, threshold: str, members: list[str]) -> Group:
    # A witness that could reach the quorum by two ways would count twice.
    taken = {member for group in policy.groups.values() for member in group.members}
    for member in members:
        if not _is_defined(policy, member):
            raise Malformed(f"no earlier line defines {member}")
        if member in taken:
            raise Malformed(f"{member} is already a member of a group")
        taken.add(member)
    count = {"any": "1", "all": str(len(members))}.get(threshold, threshold)
    if not re.fullmatch(r"[0-9]{1,18}", count) or not 1 <= int(count) <= len(members):
        raise Malformed(f"the threshold must be any, all or a number from 1 to {len(members)}")
    return Group(int(count), tuple(members))


def _parse_vkey(vkey: str) -> NoteKey:
    parts = re.fullmatch(r"([^+\s]+)\+([0-9a-fA-F]{8})\+(.+)", vkey)
    if not parts:
        raise Malformed("a key is not of the form NAME+ID+BASE64")
    material = from_base64(parts[3], "a key")
    if material[0] not in _ALGORITHMS:
        raise Unsupported(f"keys of the signature type {material[0]}")
    note_key = NoteKey(parts[1], material[0], Key(_ALGORITHMS[material[0]], material[1:]))
    if note_key.id != bytes.fromhex(parts[2]):
        raise Malformed("a key does not have the id that it states")
    if note_key.key.has_small_order:
        raise Malformed("a key has small order, so anyone could sign for it")
    return note_key
