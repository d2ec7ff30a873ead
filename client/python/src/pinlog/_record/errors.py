"""The recorder's exceptions."""


class RecordError(Exception):
    """A file cannot be read, written or used. Unless this is a NoReceiptError, the action was not saved."""

    __module__ = "pinlog"


class NoReceiptError(RecordError):
    """The action is saved, but the log has not proved that it holds it. A later call sends it again."""

    __module__ = "pinlog"
