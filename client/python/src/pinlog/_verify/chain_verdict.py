"""The verdict on a trust chain, given a head proof (docs/formats.md, "Verdicts").

The entries have passed their own checks. Each function returns if they are valid, and otherwise raises the verdict.
"""

from . import trust_chain
from .doubt import Doubt
from .failures import Failure, Forked, Suspect, Tampered, Truncated, Unanchored, Undecided
from .head_proof import HeadProof
from .keys import Key
from .leaves import ChainSummary, LastEntry
from .report import Report, add_caveat
from .trust_chain import Entry


def is_all_delegated(did: str, entries: list[Entry]) -> bool:
    """Report whether a chain from seq 0 has no entry that bears out its DID."""
    return bool(entries) and entries[0].seq == 0 and all((e.actor_did or e.key.did) != did for e in entries)


class LoggedChain:
    """What a head proof shows of one chain, as the rules of a verdict need it."""

    def __init__(self, proof: HeadProof, did: str) -> None:
        self._did = did
        self._proof = proof
        self._history = proof.histories[trust_chain.KIND, did]
        self._doubt = Doubt(proof, self._history)
        head = self._history.head
        self._summary = head.summary if head else ChainSummary()
        self.last_seq = self._summary.last.seq if self._summary.last else -1

        # The last entry that is not in doubt. A proof that lacks the leaves back to it leaves the head in its place.
        self._sound_leaf, self._sound_end_is_known = self._doubt.walk_back(head) if head else (None, True)
        self._sound_end: LastEntry | None = self._sound_leaf.summary.last if self._sound_leaf else None

        # The hashes of the logged entries that the proof's leaves give, by seq.
        lasts = [leaf.summary.last for leaf in self._history.leaves() if leaf.summary.last]
        self._hashes = {last.seq: last.hash for last in lasts}

    def judge_whole(self, entries: list[Entry], report: Report) -> None:
        logged = self._logged(entries)
        in_doubt = self._describe(entries, logged, False, report)
        if is_all_delegated(self._did, entries):
            self._reject_all_delegated(entries)
        self._require_no_fork(entries, logged, in_doubt)

        end = entries[-1].seq if entries else -1
        sound_seq = self._sound_end.seq if self._sound_end else -1
        unknown_end = not self._sound_end_is_known and end < self.last_seq
        if end < sound_seq or (unknown_end and not self._doubt.may_hide_theft()):
            logged_seq = self.last_seq if unknown_end else sound_seq
            ending = f"ends at seq {end}" if entries else "has no entries"
            raise Truncated(f"the input {ending}, but the log holds up to seq {logged_seq}; get a newer copy")
        _require_none_in_doubt(in_doubt)
        self._doubt.require_undone()
        if unknown_end:
            raise Undecided("the log holds entries that the input lacks, and the proof does not show who made them")
        self._doubt.require_shown(entry.key.text for entry in entries)
        self._require_no_room_for_old_keys(entries[0].key if entries else None)
        _require_all_logged(entries, logged)

    def judge_pieces(self, pieces: list[list[Entry]], report: Report) -> None:
        entries = [entry for piece in pieces for entry in piece]
        logged = set().union(*(self._logged(piece) for piece in pieces))
        in_doubt = self._describe(entries, logged, True, report)
        if is_all_delegated(self._did, entries):
            self._reject_all_delegated(entries)
        self._require_no_fork(entries, logged, in_doubt)
        _require_none_in_doubt(in_doubt)
        self._doubt.require_shown(entry.key.text for entry in entries)
        for piece in pieces:
            if piece[-1].seq < self.last_seq and piece[-1].hash not in logged:
                raise Undecided(f"the head proof lacks the leaf that would show seq {piece[-1].seq} to be logged")
        _require_all_logged(entries, logged)

    def _logged(self, run: list[Entry]) -> set[str]:
        """Return the hashes of the entries of a run that are proven to be logged: those up to one that is shown."""
        shown = [position for position, entry in enumerate(run) if self._hashes.get(entry.seq) == entry.hash]
        return {entry.hash for entry in run[: shown[-1] + 1]} if shown else set()

    def _key_for(self, seq: int, first_key: Key | None) -> Key | None:
        """Return the key that must sign a seq, if the statements or the chain's first key tell."""
        for _, statement in reversed(self._history.statements()):
            if statement.changes_key and (statement.last_seq is None or statement.last_seq < seq):
                return statement.new_key
        for leaf in self._history.leaves():
            if leaf.summary.old_keys:
                return leaf.summary.old_keys[0][1]
            if leaf.statement and leaf.statement.changes_key:
                return first_key if leaf.statement.by_operator else leaf.key
            if leaf.entry:
                return leaf.key
        return first_key

    def _is_in_doubt(self, key: Key | None, seq: int) -> bool:
        """Report whether the logged entry with that key and seq is in doubt."""
        if key is None:
            return False
        cut = self._doubt.first_leaf_in_doubt(key.text)
        if cut and (cut.summary.last is None or seq > cut.summary.last.seq or (cut.entry and cut.entry.seq == seq)):
            return True
        return self._doubt.is_thiefs(key.text)

    def _require_no_fork(self, entries: list[Entry], logged: set[str], in_doubt: list[Entry]) -> None:
        first_key = entries[0].key if entries and entries[0].seq == 0 else None
        ends = {end.seq for end in (self._summary.last, self._sound_end) if end}
        if (
            first_key
            and self._summary.genesis not in (None, entries[0].hash)
            and not self._is_in_doubt(self._key_for(0, None), 0)
        ):
            raise Forked("the log holds another genesis for this identity")
        for entry in entries:
            if entry.hash in logged:
                continue
            key = self._key_for(entry.seq, first_key)
            if entry.seq in ends and not self._is_in_doubt(key, entry.seq):
                raise Forked(f"seq {entry.seq} is not the one that the log holds; it was changed or signed again")
        for entry in entries:
            if entry in in_doubt:
                return  # What follows a thief's entry is the thief's too, under whatever key.
            key = self._key_for(entry.seq, first_key)
            if entry.hash not in logged and key not in (None, entry.key) and not self._is_stolen_or_new(entry):
                raise Forked(f"seq {entry.seq} is signed by {entry.key.text}, which is not this identity's key")

    def _is_stolen_or_new(self, entry: Entry) -> bool:
        """Report whether an entry's key is stolen, or is the holder's in a seq that a thief has taken."""
        head = self._history.head
        taken = entry.seq > (self._sound_end.seq if self._sound_end else -1) and entry.seq <= self.last_seq
        return self._doubt.is_stolen(entry.key.text) or bool(taken and head and head.holder == entry.key.text)

    def _require_no_room_for_old_keys(self, first_key: Key | None) -> None:
        """Raise Undecided if a revoked key may have signed, after its rotation, entries that the proof hides."""
        holder = self._key_for(-1, first_key)
        for leaf, statement in self._history.statements():
            if not statement.changes_key:
                continue
            replaced, holder = holder, statement.new_key
            cut = replaced and self._doubt.first_leaf_in_doubt(replaced.text)
            if not replaced or not cut or statement.last_seq is None or self._doubt.is_undone(leaf):
                continue
            later = max(cut, leaf, key=lambda candidate: candidate.index)
            if (later.summary.last.seq if later.summary.last else -1) < statement.last_seq:
                raise Undecided(f"the head proof does not show what {replaced.text} signed after it was replaced")

    def _reject_all_delegated(self, entries: list[Entry]) -> None:
        if self._summary.genesis == entries[0].hash and self.last_seq > entries[-1].seq:
            raise Truncated(f"the input ends at seq {entries[-1].seq}, but the log holds up to seq {self.last_seq}")
        actors_chain = self._proof.histories.get((trust_chain.KIND, entries[0].actor_did))
        if actors_chain and actors_chain.head and actors_chain.head.summary.genesis == entries[0].hash:
            raise Tampered(f"the input is named {self._did}, but the log holds it as {entries[0].actor_did}")
        raise Failure(f"no entry has the DID {self._did}, so nothing that is signed shows whose chain it is")

    def _describe(self, entries: list[Entry], logged: set[str], partial: bool, report: Report) -> list[Entry]:
        """Add what the log holds to the report, and return the input's entries that are in doubt."""
        in_doubt = [
            entry
            for entry in entries
            if self._is_in_doubt(entry.key, entry.seq)
            or (self._doubt.is_stolen(entry.key.text) and self._is_unlogged(entry, logged))
        ]
        keys = [entry.key.text for entry in entries]
        self._doubt.describe(report, keys, [entry.record_id(self._did) for entry in in_doubt])
        # What a thief has pruned, or logged at the end, is not held against an input that stops before it.
        summary = self._summary
        if self._sound_leaf and not partial and (not entries or entries[-1].seq <= self.last_seq):
            summary = self._sound_leaf.summary
        report.logged_seq = summary.last.seq if summary.last else None
        add_caveat(report, "unseen", summary.unseen_count, "entries that were pruned before the log saw them")
        return in_doubt

    def _is_unlogged(self, entry: Entry, logged: set[str]) -> bool:
        return entry.hash not in logged and (entry.seq in self._hashes or entry.seq > self.last_seq)


def _require_none_in_doubt(in_doubt: list[Entry]) -> None:
    if in_doubt:
        raise Suspect(f"seq {in_doubt[0].seq} is under the stolen key {in_doubt[0].key.text}")


def _require_all_logged(entries: list[Entry], logged: set[str]) -> None:
    if not entries:
        raise Unanchored("the input has no entries, so there is nothing to check")
    for entry in entries:
        if entry.hash not in logged:
            raise Unanchored(f"the log lacks seq {entry.seq}; until all is logged, a cut there would go unnoticed")
