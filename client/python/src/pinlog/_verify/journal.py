"""Reading a journal, and checking its payloads (docs/formats.md, "Checking a journal")."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .failures import Failure, Tampered
from .files import read_file
from .hashes import sha256
from .journal_lines import Line, payload_seq, split_lines
from .locks import file_lock
from .report import Report, add_caveat
from .text import decode_text, utf16_codec
from .trust_chain import Entry

CHAIN_FILE = "chain.jsonl"

_LOCK_SECONDS = 2


@dataclass(frozen=True)
class Journal:
    """The lines of a journal's three files, as they were at one moment."""

    entries: list[Line]
    payloads: list[Line]
    held: list[Line]


def read_journal(folder: Path) -> Journal:
    with contextlib.ExitStack() as stack:
        # A copy may have no lock, and a writer may be stuck. The order of reading makes it safe to go on without.
        with contextlib.suppress(OSError):
            stack.enter_context(file_lock(folder / "lock", shared=True, timeout=_LOCK_SECONDS))
        files = [_read_if_present(folder / name) for name in (CHAIN_FILE, "payloads.jsonl", "held.jsonl")]
    return Journal(*(split_lines(decode_text(data).encode() if utf16_codec(data) else data) for data in files))


def _read_if_present(path: Path) -> bytes:
    try:
        return read_file(path, limit=4 << 30)
    except Failure:
        if path.exists():
            raise
        return b""


def check_payloads(journal: Journal, entries: Sequence[Entry], report: Report) -> Failure | None:
    """Raise Tampered if a payload has been changed, and note the journal's caveats.

    Return the Failure for a line that cannot be read, if there is one. It ranks below any evidence of a fault.
    """
    hashes = {entry.payload_hash for entry in entries}
    seqs = {entry.seq for entry in entries}
    found = set()
    repeated = unchecked = 0
    unreadable = None
    for line in journal.payloads:
        line_hash = sha256(line.data).hex()
        seq = payload_seq(line.data)
        if line_hash in hashes:
            repeated += line_hash in found
            found.add(line_hash)
        elif line.torn:
            unchecked += 1
        elif seq is None or not _is_utf8(line.data):
            unreadable = Failure(f"the line at byte {line.offset} of payloads.jsonl is not UTF-8, or names no seq")
        elif seq in seqs:
            raise Tampered(f"the payload of seq {seq} has been changed: its line does not have the entry's hash")
        else:
            unchecked += 1
    unchecked += sum(line.torn for line in journal.entries)
    withheld = sum(entry.payload_hash not in found for entry in entries)
    add_caveat(report, "duplicate", repeated, "payloads that the journal repeats")
    add_caveat(report, "unchecked", unchecked, "lines that are torn, or are payloads with no entry")
    add_caveat(report, "withheld", withheld, "entries whose payload is not in the journal")
    add_caveat(
        report, "unsigned", sum(not line.torn for line in journal.held), "actions that are held, and have no entry yet"
    )
    return unreadable


def _is_utf8(line: bytes) -> bool:
    try:
        line.decode()
    except UnicodeDecodeError:
        return False
    return True
