"""Checkpoints (C2SP signed-note, tlog-checkpoint and tlog-cosignature), checked against a policy."""

import re
import time
from dataclasses import dataclass, replace
from typing import Any

from .failures import Failure, Malformed, Stale, Tampered
from .policy import COSIGNING_ED25519, Log, NoteKey, Policy
from .text import from_base64, from_decimal, is_unicode, to_base64

_MAX_SIGNATURES = 100
_MAX_SECONDS_AHEAD = 600


class NoQuorum(Failure):
    """A checkpoint is the log's, but it lacks cosignatures that the policy requires."""


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint that a log of the policy has signed. Times are Unix seconds, or None if nothing gives one."""

    note: str
    log: Log
    size: int
    root: bytes
    time: int | None  # when it was last known to be the newest
    witnessed: int | None  # by when a quorum had seen it
    has_quorum: bool
    from_future: bool  # a signature is dated so far ahead that the local clock must be behind

    @property
    def origin(self) -> str:
        return self.log.origin

    def to_json(self) -> dict[str, Any]:
        """Describe the checkpoint as a report does."""
        members = {"origin": self.origin, "size": self.size, "root": to_base64(self.root)}
        for name, seconds in (("time", self.time), ("witnessed", self.witnessed)):
            if seconds is not None:
                members[name] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))
        return members

    def require_recent(self, max_age: float) -> None:
        """Raise Stale if the checkpoint is over max_age seconds old. Zero is no limit."""
        if max_age and self.time is None:
            raise Stale(f"checkpoint {self.size} has no time that can be used, so its age is unknown")
        if max_age and self.time is not None and time.time() - self.time > max_age:
            age = int(time.time() - self.time)
            raise Stale(f"checkpoint {self.size} is {age} seconds old, and the limit is {max_age:g} seconds")


@dataclass(frozen=True)
class _SignatureLine:
    name: str
    key_id: bytes
    signature: bytes


def open_checkpoint(note: str, policy: Policy, origin: str | None = None) -> Checkpoint:
    """Check a checkpoint's signatures and its quorum. With an origin, it must be that log's."""
    checkpoint = open_without_quorum(note, policy, origin)
    if not checkpoint.has_quorum:
        raise NoQuorum(f"checkpoint {checkpoint.size} lacks the cosignatures that the policy's quorum requires")
    return checkpoint


def open_without_quorum(note: str, policy: Policy, origin: str | None = None) -> Checkpoint:
    """Check every signature of a checkpoint that the policy has a key for, and require only the log's.

    Raise Tampered if such a signature fails, and another Failure if the note is no checkpoint of the policy's logs.
    """
    body, signatures = _split_note(note)
    lines = body.split("\n")[:-1]
    if len(lines) < 3 or "" in lines:
        raise Malformed("the checkpoint lacks a line, or has an empty one")
    size = from_decimal(lines[1], "the checkpoint's size")
    root = from_base64(lines[2], "the checkpoint's root")
    if len(root) != 32:
        raise Malformed("the checkpoint's root is not a SHA-256 hash")
    logs = [log for log in policy.logs if log.origin == lines[0] and origin in (None, "", log.origin)]
    if not logs:
        raise Failure(f"the checkpoint is of the log {lines[0]}, which is not the one that the policy names")
    log = _signing_log(logs, body, signatures)

    horizon = time.time() + _MAX_SECONDS_AHEAD
    log_time = _cosigned_at(replace(log.note_key, signature_type=COSIGNING_ED25519), body, signatures)
    found = {name: _cosigned_at(witness, body, signatures) for name, witness in policy.witnesses.items()}
    times = {name: seconds for name, seconds in found.items() if seconds is not None}
    witnessed, newest = policy.quorum_times({name: at for name, at in times.items() if at <= horizon}) or (None, None)
    from_future = log_time is not None and log_time > horizon
    if policy.quorum == "none" and not from_future:
        newest = log_time
    return Checkpoint(
        note=note,
        log=log,
        size=size,
        root=root,
        time=newest,
        witnessed=witnessed,
        has_quorum=policy.quorum == "none" or policy.quorum_times(times) is not None,
        from_future=from_future,
    )


def take_note(lines: list[str]) -> str:
    """Remove a checkpoint from the end of some lines that are not blank, and return it as its log wrote it."""
    first_signature = next((at for at, line in enumerate(lines) if line.startswith("\u2014")), 0)
    if first_signature < 3:
        raise Malformed("it has no checkpoint, which is three lines and then signatures")
    note = [*lines[first_signature - 3 : first_signature], "", *lines[first_signature:], ""]
    del lines[first_signature - 3 :]
    return "\n".join(note)


def _split_note(note: str) -> tuple[str, list[_SignatureLine]]:
    """Return a signed note's text, with its last line feed, and its signature lines."""
    text, blank_line, block = note.rpartition("\n\n")
    if not blank_line or not block.endswith("\n") or not is_unicode(note) or re.search(r"[\x00-\x09\x0b-\x1f]", note):
        raise Malformed("the checkpoint is not a signed note")
    lines = block.split("\n")[:-1]
    if len(lines) > _MAX_SIGNATURES:
        raise Malformed(f"the checkpoint has over {_MAX_SIGNATURES} signatures")
    signatures = []
    for line in lines:
        parts = re.fullmatch(r"\u2014 ([^+\s]+) (\S+)", line)
        signed = from_base64(parts[2], "a signature of the checkpoint") if parts else b""
        if not parts or len(signed) < 5:
            raise Malformed("the checkpoint has a line that is not a signature after its text")
        signatures.append(_SignatureLine(parts[1], signed[:4], signed[4:]))
    return text + "\n", signatures


def _signatures_by(signer: NoteKey, signatures: list[_SignatureLine]) -> list[bytes]:
    return [line.signature for line in signatures if line.name == signer.name and line.key_id == signer.id]


def _signing_log(logs: list[Log], body: str, signatures: list[_SignatureLine]) -> Log:
    """Verify the plain signatures of some logs that have one origin, and return the first log that has signed."""
    origin = logs[0].origin
    signed = [(log, signature) for log in logs for signature in _signatures_by(log.note_key, signatures)]
    if not all(log.note_key.key.verifies(body.encode(), signature) for log, signature in signed):
        raise Tampered(f"the checkpoint's signature by {origin} does not verify")
    if signed:
        return signed[0][0]
    # A checkpoint that has merely lost its signature is evidence of nothing.
    cosigning_ids = {replace(log.note_key, signature_type=COSIGNING_ED25519).id for log in logs}
    if any(line.name == origin and line.key_id not in cosigning_ids for line in signatures):
        raise Tampered(f"the checkpoint is signed by another key than the one that the policy has for {origin}")
    raise Malformed(f"the checkpoint lacks the signature of {origin}")


def _cosigned_at(signer: NoteKey, body: str, signatures: list[_SignatureLine]) -> int | None:
    """Verify all of one key's cosignatures, and return the time of the first."""
    times = []
    for signature in _signatures_by(signer, signatures):
        seconds = int.from_bytes(signature[:8], "big")
        if not signer.key.verifies(f"cosignature/v1\ntime {seconds}\n{body}".encode(), signature[8:]):
            raise Tampered(f"the checkpoint's cosignature by {signer.name} does not verify")
        times.append(seconds)
    return times[0] if times else None
