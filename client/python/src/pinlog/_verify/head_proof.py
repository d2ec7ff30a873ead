"""The check of a head proof (docs/formats.md, "Head proofs"). The numbers of its steps are those of that section.

Tampered means here that a hash fails in a proof that has all its parts. If the proof is the log's own response, the
caller makes that a LogFault.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from . import cbor, diary, hashes, head_map, merkle, rules, trust_chain
from .checkpoints import Checkpoint
from .diary import DiaryEntry
from .failures import Failure, LogFault, Malformed, Tampered, Unsupported
from .keys import Key
from .leaves import OTHER_KINDS, SEAL_INTERVAL, Leaf, is_leaf, open_envelope, open_leaf, open_seal
from .statements import Statement
from .text import from_base64, member

FORMAT = "pinlog/head-proof@v1"


@dataclass(frozen=True)
class Revocation:
    start: int  # the index from which the key's records are in doubt
    index: int  # of the statement's leaf
    by_operator: bool


@dataclass
class History:
    """What a proof shows of one history. Its head is None if the log has no leaf of it."""

    subject: str
    head: Leaf | None = None
    shown: dict[int, Leaf] = field(default_factory=dict)  # by index; every statement is among them
    ids: list[bytes] = field(default_factory=list)  # of a diary's records and statements, in order
    public: dict[bytes, DiaryEntry] | None = None  # of a diary's records, by id, if the proof has them

    def leaves(self) -> list[Leaf]:
        """Return the leaves that the proof shows, oldest first."""
        return [self.shown[index] for index in sorted(self.shown)]

    def statements(self) -> list[tuple[Leaf, Statement]]:
        return [(leaf, leaf.statement) for leaf in self.leaves() if leaf.statement]

    def cut(self, start: int) -> Leaf | None:
        """Return the history's first leaf at or after an index, if the proof shows it."""
        return next((leaf for leaf in self.leaves() if _is_cut(leaf, start)), None)


def _is_cut(leaf: Leaf, start: int) -> bool:
    return leaf.index >= start and (leaf.previous is None or leaf.previous < start)


class HeadProof:
    """A head proof that has passed every check. Making one raises a Failure if it does not.

    histories is by kind and subject. revocations is by key, and has None for a key that is shown not to be revoked.
    """

    def __init__(self, members: dict[str, Any], checkpoint: Checkpoint, kind: str, subjects: Iterable[str]) -> None:
        self.checkpoint = checkpoint
        listed = _list_histories(members)
        names = {name for name, _ in listed}
        for subject in subjects:
            if (kind, subject) not in names:
                raise Failure(f"the head proof is that of another history: it says nothing of {subject}")

        self._sealed_size = checkpoint.size - checkpoint.size % SEAL_INTERVAL
        self._subtrees, self._last_leaves = self._read_last_leaves(members)
        if self.root_at(checkpoint.size) != checkpoint.root:
            _require_leaves(self._last_leaves)
            raise Tampered(f"the proof's seal and tail do not give the root of checkpoint {checkpoint.size}")
        self._map_root, self._tail = self._open_last_leaves()

        opened = [(name, self._open_history(*name, parts), parts) for name, parts in listed]
        self.histories = {name: history for name, history, _ in opened}
        self.revocations = {name[1]: _revocation(history) for name, history, _ in opened if name[0] == "key"}
        for name, history, parts in opened:
            if name[0] != "key":
                self._add_cuts(name[0], history, parts)
                self._add_other_leaves(name[0], history, parts)

    def root_at(self, size: int) -> bytes | None:
        """Return the root that the tree had at an earlier size, if the seal and the tail are enough to give it."""
        first = max(self._sealed_size - 1, 0)
        if not first <= size <= self.checkpoint.size:
            return None
        return merkle.appended_root(first, self._subtrees, self._last_leaves[: size - first])

    def _read_last_leaves(self, members: dict[str, Any]) -> tuple[list[bytes], list[bytes]]:
        """Step 2. Return the roots of the complete subtrees before the seal, and the seal followed by the tail."""
        tail = [from_base64(leaf, "a leaf of the tail") for leaf in member(members, "tail", list, [])]
        if len(tail) != self.checkpoint.size - self._sealed_size:
            raise Malformed(f"its tail does not have the length that checkpoint {self.checkpoint.size} requires")
        if (members.get("seal") is None) != (self._sealed_size == 0):
            raise Malformed("it must have a seal if, and only if, the tree has one")
        if self._sealed_size == 0:
            return [], tail
        index, seal, path = _read_included(members["seal"])
        if index != self._sealed_size - 1:
            raise Malformed("its seal is not the last one")
        return path[::-1], [seal, *tail]

    def _open_last_leaves(self) -> tuple[bytes | None, dict[tuple[str, str], list[tuple[int, bytes]]]]:
        """Step 3. Return the head map's root, and the leaves of the tail with their indexes, by their history."""
        map_root, tail = None, self._last_leaves
        if self._sealed_size:
            map_root, tail = open_seal(tail[0], self._sealed_size - 1), tail[1:]
        by_history: dict[tuple[str, str], list[tuple[int, bytes]]] = {}
        for index, data in enumerate(tail, self._sealed_size):
            envelope = open_envelope(data, index)
            by_history.setdefault((envelope.history_kind, envelope.subject), []).append((index, data))
        return map_root, by_history

    def _open_included(self, kind: str, subject: str, given: object) -> Leaf:
        """Check that a leaf which is given with its path is in the tree, belongs to the history, and verifies."""
        index, data, path = _read_included(given)
        if merkle.inclusion_root(data, index, self.checkpoint.size, path) != self.checkpoint.root:
            _require_leaves([data])
            raise Tampered(f"the proof's path does not lead from leaf {index} to the checkpoint's root")
        envelope = open_envelope(data, index)
        if (envelope.history_kind, envelope.subject) != (kind, subject):
            raise _Foreign(f"leaf {index} is given as a leaf of {subject}, but is in another history")
        return open_leaf(data, index, self.checkpoint.log)

    def _open_history(self, kind: str, subject: str, parts: dict[str, Any]) -> History:
        """Steps 4 to 6."""
        history = History(subject)
        sealed_head = history.head = self._open_sealed_head(kind, subject, parts)
        if sealed_head:
            history.shown[sealed_head.index] = sealed_head
        if kind != "key":
            self._add_statements(kind, history, rules.latest_statement(sealed_head), parts)
        for index, data in self._tail.get((kind, subject), []):
            leaf = open_leaf(data, index, self.checkpoint.log)
            rules.check_follows(history.head, leaf)
            history.head = history.shown[index] = leaf
        if kind == diary.KIND:
            _add_ids(history, parts)
        return history

    def _open_sealed_head(self, kind: str, subject: str, parts: dict[str, Any]) -> Leaf | None:
        if self._map_root is None:
            return None
        index = head_map.look_up(self._map_root, hashes.history_key(kind, subject), member(parts, "sealed", dict))
        if index is None:
            return None
        if index >= self._sealed_size - 1:
            raise LogFault(f"the log has signed a seal that names leaf {index}, which is not before it")
        if parts.get("head") is None:
            raise Malformed(f"it does not give leaf {index}, which the seal names for {subject}")
        if member(parts["head"], "index", int, 0) != index:
            other_index, data, path = _read_included(parts["head"])
            if merkle.inclusion_root(data, other_index, self.checkpoint.size, path) != self.checkpoint.root:
                raise Malformed(f"it does not give leaf {index}, which the seal names for {subject}")
            raise Tampered(f"the proof gives leaf {other_index} as the head of {subject}, but the seal names {index}")
        try:
            return self._open_included(kind, subject, parts["head"])
        except _Foreign:
            raise LogFault(f"the log has signed a seal that names a leaf of another history for {subject}") from None

    def _add_statements(self, kind: str, history: History, index: int | None, parts: dict[str, Any]) -> None:
        """Follow field 14 from the statement at an index back to the history's first."""
        given = iter(member(parts, "statements", list, []))
        while index is not None:
            statement = next(given, None)
            if statement is None or member(statement, "index", int, 0) != index:
                raise Malformed(f"it does not give the statement at leaf {index}")
            try:
                leaf = self._open_included(kind, history.subject, statement)
            except _Foreign:
                raise LogFault(f"the log has signed a leaf that names leaf {index} of another history") from None
            if not leaf.statement:
                raise LogFault(f"the log has signed a leaf that names leaf {index} as a statement, which it is not")
            history.shown[index] = leaf
            index = leaf.previous_statement

    def _add_cuts(self, kind: str, history: History, parts: dict[str, Any]) -> None:
        """Step 7."""
        for _, statement in history.statements():
            for key in (statement.key, statement.new_key):
                if key and key.text not in self.revocations:
                    raise Malformed(f"it does not show whether the key {key.text} is revoked")
        cuts = {member(cut, "index", int, 0): cut for cut in member(parts, "cuts", list, [])}
        for start in {revocation.start for revocation in self.revocations.values() if revocation}:
            if history.head is None or history.head.index < start:
                continue
            index = min((index for index in cuts if index >= start), default=None)
            if index is not None:
                self._add_optional_leaf(kind, history, cuts[index])
            if index is None or not _is_cut(history.shown[index], start):
                raise Malformed(f"it does not give the first leaf of {history.subject} from index {start} on")

    def _add_other_leaves(self, kind: str, history: History, parts: dict[str, Any]) -> None:
        """Step 8."""
        for given in member(parts, "leaves", list, []):
            self._add_optional_leaf(kind, history, given)

    def _add_optional_leaf(self, kind: str, history: History, given: object) -> None:
        """Add a leaf whose index nothing signed has fixed. If it is not in the tree, that is evidence of nothing."""
        try:
            leaf = self._open_included(kind, history.subject, given)
        except Tampered as error:
            raise Malformed(str(error)) from None
        if history.head is None or leaf.index > history.head.index:
            raise LogFault(f"the log has signed leaf {leaf.index}, which is later than the head that its seal names")
        history.shown[leaf.index] = leaf


class _Foreign(Malformed):
    """A leaf is in the tree, but not in the history for which it is given."""


def _list_histories(members: dict[str, Any]) -> list[tuple[tuple[str, str], dict[str, Any]]]:
    """Return the kind and the subject of each of the proof's histories, with its parts."""
    listed = []
    for parts in member(members, "histories", list, []):
        parts = {} if parts is None else parts
        kind, subject = member(parts, "kind", str, ""), member(parts, "subject", str, "")
        # Every member must have its form, even one that this history does not need.
        _read_ids(parts)
        _read_public_parts(parts)
        lists = [member(parts, name, list, []) for name in ("statements", "cuts", "leaves")]
        for given in (parts.get("head"), *chain.from_iterable(lists)):
            _read_included({} if given is None else given)
        if kind in OTHER_KINDS:
            raise Unsupported(f"histories of the kind {kind}")
        if kind == "key":
            Key.from_text(subject)
        if kind in (trust_chain.KIND, diary.KIND, "key", "log"):
            listed.append(((kind, subject), parts))
    return listed


def _require_leaves(leaves: list[bytes]) -> None:
    """Raise Malformed if bytes that fail their hash are not even leaves, since that is damage and not a forgery."""
    if not all(is_leaf(data) for data in leaves):
        raise Malformed("what it gives as a leaf is not one")


def _read_included(given: object) -> tuple[int, bytes, list[bytes]]:
    leaf = from_base64(member(given, "leaf", str, ""), "a leaf")
    return member(given, "index", int, 0), leaf, merkle.read_path(member(given, "path", list, []))


def _read_ids(parts: dict[str, Any]) -> list[bytes]:
    return [hashes.from_hex(text, "a record id") for text in member(parts, "ids", list, [])]


def _read_public_parts(parts: dict[str, Any]) -> list[bytes]:
    return [from_base64(text, "a public part") for text in member(parts, "public", list, [])]


def _revocation(history: History) -> Revocation | None:
    if history.head is None or history.head.statement is None:
        return None
    statement = history.head.statement
    return Revocation(start=statement.index or 0, index=history.head.index, by_operator=statement.by_operator)


def _add_ids(history: History, parts: dict[str, Any]) -> None:
    """Check a diary's ids against its head, and its public parts against its ids."""
    if history.head is None:
        history.public = {}
        return
    history.ids = _read_ids(parts)
    if len(history.ids) != history.head.count:
        raise Malformed(f"it does not give as many record ids as the head of {history.subject} counts")
    if hashes.ZERO_HASH in history.ids:
        raise Malformed("one of its record ids is all zeros")
    digest = hashes.ZERO_HASH
    for record_id in history.ids:
        digest = hashes.next_digest(digest, record_id)
    if digest != history.head.digest:
        raise Tampered(f"the proof's record ids do not give the digest in the head of {history.subject}")

    statement_ids = {leaf.record_id for leaf, _ in history.statements()}
    record_ids = [record_id for record_id in history.ids if record_id not in statement_ids]
    encoded = _read_public_parts(parts)
    if encoded or not record_ids:
        entries = [diary.parse_public_part(cbor.decode(data)) for data in encoded]
        if [entry.record_id for entry in entries] != record_ids:
            raise Malformed(f"its public parts are not those of the records of {history.subject}")
        history.public = dict(zip(record_ids, entries, strict=True))
