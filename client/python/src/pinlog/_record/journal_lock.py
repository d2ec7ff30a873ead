"""The journal's lock, for which the threads of one process stand in line."""

import contextlib
import os
import threading
import time
import weakref
from collections.abc import Iterator
from pathlib import Path

from .._verify.locks import file_lock

LOCK_SECONDS = 10


class JournalLock:
    """Lets one thread at a time try for a journal's lock. If they all tried at once, some would never get it."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / "lock"
        # A signal handler that records must get through to its error, and not wait here for its own thread.
        self._line = threading.RLock()
        self._is_wanted = False  # by the thread that is first in line
        self._last_released = time.monotonic()
        _all_locks.add(self)

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lock. Raise TimeoutError after LOCK_SECONDS in which no thread in the line has had it."""
        arrival = time.monotonic()
        with self._line, contextlib.ExitStack() as stack:
            if self._is_wanted:
                raise OSError("a signal handler cannot record while the thread that it has interrupted is recording")
            stack.callback(setattr, self, "_is_wanted", False)
            self._is_wanted = True
            waited = time.monotonic() - max(arrival, self._last_released)
            try:
                stack.enter_context(file_lock(self._path, timeout=LOCK_SECONDS - waited))
            except TimeoutError:
                raise TimeoutError(f"another writer has held {self._path} for {LOCK_SECONDS} seconds") from None
            try:
                yield
            finally:
                self._last_released = time.monotonic()


_all_locks: weakref.WeakSet[JournalLock] = weakref.WeakSet()


def _empty_lines() -> None:
    """The threads that stood in line do not exist in a forked child."""
    for lock in _all_locks:
        lock._line = threading.RLock()
        lock._is_wanted = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_empty_lines)
