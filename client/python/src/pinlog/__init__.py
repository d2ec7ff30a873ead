"""Record an agent's actions in a pinlog transparency log, and verify what the log holds."""

from ._record.errors import NoReceiptError, RecordError
from ._record.log import Receipt
from ._record.recorder import Recorder
from ._record.submit import submit
from ._verify.check_chain import verify_chain
from ._verify.check_receipts import verify_receipts
from ._verify.report import Report

__all__ = [
    "NoReceiptError",
    "Receipt",
    "RecordError",
    "Recorder",
    "Report",
    "submit",
    "verify_chain",
    "verify_receipts",
]
