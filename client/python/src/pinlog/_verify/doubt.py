"""Which of a history's leaves a stolen key puts in doubt (docs/formats.md, "Doubt")."""

from collections.abc import Iterable

from . import hashes
from .failures import Suspect, Undecided
from .head_proof import HeadProof, History, Revocation
from .leaves import Leaf
from .report import Report, add_caveat


class NotUndone(Suspect):
    """The log has a leaf in doubt. A later checkpoint could have a change of key that undoes it."""


class Doubt:
    """The doubt in one history. Keys are given as text."""

    def __init__(self, proof: HeadProof, history: History) -> None:
        self._revocations = proof.revocations
        self._history = history
        self._brought_by_thief: set[str] = set()
        self._undone_before = 0
        self._doubtful_statements: set[int] = set()
        for leaf, statement in history.statements():
            doubtful = self._signed_in_doubt(leaf)
            if doubtful:
                self._doubtful_statements.add(leaf.index)
            if statement.changes_key and statement.new_key:
                if doubtful:
                    self._brought_by_thief.add(statement.new_key.text)
                else:
                    self._brought_by_thief.discard(statement.new_key.text)
                if statement.by_operator and not doubtful:
                    self._undone_before = leaf.index

    def revocation(self, key: str) -> Revocation | None:
        return self._revocations.get(key)

    def is_thiefs(self, key: str) -> bool:
        """Report whether a key came into the history by a statement that is in doubt."""
        return key in self._brought_by_thief

    def is_stolen(self, key: str) -> bool:
        """Report whether a record under this key is in doubt if the log lacks it."""
        return self.is_thiefs(key) or self.revocation(key) is not None

    def first_leaf_in_doubt(self, key: str) -> Leaf | None:
        """Return the leaf from which on the history's records under a revoked key are in doubt."""
        revocation = self.revocation(key)
        return self._history.cut(revocation.start) if revocation else None

    def _signed_in_doubt(self, leaf: Leaf) -> bool:
        revocation = self.revocation(leaf.key.text)
        return self.is_thiefs(leaf.key.text) or (revocation is not None and revocation.start <= leaf.index)

    def covers(self, leaf: Leaf) -> bool:
        """Report whether a leaf of the history is in doubt."""
        return leaf.index in self._doubtful_statements if leaf.statement else self._signed_in_doubt(leaf)

    def leaves(self) -> list[Leaf]:
        """Return the leaves in doubt that the proof shows."""
        return [leaf for leaf in self._history.leaves() if self.covers(leaf)]

    def walk_back(self, leaf: Leaf) -> tuple[Leaf | None, int | None]:
        """Go back from a leaf, past statements and records in doubt. Return the first sound record, if there is one.

        The second result is the index of a leaf on the way that the proof lacks, or cannot show to be sound.
        """
        while leaf.statement or self.covers(leaf):
            if leaf.previous not in self._history.shown or leaf.previous >= leaf.index:
                return None, leaf.previous
            leaf = self._history.shown[leaf.previous]
        return (None, leaf.index) if self.cannot_tell(leaf) else (leaf, None)

    def cannot_tell(self, leaf: Leaf) -> bool:
        """Report whether a leaf could be part of a theft that is undone, since the proof lacks its key's history."""
        return leaf.key.text not in self._revocations and self.is_undone(leaf)

    def may_hide_theft(self) -> bool:
        """Report whether a record that the proof does not show could be a thief's, in a theft that is undone."""
        if not self._history.head:
            return False
        changes = [leaf for leaf, statement in self._history.statements() if statement.changes_key]
        gaps = [self.walk_back(leaf)[1] for leaf in [self._history.head, *changes]]
        return any(gap is not None and gap < self._undone_before for gap in gaps)

    def require_undone(self) -> None:
        """Raise NotUndone if the proof shows a leaf that is in doubt and is not undone."""
        for leaf in self.leaves():
            if leaf.index >= self._undone_before:
                raise NotUndone(
                    f"leaf {leaf.index} of {leaf.subject} is under the stolen key {leaf.key.text}; to set it aside, "
                    "the log's operator must give the identity a new key"
                )

    def is_undone(self, leaf: Leaf) -> bool:
        return leaf.index < self._undone_before

    def require_shown(self, keys: Iterable[str]) -> None:
        """Raise Undecided unless the proof shows for each key whether it is revoked."""
        for key in keys:
            if key not in self._revocations:
                raise Undecided(f"the head proof does not show whether the key {key} is revoked")

    def describe(self, report: Report, keys: Iterable[str], own_ids: Iterable[bytes]) -> None:
        """Add the history's statements and thefts to a report. own_ids are the input's records that are in doubt."""
        met = list(keys)
        by_operator = 0
        for leaf, statement in self._history.statements():
            met += [key.text for key in (statement.key, statement.new_key) if key]
            about = {"index": leaf.index, "id": hashes.to_hex(statement.record or b"")}
            if statement.changes_key and statement.new_key:
                change = {"index": leaf.index, "identity": leaf.subject, "key": statement.new_key.text}
                change["operator"] = statement.by_operator
                if statement.last_seq is not None:
                    change["last_seq"] = statement.last_seq
                if self.covers(leaf):
                    change["suspect"] = True
                report.rekeyed.append(change)
                by_operator += statement.by_operator
            elif statement.action == "supersede" and not self.covers(leaf):
                report.superseded.append(about | {"by": hashes.to_hex(statement.by or b"")})
            elif statement.action == "erase" and not self.covers(leaf):
                report.erased.append(about)
        add_caveat(report, "operator", by_operator, "changes of key that the operator made, and not the author")

        for key in dict.fromkeys(met + [leaf.key.text for leaf in self._history.leaves()]):
            if (found := self.revocation(key)) and all(known["key"] != key for known in report.revoked):
                report.revoked.append(
                    {"key": key, "from": found.start, "leaf": found.index, "operator": found.by_operator}
                )
        suspect = dict.fromkeys([*(leaf.record_id for leaf in self.leaves()), *own_ids])
        report.suspect += [hashes.to_hex(record_id) for record_id in suspect]
        add_caveat(report, "revoked", len(suspect), "records or statements under a stolen key")
