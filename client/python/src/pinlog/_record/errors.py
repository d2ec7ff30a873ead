"""The recorder's exceptions."""

import contextlib
from collections.abc import Iterator

from .._verify.failures import Failure


class RecordError(Exception):
    """A file cannot be read, written or used. Unless this is a NoReceiptError, the action was not saved."""

    __module__ = "pinlog"


class NoReceiptError(RecordError):
    """The action is saved, but the log has not proved that it holds it. A later call sends it again."""

    __module__ = "pinlog"


@contextlib.contextmanager
def as_record_error() -> Iterator[None]:
    """Turn the exceptions that callers of the package should not see into RecordError."""
    try:
        yield
    except (Failure, OSError) as error:
        raise RecordError(str(error)) from error
