"""Reading a file within a limit, and writing one so that a crash leaves either the old or the new."""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

from .failures import Failure

MAX_FILE_BYTES = 256 << 20


def read_file(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's bytes. Raise Failure if it cannot be read, or has more than limit bytes."""
    pieces = []
    size = 0
    try:
        with open(os.fspath(path), "rb") as file:
            while size <= limit and (piece := file.read(1 << 20)):
                pieces.append(piece)
                size += len(piece)
    except OSError as error:
        raise Failure(f"{path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise Failure(f"{path!r} is not the name of a file") from None
    if size > limit:
        raise Failure(f"{path} has over {limit} bytes")
    return b"".join(pieces)


def sync_directory(directory: str | os.PathLike[str]) -> None:
    """Make the names in a directory durable. Windows has no way to ask for that."""
    if sys.platform != "win32":
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_durably(path: Path, data: bytes) -> None:
    """Replace or create a file, with the mode 0600, in one step. Raise OSError if that fails."""
    descriptor, temporary = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise
    sync_directory(path.parent)
