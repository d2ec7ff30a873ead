"""The file lock that journals and pins share with the Go commands (docs/formats.md, "The lock")."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

_PAUSE_SECONDS = 0.002

if sys.platform == "win32":
    import msvcrt

    def _try_lock(descriptor: int, shared: bool) -> bool:
        # msvcrt has no shared lock, so on Windows a reader keeps out other readers too.
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _try_lock(descriptor: int, shared: bool) -> bool:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _unlock(descriptor: int) -> None:
        # Closing would not be enough if the process has forked meanwhile.
        fcntl.flock(descriptor, fcntl.LOCK_UN)


@contextlib.contextmanager
def file_lock(path: str | os.PathLike[str], *, shared: bool = False, timeout: float | None = None) -> Iterator[None]:
    """Hold the lock on a file, against other threads as well as other processes.

    An exclusive lock creates the file if need be. A shared lock writes nothing, so the file must exist. Raise
    TimeoutError if the lock is not free within timeout seconds, and another OSError if the file cannot be opened.
    """
    deadline = None if timeout is None else time.monotonic() + timeout
    descriptor = os.open(path, os.O_RDONLY if shared else os.O_RDWR | os.O_CREAT, 0o600)
    try:
        while not _try_lock(descriptor, shared):
            if deadline is not None and time.monotonic() >= deadline:
                raise TimeoutError(f"another program has held the lock {path} for {timeout:g} seconds")
            time.sleep(_PAUSE_SECONDS)
        try:
            yield
        finally:
            _unlock(descriptor)
    finally:
        os.close(descriptor)
