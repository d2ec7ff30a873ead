"""The `receipt` check from start to end. It works offline, and never moves a pin."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from . import hashes
from .chain_input import ChainInput, check_whole
from .chain_verdict import is_all_delegated, not_borne_out
from .diary import DiaryEntry
from .diary_input import DiaryInput, check_diary, require_signed, require_signed_as_listed
from .failures import Failure, Tampered, Unsupported
from .inputs import Source, read_inputs, source_bytes, source_name
from .leaves import Leaf
from .pins import require_same_tree
from .receipts import open_receipt
from .report import Report, add_caveat
from .settings import FilePath, Settings, as_list, concluding, load_settings, saving_evidence
from .text import decode_text


def verify_receipts(
    receipts: Source | Sequence[Source],
    *,
    policy: FilePath,
    record: Source | Sequence[Source] = (),
    origin: str | None = None,
    pins: FilePath | bool = True,
    max_age: timedelta | float = 0,
    strict: bool = False,
) -> Report:
    """Check that each receipt holds a signed record that is in the log. This needs no network.

    A receipt cannot show that a history is complete, or that a key has not been revoked. verify_chain does.

    receipts: One or more receipts, each as a path or as a file's bytes.
    record: A file of records, in any form that verify_chain reads. Each receipt must be for one of them.

    The other arguments, and the promise to return a verdict, are those of verify_chain.
    """
    report = Report()
    with concluding(report, strict):
        settings = load_settings(policy, origin, pins, max_age)
        records = _read_records(as_list(record), report)
        failures = []
        spoken_for: set[int] = set()
        for source in as_list(receipts):
            result: dict[str, Any] = {"file": source_name(source), "status": "valid", "pin_checked": False}
            report.receipts.append(result)
            try:
                with saving_evidence(settings, report):
                    leaf = _check_receipt(source, settings, result, report)
                if isinstance(records, ChainInput):
                    spoken_for |= _find_in_chain(leaf, records)
                elif records:
                    spoken_for |= _find_in_diary(leaf, records, report)
            except Failure as failure:
                failure.args = (f"{source_name(source)}: {failure}",)
                result.update(status=failure.status, reason=str(failure))
                failures.append(failure)
        if not report.receipts:
            raise Failure("no receipt is given")
        report.records = len(report.receipts)
        report.pin_checked = all(result["pin_checked"] for result in report.receipts)
        if failures:
            raise min(failures, key=_rank)
        if records:
            report.unchecked = len(records.entries if isinstance(records, ChainInput) else records.listed) - len(
                spoken_for
            )
            add_caveat(
                report, "unchecked", report.unchecked, "records that no receipt speaks for, or without their text"
            )
    return report


def _rank(failure: Failure) -> int:
    """Evidence of a fault comes first. Next is a receipt that was not checked, since it could have been such."""
    order = ["log-fault", "tampered", "unsupported", "error", "stale"]
    return order.index("unsupported" if isinstance(failure, Unsupported) else failure.status)


def _read_records(sources: list[Source], report: Report) -> ChainInput | DiaryInput | None:
    if not sources:
        return None
    records = read_inputs(sources)
    if isinstance(records, ChainInput):
        check_whole(records, report, from_genesis=False)
        if is_all_delegated(records.did or "", records.entries):
            raise not_borne_out(records.did or "")
    else:
        check_diary(records, report)
    return records


def _check_receipt(source: Source, settings: Settings, result: dict[str, Any], report: Report) -> Leaf:
    receipt = open_receipt(decode_text(source_bytes(source)), settings.policy, settings.origin)
    leaf, checkpoint = receipt.leaf, receipt.checkpoint
    result.update(index=leaf.index, kind=leaf.kind, subject=leaf.subject, id=hashes.to_hex(leaf.record_id))
    result.update(key=leaf.key.text, checkpoint=checkpoint.to_json())

    pin = settings.pins.read(checkpoint.origin)
    if pin and pin.size == checkpoint.size:
        require_same_tree(pin, checkpoint, checkpoint.root)
        result["pin_checked"] = True

    if leaf.statement and leaf.statement.by_operator:
        result["operator"] = True
        add_caveat(report, "operator", 1, "records on the authority of the operator")
    if leaf.entry and leaf.entry.actor_did not in (leaf.subject, ""):
        add_caveat(report, "delegated", 1, "entries that name another actor, who has not signed them")
    if isinstance(leaf.record, DiaryEntry) and leaf.key.text != leaf.subject:
        add_caveat(report, "unchecked", 1, "records under a key that only the log can show to be the author's")
    checkpoint.require_recent(settings.max_age)
    return leaf


def _not_in_records(leaf: Leaf) -> Tampered:
    return Tampered(f"it is for leaf {leaf.index} of {leaf.subject}, which is none of the given records")


def _find_in_chain(leaf: Leaf, chain: ChainInput) -> set[int]:
    """Return the positions of the entries that a receipt speaks for: its own, and those to which that links."""
    for position, entry in enumerate(chain.entries):
        if leaf.entry and entry.hash == leaf.entry.hash:
            return set(range(position + 1))
    raise _not_in_records(leaf)


def _find_in_diary(leaf: Leaf, source: DiaryInput, report: Report) -> set[int]:
    """Return the positions of the entries that are a receipt's record, and that have their text."""
    logged = leaf.record
    if not isinstance(logged, DiaryEntry):
        raise _not_in_records(leaf)
    for item in source.listed:
        if item.entry.signature == logged.signature and item.key_may_be_later and item.entry.key != logged.key:
            raise Failure(f"entry {item.entry.id} is listed under another key, and only the log can show whose that is")
    found = {}
    for position, item in enumerate(source.listed):
        entry = item.entry
        if entry.signature == logged.signature:
            entry = replace(entry, nonce=entry.nonce or logged.nonce)
            require_signed(entry)
        elif entry.nonce:
            require_signed_as_listed(item)
        if entry.record_id == leaf.record_id:
            found[position] = item.has_text
            relabelled = (entry.id, entry.entry_type) != (logged.id, logged.entry_type)
            add_caveat(report, "unchecked", int(relabelled), "records with another id or type than the log holds")
    if not found:
        raise _not_in_records(leaf)
    return {position for position, has_text in found.items() if has_text}
