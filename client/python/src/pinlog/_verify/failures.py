"""The exceptions by which a check ends in any status but "valid".

Each carries its status, and its message is the reason.
"""


class Failure(Exception):
    """A check has reached no verdict. The subclasses are the failures that say more than that."""

    status = "error"


class Unsupported(Failure):
    """The verdict depends on something that only pinlog-verify implements."""

    def __init__(self, what: str) -> None:
        super().__init__(f"this verifier does not implement {what}; use pinlog-verify")


class Tampered(Failure):
    """A signature, a hash or a link fails in something that has all its parts."""

    status = "tampered"


class Truncated(Failure):
    """The log holds records of a history that the input lacks."""

    status = "truncated"


class Forked(Failure):
    """The log holds another version of a record, or another key for an identity."""

    status = "forked"


class Suspect(Failure):
    """The input has a record under a stolen key, or the log has one and the theft is not undone."""

    status = "suspect"


class Unanchored(Failure):
    """The input is sound in itself, but the log lacks some of it."""

    status = "unanchored"


class Stale(Failure):
    """The checkpoint is too old, or is smaller than the pin."""

    status = "stale"


class LogFault(Failure):
    """The log has signed or sent something that contradicts a pin, its own checkpoint or a rule."""

    status = "log-fault"


class Malformed(Failure):
    """A value breaks its format. The caller knows where the value came from, and so whose fault that is."""


class Undecided(Failure):
    """A head proof is sound, but leaves out something that would decide the verdict. A scan of the log would not."""
