"""Pins, which this verifier shares with pinlog-verify (docs/formats.md, "Pins" and "Evidence")."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from . import log_reads, merkle
from .checkpoints import Checkpoint, open_without_quorum, take_note
from .failures import Failure, LogFault
from .files import read_file, write_durably
from .hashes import sha256
from .locks import file_lock
from .policy import Policy
from .text import decode_text, filled_lines, to_base64

_LOCK_SECONDS = 300


class LogForked(LogFault):
    """The log has signed two checkpoints, of which the larger does not extend the smaller."""

    def __init__(self, smaller: Checkpoint, larger: Checkpoint, fork: dict[str, Any] | None = None) -> None:
        super().__init__(f"the log has forked: checkpoint {larger.size} does not extend checkpoint {smaller.size}")
        self.evidence = {
            "format": "pinlog/evidence@v1",
            "claim": str(self),
            "checkpoints": [smaller.note, larger.note],
            **({"fork": fork} if fork else {}),
        }


def default_directory() -> Path:
    state = os.environ.get("XDG_STATE_HOME", "")
    if os.path.isabs(state):
        return Path(state, "pinlog", "pins")
    try:
        return Path.home() / ".local" / "state" / "pinlog" / "pins"
    except RuntimeError:
        raise Failure("there is no home directory for the pins, so a directory must be chosen") from None


class Pins:
    """A pin directory, or with None no pins at all."""

    def __init__(self, directory: Path | None, policy: Policy) -> None:
        self._directory = directory
        self._policy = Policy(logs=policy.logs, quorum="none")  # A pin needs only the log's signature.

    def _path(self, origin: str) -> Path | None:
        return self._directory and self._directory / sha256(origin.encode()).hex()

    @contextlib.contextmanager
    def locked(self, origin: str) -> Iterator[None]:
        """Keep other verifiers from moving a log's pin. Hold this from before read until after write."""
        with contextlib.ExitStack() as stack:
            if path := self._path(origin):
                try:
                    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                    stack.enter_context(file_lock(path.with_suffix(".lock"), timeout=_LOCK_SECONDS))
                except OSError as error:
                    raise Failure(f"the pin {path} cannot be locked: {error}") from None
            yield

    def read(self, origin: str) -> Checkpoint | None:
        """Return a log's pin, or None if it has none. A pin that cannot be read is a Failure."""
        path = self._path(origin)
        if path is None:
            return None
        try:
            path.lstat()
            lines = filled_lines(decode_text(read_file(path, 1 << 20)))
            note = take_note(lines)
            if lines:
                raise Failure("it has lines before its checkpoint")
            return open_without_quorum(note, self._policy, origin)
        except FileNotFoundError:
            return None
        except (Failure, OSError) as error:
            raise Failure(
                f"the pin {path} is damaged, or is not of the policy's log: {error}. "
                "Removing it makes the verifier trust the log anew"
            ) from None

    def write(self, checkpoint: Checkpoint) -> None:
        if path := self._path(checkpoint.origin):
            try:
                write_durably(path, checkpoint.note.encode())
            except OSError as error:
                raise Failure(f"the pin {path} cannot be written: {error}") from None

    def save_evidence(self, fault: LogForked) -> str | None:
        """Save the evidence of a fork, and return its path. The verdict stands even if it cannot be saved."""
        if self._directory is None:
            return None
        data = json.dumps(fault.evidence, indent=1).encode() + b"\n"
        path = self._directory / "evidence" / f"{sha256(data).hex()[:16]}.json"
        try:
            path.parent.mkdir(mode=0o700, exist_ok=True)
            write_durably(path, data)
        except OSError:
            return None
        return str(path)


def require_same_tree(pin: Checkpoint, checkpoint: Checkpoint, root_at_pin: bytes) -> None:
    """Raise LogForked unless the root that a checkpoint's tree had at the pin's size is the pin's."""
    if root_at_pin != pin.root:
        raise LogForked(pin, checkpoint)


def require_extension(log_url: str, smaller: Checkpoint, larger: Checkpoint) -> None:
    """Ask the log to prove that one checkpoint extends another, and raise LogFault if its proof fails."""
    if smaller.size in (0, larger.size):
        require_same_tree(smaller, larger, larger.root if smaller.size else merkle.EMPTY_ROOT)
        return
    path = log_reads.fetch_consistency_path(log_url, smaller.size, larger.size)
    old_root, new_root = merkle.consistency_roots(smaller.size, smaller.root, larger.size, path)
    if (old_root, new_root) == (smaller.root, larger.root):
        return
    if smaller.size.bit_count() == 1:
        # Such a path leaves out the old root. The next leaf's inclusion path has the one of the larger tree.
        with contextlib.suppress(Failure, IndexError):
            old_root = log_reads.fetch_inclusion_path(log_url, smaller.size, larger.size)[-len(path)]
    if merkle.consistency_roots(smaller.size, old_root, larger.size, path) != (old_root, larger.root):
        raise LogFault(f"the log's consistency path does not lead to the root of its own checkpoint {larger.size}")
    raise LogForked(smaller, larger, {"root": to_base64(old_root), "path": [to_base64(node) for node in path]})
