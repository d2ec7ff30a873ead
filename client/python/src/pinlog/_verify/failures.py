"""The exceptions by which a check ends early. Each carries a status, and its message is the reason."""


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


class LogFault(Failure):
    """The log has signed or sent something that contradicts a pin, its own checkpoint or a rule."""

    status = "log-fault"


class Malformed(Failure):
    """A value breaks its format. The caller knows where the value came from, and so whose fault that is."""
