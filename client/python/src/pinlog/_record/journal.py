"""A journal's files, open for one action (docs/formats.md, "Recording an action").

Everything here raises OSError if the disk fails.
"""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .._verify.failures import Failure, Malformed
from .._verify.files import sync_directory
from .._verify.hashes import sha256
from .._verify.journal_lines import payload_seq
from .._verify.text import json_object, to_base64
from .._verify.trust_chain import Entry, parse_entry
from .actions import Action, parse_held_line
from .errors import RecordError
from .journal_lock import JournalLock
from .line_file import LineFile

_SEQ_MEMBER = re.compile(rb'[{,]"seq":([0-9]{1,16})[,}]')


class InDoubt(Failure):
    """An entry that followed the journal's last might never be logged."""


@dataclass(frozen=True)
class Outgoing:
    """An entry on its way to the log."""

    entry: Entry
    payload: bytes | None = None  # its payload's line, if the log is to keep that
    is_payload_changed: bool = False  # the journal has a line for it, with another hash than it signs


def make_directory(directory: Path) -> None:
    """Make a directory and any that are missing above it, durably and with the mode 0700."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(0o700, exist_ok=True)
        sync_directory(directory.parent)


def read_identity(directory: Path) -> str | None:
    """Return the DID of a journal's first entry, if it has one. That needs no lock, since the line never changes."""
    path = directory / "chain.jsonl"
    if not path.exists():
        return None
    with LineFile(path) as chain:
        first = next(chain.forward(), None)
    try:
        return _parse_entry(first).actor_did if first else None
    except Failure as error:
        raise RecordError(f"the first line of {path} is not an entry: {error}") from None


def entry_members(entry: Entry) -> dict[str, object]:
    return entry.signed_fields() | {"signature": to_base64(entry.signature)}


class Journal:
    """A journal whose lock is held until unlock or close is called."""

    def __init__(self, directory: Path, lock: JournalLock) -> None:
        self.directory = directory
        self.held_path = directory / "held.jsonl"
        with contextlib.ExitStack() as opened:
            self._lock = opened.enter_context(contextlib.ExitStack())
            self._lock.enter_context(lock.held())
            self._payloads = opened.enter_context(LineFile(directory / "payloads.jsonl"))
            self._chain = opened.enter_context(LineFile(directory / "chain.jsonl"))
            if self._payloads.size == 0 or self._chain.size == 0:
                sync_directory(directory)
            self._opened = opened.pop_all()

    def unlock(self) -> None:
        """Let other writers in. After append, the entries and their payloads can still be read."""
        self._lock.close()

    def close(self) -> None:
        self._opened.close()

    def last(self) -> Entry | None:
        """Return the last entry, if there is one. Raise InDoubt if it cannot be read or does not verify."""
        line = next(self._chain.backward(), None)
        if line is None:
            return None
        try:
            entry = _parse_entry(line.data)
            entry.check_fields(entry.actor_did)
            if not entry.verifies():
                raise Malformed("its signature does not verify")
        except Failure as error:
            raise InDoubt(f"the last line of {self._chain.path} is not a sound entry: {error}") from None
        return entry

    def surplus(self, next_seq: int) -> list[int]:
        """Return the offsets of the last payloads that have no entry, in the order of their file."""
        offsets = []
        for line in self._payloads.backward():
            seq = payload_seq(line.data)
            if seq is None or seq < next_seq:
                break
            offsets.append(line.offset)
        return offsets[::-1]

    def held(self) -> list[Action]:
        """Return the held actions, oldest first. Raise InDoubt if one cannot be read."""
        if not self.held_path.exists():
            return []
        actions: list[Action] = []
        with LineFile(self.held_path) as held:
            try:
                for line in held.forward():
                    actions.append(parse_held_line(line))
            except Failure as error:
                place = f"action {len(actions) + 1} in {self.held_path}"
                raise InDoubt(f"{place} cannot be read: {error}; mend or remove its line") from None
        return actions

    def hold(self, action: Action) -> None:
        with LineFile(self.held_path) as held:
            held.append([action.held_line()])
        sync_directory(self.directory)

    def append(self, next_seq: int, signed: Sequence[tuple[Entry, bytes]]) -> None:
        """Durably add entries with their payloads' lines. They must include those of all the held actions.

        With no entries, this still repairs and syncs what a killed writer has left.
        """
        surplus = self.surplus(next_seq)
        if surplus:
            self._payloads.cut(surplus[0])
        self._payloads.append([payload for _, payload in signed])
        self._chain.append([json.dumps(entry_members(entry), separators=(",", ":")).encode() for entry, _ in signed])
        if self.held_path.exists():
            self.held_path.unlink()
            sync_directory(self.directory)

    def entries(self, first: int, last: int) -> Iterator[Entry]:
        """Yield the entries from one seq to another. Raise InDoubt on reaching one that is missing."""
        lines = self._chain.from_seq(first, _entry_seq)
        for expected in range(first, last + 1):
            seq, line = next(lines, (None, b""))
            if seq != expected:
                raise InDoubt(f"{self._chain.path} lacks seq {expected}, so lines have been removed, changed or moved")
            try:
                entry = _parse_entry(line)
            except Failure as error:
                raise InDoubt(f"the line of seq {seq} in {self._chain.path} is not an entry: {error}") from None
            yield entry

    def with_payloads(self, first: int, last: int) -> Iterator[Outgoing]:
        """Yield the same entries, each with its payload unless that is withheld or changed."""
        groups = itertools.groupby(self._payloads.from_seq(first, payload_seq), key=lambda numbered: numbered[0])
        seq, lines = next(groups, (last + 1, iter(())))
        for entry in self.entries(first, last):
            while seq < entry.seq:
                seq, lines = next(groups, (last + 1, iter(())))
            if seq == entry.seq:
                payload = next((line for _, line in lines if sha256(line).hex() == entry.payload_hash), None)
                yield Outgoing(entry, payload, is_payload_changed=payload is None)
            else:
                yield Outgoing(entry)


def _parse_entry(line: bytes) -> Entry:
    try:
        return parse_entry(json_object(line.decode()))
    except UnicodeDecodeError:
        raise Malformed("it is not UTF-8") from None


def _entry_seq(line: bytes) -> int | None:
    # No string can hold this text, since its quotation marks would be escaped.
    member = _SEQ_MEMBER.search(line)
    if member:
        return int(member[1])
    try:
        return _parse_entry(line).seq
    except Failure:
        return None
