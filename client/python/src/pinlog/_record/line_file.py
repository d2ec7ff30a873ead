"""One of a journal's files, read and written in time that does not depend on its length."""

import contextlib
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from .._verify.journal_lines import Line, split_lines
from .._verify.text import utf16_codec
from .errors import RecordError

_BLOCK = 2048
_LINE_END = re.compile(rb"[\r\n]")

# Returns the seq that a line names, or None if it names none.
SeqReader = Callable[[bytes], int | None]


class LineFile:
    """An open file, as far as it went when it was opened or last written through this object.

    Writing needs the journal's lock. Reading what was written under the lock does not, since nobody changes that.
    """

    def __init__(self, path: Path) -> None:
        """Open a file, and create it if need be. Raise RecordError if it is in UTF-16."""
        self.path = path
        # A buffer could be written twice, by this process and by one that is forked from it.
        self._file = open(path, "r+b", buffering=0, opener=_open_or_create)
        self.size = self._file.seek(0, os.SEEK_END)
        if utf16_codec(self._read(0, 2)):
            self._file.close()
            raise RecordError(f"{path} is saved as UTF-16, to which a recorder cannot add; save it as UTF-8")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(min(end, self.size) - start)

    def backward(self) -> Iterator[Line]:
        """Yield the lines from the last to the first, but for a torn one."""
        return (line for line in self._backward() if not line.torn)

    def _backward(self) -> Iterator[Line]:
        end, length = self.size, _BLOCK
        while end > 0:
            start = max(0, end - length)
            block = self._read(start, end)
            partial = _first_line_length(block) if start > 0 else 0
            for line in reversed(split_lines(block[partial:])):
                yield replace(line, offset=start + partial + line.offset)
            end, length = start + partial, length * 2

    def forward(self, offset: int = 0) -> Iterator[bytes]:
        """Yield the lines that start after offset, or from 0 all lines, but for a torn one."""
        start, length, is_inside_line = offset, _BLOCK, offset > 0
        while start < self.size:
            block = self._read(start, start + length)
            is_last = len(block) < length or start + length == self.size
            whole = len(block) if is_last else max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
            if whole == 0 and not is_last:
                length *= 2
                continue
            partial = _first_line_length(block) if is_inside_line else 0
            yield from (line.data for line in split_lines(block[partial:whole]) if not line.torn)
            start, is_inside_line = self.size if is_last else start + whole, False

    def from_seq(self, seq: int, seq_of: SeqReader) -> Iterator[tuple[int, bytes]]:
        """Yield the lines that name this seq or a greater one, each after its seq. The file must be in order."""

        def numbered(offset: int) -> Iterator[tuple[int, bytes]]:
            return ((number, line) for line in self.forward(offset) if (number := seq_of(line)) is not None)

        def is_early_enough(offset: int) -> bool:
            first = next(numbered(offset), None)
            return offset == 0 or (first is not None and first[0] <= seq)

        # The line is usually among the last, so the search starts there, with steps that double.
        low, high = max(0, self.size - _BLOCK), self.size
        while not is_early_enough(low):
            low, high = max(0, low - 2 * (high - low)), low
        while high - low > _BLOCK:
            middle = (low + high) // 2
            low, high = (middle, high) if is_early_enough(middle) else (low, middle)
        return ((number, line) for number, line in numbered(low) if number >= seq)

    def cut(self, size: int) -> None:
        """Shorten the file durably."""
        self._file.truncate(size)
        _sync(self._file.fileno())
        self.size = size

    def append(self, lines: Sequence[bytes]) -> None:
        """Cut off a torn line, add these lines, and sync the file. Any of that is done even if there are no lines."""
        last = next(self._backward(), None)
        if last and last.torn:
            self.cut(last.offset)
        data = b"".join(line + b"\n" for line in lines)
        if self.size > 0 and self._read(self.size - 1, self.size) != b"\n":
            data = b"\n" + data
        self._file.seek(self.size)
        unwritten = memoryview(data)
        while unwritten:
            unwritten = unwritten[self._file.write(unwritten) :]
        _sync(self._file.fileno())
        self.size += len(data)


def _first_line_length(block: bytes) -> int:
    line_end = _LINE_END.search(block)
    return line_end.end() if line_end else len(block)


def _open_or_create(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o600)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":
        import fcntl

        # There fsync leaves the data in the drive's cache. Some file systems offer nothing better.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
