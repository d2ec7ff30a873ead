"""The rules by which a leaf follows from the one before it in its history (docs/formats.md, "Leaves").

They are the rules that those two leaves decide. A head proof trusts the log for the rest, such as that no diary has an
entry id twice.
"""

from dataclasses import replace

from . import hashes, trust_chain
from .failures import Malformed
from .keys import Key
from .leaves import ChainSummary, LastEntry, Leaf, blaming_log
from .statements import Statement
from .trust_chain import Entry

_TOLERANCE_MICROSECONDS = 60_000_000
_MAX_UNSEEN_RANGES = 32
_MAX_OLD_KEYS = 16


def latest_statement(leaf: Leaf | None) -> int | None:
    """Return the index of the latest statement of a leaf's history, up to and including that leaf."""
    if leaf is None:
        return None
    counts = leaf.statement is not None or (leaf.format == 2 and leaf.history_kind != trust_chain.KIND)
    return leaf.index if counts else leaf.previous_statement


def check_follows(previous: Leaf | None, leaf: Leaf) -> None:
    """Raise LogFault unless the leaf is what the rules make of its record, after the history's previous leaf."""
    with blaming_log(leaf.index):
        index, count, digest = None, 0, hashes.ZERO_HASH
        if previous:
            index, count, digest = previous.index, previous.count, previous.digest
        if (leaf.previous, leaf.count, leaf.digest) != (index, count + 1, hashes.next_digest(digest, leaf.record_id)):
            raise Malformed("its link, its count or its digest does not follow from its history's previous leaf")
        if leaf.previous_statement != latest_statement(previous):
            raise Malformed("it does not name its history's latest statement")
        is_erasure = leaf.statement is not None and leaf.statement.action == "erase"
        if leaf.format == 2 and not (leaf.entry or (is_erasure and leaf.history_kind == trust_chain.KIND)):
            raise Malformed("it has format 2, which its record does not need")
        if leaf.history_kind in ("key", "log"):
            _check_keyless_history(previous, leaf)
            return

        holder = previous.history_holder if previous else None
        before = previous.summary if previous else ChainSummary()
        if leaf.statement:
            new_holder: str | None = _holder_after(leaf.statement, holder, before)
            summary = _summary_after_statement(leaf.statement, holder, before)
        else:
            _check_signer(leaf, holder, before)
            new_holder = previous.holder if previous else None
            summary = _summary_after_entry(leaf, leaf.entry, before) if leaf.entry else before
        if leaf.holder != new_holder or leaf.summary != summary:
            raise Malformed("its holder or its summary does not follow from its history's previous leaf")


def _check_keyless_history(previous: Leaf | None, leaf: Leaf) -> None:
    if leaf.holder is not None:
        raise Malformed("it names a holder, which its history has not")
    if leaf.statement and leaf.statement.action == "revoke":
        latest_start = (previous.statement.index or 0) - 1 if previous and previous.statement else leaf.index
        if (leaf.statement.index or 0) > latest_start:
            raise Malformed("it revokes a key from after its own index, or not from before an earlier revocation")


def _check_signer(leaf: Leaf, holder: str | None, before: ChainSummary) -> None:
    signer = holder
    if leaf.entry:
        signer = next((key.text for last_seq, key in before.old_keys if leaf.entry.seq <= last_seq), holder)
    if signer not in (None, leaf.key.text):
        raise Malformed("its record is not under the key of its history")


def _holder_after(statement: Statement, holder: str | None, before: ChainSummary) -> str | None:
    if statement.action == "bind" and holder and (statement.kind != trust_chain.KIND or before.last):
        raise Malformed("it binds a history that is in use")
    if statement.action in ("rotate", "supersede", "retag") and not statement.by_operator:
        first_key = statement.key.text if statement.kind == trust_chain.KIND else statement.subject
        if statement.key.text != (holder or first_key):
            raise Malformed("its statement is not by the history's holder")
    if statement.changes_key and statement.new_key:
        return statement.new_key.text
    if holder is None:
        raise Malformed("its statement is about a record of an empty history")
    return holder


def _summary_after_statement(statement: Statement, holder: str | None, before: ChainSummary) -> ChainSummary:
    if statement.action == "rotate" and (statement.last_seq is None) == (statement.kind == trust_chain.KIND):
        raise Malformed("its rotation must have a last seq if, and only if, it is a chain's")
    if statement.action == "bind":
        return replace(before, old_keys=())
    if statement.last_seq is None:
        return before
    last_seq = statement.last_seq
    logged_seq = before.last.seq if before.last else -1
    if logged_seq > last_seq:
        raise Malformed("it changes the key from a seq that is already logged")
    # The keys that were to sign the coming entries still do so, but none beyond last_seq.
    outgoing = Key.from_text(holder) if holder else statement.key
    old_keys = []
    for until, key in (*before.old_keys, (last_seq, outgoing)):
        if min(until, last_seq) > logged_seq:
            logged_seq = min(until, last_seq)
            old_keys.append((logged_seq, key))
    if len(old_keys) > _MAX_OLD_KEYS:
        raise Malformed("it leaves too many old keys with entries to come")
    return replace(before, old_keys=tuple(old_keys))


def _summary_after_entry(leaf: Leaf, entry: Entry, before: ChainSummary) -> ChainSummary:
    last = before.last
    backdated = last is not None and entry.microseconds < last.microseconds - _TOLERANCE_MICROSECONDS
    if (leaf.format == 2) != (backdated or not entry.action or entry.actor_did != leaf.subject):
        raise Malformed("its format is not the one that its entry needs")
    if entry.microseconds > leaf.time * 1000 + _TOLERANCE_MICROSECONDS:
        raise Malformed("its entry is dated over a minute after the leaf")
    after = replace(
        before,
        last=LastEntry(entry.seq, entry.hash, entry.microseconds),
        old_keys=tuple((until, key) for until, key in before.old_keys if until > entry.seq),
    )
    if last is None:
        if entry.seq != 0 or entry.prev_hash != trust_chain.GENESIS_PREV_HASH:
            raise Malformed("its entry is the chain's first, but is not a genesis")
        return replace(after, genesis=entry.hash)

    if not entry.follows(last.seq, last.hash, before.genesis):
        raise Malformed("its entry does not link to the chain's last entry")
    if entry.is_marker and entry.prev_hash == before.genesis:
        after = replace(after, pruned_to=entry.seq - 1)
    if entry.seq > last.seq + 1:
        unseen = (*before.unseen, (last.seq + 1, entry.seq - 1))[-_MAX_UNSEEN_RANGES:]
        after = replace(after, unseen=unseen, unseen_count=before.unseen_count + entry.seq - last.seq - 1)
    return after
