"""The verdict on a trust chain, given a head proof (docs/formats.md, "Verdicts").

The entries have passed their own checks. A judge method returns if they are valid, and otherwise raises the verdict.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from . import trust_chain
from .doubt import Doubt
from .failures import Failure, Forked, Suspect, Tampered, Truncated, Unanchored, Undecided
from .head_proof import HeadProof
from .leaves import ChainSummary, LastEntry, Leaf
from .report import Report, add_caveat
from .trust_chain import Entry


class OtherKey(Forked):
    """An entry is under a key that is not its chain's. A later checkpoint could have a statement that explains it."""


def is_all_delegated(did: str, entries: list[Entry]) -> bool:
    """Report whether a chain from seq 0 has no entry that bears out its DID."""
    return bool(entries) and entries[0].seq == 0 and all((entry.actor_did or entry.key.did) != did for entry in entries)


def not_borne_out(did: str) -> Failure:
    return Failure(f"no entry has the DID {did}, so nothing that is signed shows whose chain it is")


def _last_seq(leaf: Leaf | None) -> int:
    """Return the seq of the chain's last entry as of a leaf, or -1 if it had none."""
    return leaf.summary.last.seq if leaf and leaf.summary.last else -1


def _first_seq(cut: Leaf) -> int:
    """Return the lowest seq that an entry at or after a leaf can have."""
    return cut.entry.seq if cut.entry else _last_seq(cut) + 1


def _other_version(seq: int) -> Forked:
    return Forked(f"seq {seq} is not the one that the log holds; it was changed or signed again")


class LoggedChain:
    """What a head proof shows of one chain. last_seq is that of its last entry, or -1 if it has none."""

    def __init__(self, proof: HeadProof, did: str) -> None:
        self._did = did
        self._proof = proof
        self._history = proof.histories[trust_chain.KIND, did]
        self._doubt = Doubt(proof, self._history)
        head = self._history.head
        self._summary = head.summary if head else ChainSummary()
        self.last_seq = _last_seq(head)

        # The sound end is the last entry that is not in doubt. Without the leaves back to it, the head stands in.
        sound_end, gap = self._doubt.walk_back(head) if head else (None, None)
        self._sound_end = sound_end if gap is None else head

        self._sound_seq = _last_seq(self._sound_end)
        self._end_is_open = gap is not None and self._doubt.may_hide_theft()

        # The hashes of the entries that the proof shows, by seq.
        self._hashes = {leaf.entry.seq: leaf.entry.hash for leaf in self._history.leaves() if leaf.entry}
        if self._summary.last:
            self._hashes[self.last_seq] = self._summary.last.hash

    def judge_whole(self, entries: list[Entry], report: Report) -> None:
        end = entries[-1].seq if entries else -1
        unlogged = self._unlogged(entries)
        in_doubt = self._in_doubt(entries, unlogged)
        # What a thief has pruned or added at the end is not held against an input that stops before it.
        self._describe(self._sound_end if end <= self._sound_seq else self._history.head, entries, in_doubt, report)
        if is_all_delegated(self._did, entries):
            self._reject_all_delegated(entries)

        for leaf in self._history.leaves():
            if unlogged and leaf.entry and leaf.entry.seq == end and not self._doubt.covers(leaf):
                raise _other_version(end)
        with self._resting_on_sound_end():
            if entries and self._sound_seq >= 0 and self._summary.genesis not in (None, entries[0].hash):
                raise _other_version(0)
            self._require_sound_end(unlogged)
            self._require_continuation(entries, in_doubt)
            if end < self._sound_seq:
                ending = f"ends at seq {end}" if entries else "has no entries"
                raise Truncated(f"the input {ending}, but the log holds up to seq {self._sound_seq}; get a newer copy")
        _require_none_in_doubt(in_doubt)
        self._doubt.require_undone()
        self._doubt.require_shown(entry.key.text for entry in entries)
        self._require_no_hidden_entries()
        _require_logged(entries, unlogged)

    def judge_pieces(self, pieces: list[list[Entry]], report: Report) -> None:
        entries = [entry for piece in pieces for entry in piece]
        unlogged = [entry for piece in pieces if piece[-1].seq >= self.last_seq for entry in self._unlogged(piece)]
        in_doubt = self._in_doubt(entries, unlogged)
        self._describe(self._history.head, entries, in_doubt, report)
        if is_all_delegated(self._did, entries):
            self._reject_all_delegated(entries)

        unplaced = [piece for piece in pieces if piece[-1].seq < self.last_seq and self._unlogged(piece)]
        with self._resting_on_sound_end():
            self._require_sound_end(unlogged)
            for piece in pieces:
                if piece[-1].seq >= self.last_seq and piece[0].seq <= self._sound_seq + 1:
                    self._require_continuation(piece, in_doubt)
        _require_none_in_doubt(in_doubt)
        self._doubt.require_shown(entry.key.text for entry in entries)
        if unplaced:
            raise Undecided(f"the head proof lacks the leaf that would show seq {unplaced[0][-1].seq} to be logged")
        _require_logged(entries, unlogged)

    @contextmanager
    def _resting_on_sound_end(self) -> Iterator[None]:
        """Withdraw an accusation if what stands as the sound end could be a thief's entry."""
        try:
            yield
        except (Forked, Truncated) as accusation:
            if self._end_is_open:
                raise Undecided("the head proof does not show who made the chain's last entries") from accusation
            raise

    def _unlogged(self, run: list[Entry]) -> list[Entry]:
        """Return the entries of a run after the last that the proof shows. The links vouch for those before that."""
        shown = [position for position, entry in enumerate(run) if self._hashes.get(entry.seq) == entry.hash]
        return run[shown[-1] + 1 :] if shown else run

    def _in_doubt(self, entries: list[Entry], unlogged: list[Entry]) -> list[Entry]:
        not_in_log = {entry.hash for entry in unlogged if entry.seq in self._hashes or entry.seq > self.last_seq}
        found = []
        for entry in entries:
            key = entry.key.text
            cut = self._doubt.first_leaf_in_doubt(key)
            after_cut = cut is not None and entry.seq >= _first_seq(cut)
            if after_cut or self._doubt.is_thiefs(key) or (entry.hash in not_in_log and self._doubt.is_stolen(key)):
                found.append(entry)
        return found

    def _require_sound_end(self, unlogged: list[Entry]) -> None:
        if any(entry.seq == self._sound_seq for entry in unlogged):
            raise _other_version(self._sound_seq)

    def _require_continuation(self, run: list[Entry], in_doubt: list[Entry]) -> None:
        """Raise Forked if a run has an entry under a key that is not the chain's, or does not link to the sound end."""
        # Once the key has changed, which key signed a seq that is logged is left to the hashes.
        has_rotated = any(statement.last_seq is not None for _, statement in self._history.statements())
        keyed_from = self._sound_seq + 1 if has_rotated else 0
        # An input with an entry in doubt may be a thief's, who can go on under any key.
        if self._history.head and (self._sound_end or self.last_seq < 0) and not in_doubt:
            for entry in self._unlogged(run):
                key = self._key_for(entry.seq, self._history.head)
                if entry.seq >= keyed_from and entry.key.text != key:
                    raise OtherKey(f"seq {entry.seq} is signed by {entry.key.text}, but the log has {key} for it")

        last = self._sound_end.summary.last if self._sound_end else None
        for entry in run:
            if last and entry.seq > last.seq:
                if not entry.follows(last.seq, last.hash, self._summary.genesis):
                    raise Forked(f"seq {entry.seq} does not link to seq {last.seq}, so the log could never take it")
                last = LastEntry(entry.seq, entry.hash, entry.microseconds)

    def _key_for(self, seq: int, head: Leaf) -> str:
        """Return the key that must sign a seq. A summary drops an old key once its seqs are taken, even by a thief."""
        before = next((leaf for leaf in reversed(self._history.leaves()) if _last_seq(leaf) < seq), head)
        return next((key.text for last_seq, key in before.summary.old_keys if seq <= last_seq), head.history_holder)

    def _require_no_hidden_entries(self) -> None:
        """Raise Undecided if a stolen key may have signed, after a rotation, entries that are not shown."""
        for leaf, statement in self._history.statements():
            if statement.action != "rotate" or self._doubt.is_undone(leaf):
                continue
            for last_seq, key in leaf.summary.old_keys:
                cut = self._doubt.first_leaf_in_doubt(key.text)
                if self._doubt.is_thiefs(key.text) or (cut and _first_seq(cut) <= last_seq):
                    raise Undecided(f"the head proof does not show what {key.text} signed after leaf {leaf.index}")

    def _reject_all_delegated(self, entries: list[Entry]) -> NoReturn:
        if self._summary.genesis == entries[0].hash and self.last_seq > entries[-1].seq:
            raise Truncated(f"the input ends at seq {entries[-1].seq}, but the log holds up to seq {self.last_seq}")
        actors_chain = self._proof.histories.get((trust_chain.KIND, entries[0].actor_did))
        if actors_chain and actors_chain.head and actors_chain.head.summary.genesis == entries[0].hash:
            raise Tampered(f"the input is named {self._did}, but the log holds it as {entries[0].actor_did}")
        raise not_borne_out(self._did)

    def _describe(self, end: Leaf | None, entries: list[Entry], in_doubt: list[Entry], report: Report) -> None:
        keys = [entry.key.text for entry in entries]
        self._doubt.describe(report, keys, [entry.record_id(self._did) for entry in in_doubt])
        if end and end.summary.last:
            report.logged_seq = end.summary.last.seq
            add_caveat(report, "unseen", end.summary.unseen_count, "entries that were pruned before the log saw them")


def _require_none_in_doubt(in_doubt: list[Entry]) -> None:
    if in_doubt:
        raise Suspect(f"seq {in_doubt[0].seq} is under the stolen key {in_doubt[0].key.text}")


def _require_logged(entries: list[Entry], unlogged: list[Entry]) -> None:
    if not entries:
        raise Unanchored("the input has no entries, so there is nothing to check")
    if unlogged:
        raise Unanchored(f"the log lacks seq {unlogged[0].seq}; until all is logged, a cut there would go unnoticed")
