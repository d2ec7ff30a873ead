"""Logging a trust chain that another program has signed."""

import contextlib
import os

from .._verify.chain_input import ChainInput, check_whole
from .._verify.failures import Failure, Unsupported
from .._verify.inputs import Source, as_source, read_inputs
from .._verify.journal import check_payloads
from .._verify.report import Report
from .errors import NoReceiptError, RecordError, as_record_error
from .journal import Outgoing
from .log import Log, Patience, Receipt, check_wait


def submit(
    input: Source,
    *,
    policy: str | os.PathLike[str],
    token_file: str | os.PathLike[str],
    log: str | None = None,
    origin: str | None = None,
    wait: float = 60,
) -> Receipt | None:
    """Log the entries of a trust chain that the log lacks, and return the verified receipt of its last entry.

    It is always safe to call this again. Only signed fields and signatures are sent. The result is None if the chain
    has no entries. A receipt does not show that the log has no later entries; verify_chain does.

    input: A soul, a journal or a whole trust chain, as a path or as a file's bytes.
    wait: For how many seconds a failed request is repeated. With 0 there is one attempt, of at most 5.

    The other arguments are those of Recorder. Raise RecordError if a file cannot be used or the chain does not verify,
    and then send nothing. Raise NoReceiptError if the log gives no receipt.
    """
    check_wait(wait)
    with as_record_error():
        server = Log(policy, log, origin, token_file)
        chain = _read_chain(input)
        check_whole(chain, Report())
        if chain.journal and (unreadable := check_payloads(chain.journal, chain.entries, Report())):
            raise unreadable
    if not chain.did or not chain.entries:
        return None

    patience = Patience(wait, retry=True, each_request=True)
    try:
        first = server.head(chain.did, patience).first_to_send(chain.entries[-1])
        unlogged = (Outgoing(entry) for entry in chain.entries if entry.seq >= first)
        return server.send(chain.did, unlogged, patience).receipt
    except Failure as failure:
        raise NoReceiptError(f"the chain of {chain.did} is not all logged: {failure}") from None


def _read_chain(input: Source) -> ChainInput:
    with contextlib.suppress(Unsupported):
        found = read_inputs([as_source(input)])
        if isinstance(found, ChainInput):
            return found
    raise RecordError("this package logs only trust chains that it can verify; use `pinlog submit` for this input")
