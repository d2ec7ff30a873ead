"""Getting a head proof from a log or from a file, and holding its checkpoint against the pin (step 1 of its check)."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from . import head_proof, log_reads
from .checkpoints import Checkpoint, NoQuorum, open_checkpoint
from .failures import Failure, LogFault, Malformed, Stale, Tampered, Unsupported
from .head_proof import HeadProof
from .inputs import Source, source_bytes
from .pins import Pins, require_extension, require_same_tree
from .policy import Policy
from .report import Report
from .text import decode_text, is_unicode, json_object, member


@dataclass(frozen=True)
class Question:
    """What a head proof must answer."""

    kind: str
    subjects: Sequence[str]
    parameters: Sequence[tuple[str, str]] = field(default_factory=list)  # for the log, besides those two


@dataclass(frozen=True)
class Anchor:
    """A checked head proof. If it is behind the pin, it can show a fault but not that a history is complete."""

    proof: HeadProof
    behind_pin: Stale | None


def _open_checkpoint(members: dict[str, Any], policy: Policy, origin: str | None, report: Report) -> Checkpoint:
    if members.get("format") != head_proof.FORMAT:
        raise Malformed(f"its format is not {head_proof.FORMAT}")
    if not is_unicode(json.dumps(members, ensure_ascii=False, default=str)):
        raise Malformed("it has half of a surrogate pair in a string")
    checkpoint = open_checkpoint(member(members, "checkpoint", str), policy, origin)
    report.method = "head-proof"
    report.checkpoint = checkpoint.to_json()
    return checkpoint


def _behind(checkpoint: Checkpoint, pin: Checkpoint | None) -> Stale | None:
    if pin is None or checkpoint.size >= pin.size:
        return None
    return Stale(
        f"checkpoint {checkpoint.size} is smaller than the pin, which has {pin.size} leaves, "
        "so it is an old one or the log has been rolled back"
    )


def read_proof(
    source: Source, question: Question, policy: Policy, origin: str | None, pins: Pins, report: Report
) -> Anchor:
    """Check a head proof from a file. It never moves the pin."""
    try:
        members = json_object(decode_text(source_bytes(source)))
        checkpoint = _open_checkpoint(members, policy, origin, report)
        pin = pins.read(checkpoint.origin)
        proof = HeadProof(members, checkpoint, question.kind, question.subjects)
    except Malformed as error:
        raise Failure(f"the head proof cannot be used: {error}") from None
    if pin and (root := proof.root_at(pin.size)):
        require_same_tree(pin, checkpoint, root)
        report.pin_checked = True
    return Anchor(proof, _behind(checkpoint, pin))


def fetch_proof(log_url: str, question: Question, policy: Policy, origin: str, pins: Pins, report: Report) -> Anchor:
    """Ask a log for a head proof, check it, and move the pin to its checkpoint."""
    if os.path.isdir(log_url) or len(question.subjects) > 1000:
        raise Unsupported("scans, which an export and an input of over 1,000 histories need")
    log_url = log_url.rstrip("/")
    parameters = [("kind", question.kind), *(("subject", name) for name in question.subjects), *question.parameters]
    try:
        with pins.locked(origin):
            pin = pins.read(origin)
            members = log_reads.fetch_head_proof(log_url, parameters)
            checkpoint = _open_checkpoint(members, policy, origin, report)
            if pin and pin.size <= checkpoint.size:
                require_extension(log_url, pin, checkpoint)
                report.pin_checked = True
            if pin is None or pin.size < checkpoint.size:
                pins.write(checkpoint)
    except NoQuorum:
        if log_reads.has_paced_witness(log_url, policy):
            raise Unsupported("checks under the earlier checkpoint of a paced witness") from None
        raise
    except (Malformed, Tampered) as error:
        # The log's key has signed none of this, so it may be anyone's answer.
        raise Failure(f"the answer of {log_url} cannot be used: {error}") from None

    try:
        proof = HeadProof(members, checkpoint, question.kind, question.subjects)
    except Tampered as error:
        raise LogFault(f"the log's answer contradicts its own checkpoint: {error}") from None
    except Malformed as error:
        raise Failure(f"the log's head proof cannot be used: {error}") from None
    return Anchor(proof, _behind(checkpoint, pin))
