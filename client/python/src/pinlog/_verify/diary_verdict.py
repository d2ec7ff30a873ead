"""The verdict on diary entries, given a head proof (docs/formats.md, "Verdicts")."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from . import diary, hashes
from .diary import DiaryEntry
from .diary_input import DiaryInput, Draft, Listed, require_signed, require_signed_as_listed
from .doubt import Doubt, NotUndone
from .failures import Failure, Forked, Suspect, Tampered, Truncated, Unanchored, Undecided
from .head_proof import HeadProof, History
from .keys import ED25519, Key
from .report import Report, add_caveat

# When several authors' diaries fail, the first of these is the verdict.
_PRECEDENCE = (Forked, Truncated, Suspect, NotUndone, Undecided, Unanchored)


def judge_diaries(
    source: DiaryInput, identities: Sequence[str], proof: HeadProof, partial: bool, report: Report
) -> None:
    """Return if the entries are valid, and otherwise raise the verdict. identities are the keys that were demanded."""
    histories = {key: _history_of(proof, key) for key in source.keys()}
    named = {*histories, *(history.subject for history in histories.values())}
    absent = [key for key in identities if key not in named]
    failures: list[Failure] = []
    if absent and histories and not any(key in histories for key in identities):
        if all(history.head for history in histories.values()):
            raise Tampered(f"the input is not the history of {absent[0]}: it names {min(named)}")
        failures.append(Undecided(f"the head proof does not show whether a key of the input has joined {absent[0]}"))
    else:
        # An author who is demanded beside the input's own is judged like them, as one whose entries are all missing.
        histories |= {key: _history_of(proof, key) for key in absent}

    authors = {history.subject: _Author(proof, history) for history in histories.values()}
    report.identities = list(dict.fromkeys([*histories, *authors]))
    for item in source.listed:
        authors[histories[item.entry.key.text].subject].add(item)
    for author in authors.values():
        author.drafts = [draft for draft in source.drafts if not draft.key or author.has_had(draft.key.text)]

    for author in authors.values():
        try:
            author.judge(partial, report)
        except _PRECEDENCE as failure:
            failures.append(failure)
    if failures:
        raise min(failures, key=lambda failure: _PRECEDENCE.index(type(failure)))
    empty = [history.subject for history in histories.values() if history.head is None]
    if not source.listed:
        raise Unanchored("the input has no signed entry, so there is nothing to check")
    if empty:
        raise Undecided(f"a head proof cannot show that {empty[0]} has joined no other diary")


def _keys_of(history: History) -> list[str]:
    """Return the keys that a diary has had, in order."""
    changes = [statement for _, statement in history.statements() if statement.changes_key]
    return [history.subject, *(statement.new_key.text for statement in changes if statement.new_key)]


def _history_of(proof: HeadProof, key: str) -> History:
    """Return the diary that a key has joined, or else the one that it names."""
    if (diary.KIND, key) not in proof.histories:
        raise Failure(f"the head proof is that of another history: it says nothing of {key}")
    for (kind, subject), history in proof.histories.items():
        if kind == diary.KIND and subject != key and key in _keys_of(history):
            return history
    return proof.histories[diary.KIND, key]


def _require_one_version(entries: list[DiaryEntry]) -> None:
    """Raise Forked if the log could never take all of the entries, because two of them have one id."""
    signatures: dict[str, bytes] = {}
    for entry in entries:
        if signatures.setdefault(entry.id, entry.signature) != entry.signature:
            raise Forked(f"the input has two versions of entry {entry.id}")


class _Author:
    """One author's entries in the input, beside that author's history in the log."""

    def __init__(self, proof: HeadProof, history: History) -> None:
        self.drafts: list[Draft] = []
        self._history = history
        self._doubt = Doubt(proof, history)
        self._keys = _keys_of(history)
        self._signed: list[Listed] = []  # whose signatures verify
        self._without_nonce: list[Listed] = []  # whose signatures are not in the log
        self._counts = {record_id: count for count, record_id in enumerate(history.ids, 1)}
        self._shown = {leaf.record_id: leaf for leaf in history.leaves() if not self._doubt.cannot_tell(leaf)}
        self._by_signature = {entry.signature: entry for entry in (history.public or {}).values()}
        self._public_parts_are_sound: bool | None = None

    def has_had(self, key: str) -> bool:
        return key in self._keys

    def add(self, item: Listed) -> None:
        """Complete an entry from the public part that has its signature, and verify it."""
        entry = item.entry
        if paired := self._by_signature.get(entry.signature):
            entry = replace(entry, nonce=entry.nonce or paired.nonce)
            if item.key_may_be_later and self._has_replaced(entry.key.text, paired.key.text):
                entry = replace(entry, key=paired.key)
        elif not entry.nonce or (item.key_may_be_later and len(self._keys) > 1 and not entry.verifies()):
            self._require_sound_public_parts()
        if not entry.nonce:
            self._without_nonce.append(item)
            return
        if self._history.head is None:
            require_signed_as_listed(item)
        elif item.needs_log:
            entry = self._under_earlier_key(entry) if item.key_may_be_later and not paired else entry
            require_signed(entry)
        self._signed.append(replace(item, entry=entry))

    def _under_earlier_key(self, entry: DiaryEntry) -> DiaryEntry:
        """Return an entry that the log lacks under whichever of its author's keys signed it."""
        earlier = [Key.from_text(key) for key in self._keys if self._has_replaced(entry.key.text, key)]
        candidates = (replace(entry, key=key) for key in earlier if key.algorithm == ED25519)
        return next((candidate for candidate in candidates if candidate.verifies()), entry)

    def _has_replaced(self, later: str, earlier: str) -> bool:
        return earlier in self._keys and later in self._keys[self._keys.index(earlier) + 1 :]

    def _require_sound_public_parts(self) -> None:
        # A record's id does not cover its signature. A false one would make a logged entry seem not to be logged.
        if self._public_parts_are_sound is None:
            public = self._history.public
            self._public_parts_are_sound = public is not None and all(entry.verifies() for entry in public.values())
        if not self._public_parts_are_sound:
            raise Failure("the head proof lacks the nonces that the input leaves out; get one that has public parts")

    def _is_in_doubt(self, entry: DiaryEntry) -> bool:
        key = entry.key.text
        if entry.record_id not in self._counts:
            return self._doubt.is_stolen(key)
        cut = self._doubt.first_leaf_in_doubt(key)
        return self._doubt.is_thiefs(key) or (cut is not None and self._counts[entry.record_id] >= cut.count)

    def judge(self, partial: bool, report: Report) -> None:
        entries = [item.entry for item in (*self._signed, *self._without_nonce)]
        in_doubt = [entry for entry in entries if self._is_in_doubt(entry)]
        unlogged = [entry for entry in entries if entry.record_id not in self._counts]
        accounted = {entry.record_id for entry in entries} | {leaf.record_id for leaf in self._doubt.leaves()}
        accounted |= {leaf.record_id for leaf, _ in self._history.statements()}
        missing = [record_id for record_id in self._history.ids if record_id not in accounted]
        self._describe(entries, in_doubt, report)

        self._require_same_entries(unlogged, [] if partial else self.drafts, missing)
        if missing and not partial:
            self._reject_incomplete(missing, report)
        if unlogged:
            _require_one_version(entries)
        if in_doubt and (self._history.head or self._is_revoked_from_start(in_doubt[0])):
            raise Suspect(f"entry {in_doubt[0].id} is under the stolen key {in_doubt[0].key.text}")
        if not partial:
            self._doubt.require_undone()
        if self._history.head:
            self._doubt.require_shown(entry.key.text for entry in entries)
        elif in_doubt:
            raise Undecided(f"a head proof cannot show that {self._history.subject} has joined no other diary")
        if unlogged:
            raise Unanchored(f"the log lacks entry {unlogged[0].id}; until all is logged, a cut would go unnoticed")

    def _is_revoked_from_start(self, entry: DiaryEntry) -> bool:
        revocation = self._doubt.revocation(entry.key.text)
        return revocation is not None and revocation.start == 0

    def _reject_incomplete(self, missing: list[bytes], report: Report) -> NoReturn:
        if self._doubt.may_hide_theft() and not any(record_id in self._shown for record_id in missing):
            raise Undecided("the log holds entries that the input lacks, and the proof does not show who made them")
        report.missing += [hashes.to_hex(record_id) for record_id in missing]
        raise Truncated(
            f"the input lacks {len(missing)} of the entries that the log holds for {self._history.subject}; "
            "if that author has several diaries, give them all together"
        )

    def _require_same_entries(self, unlogged: list[DiaryEntry], drafts: list[Draft], missing: list[bytes]) -> None:
        """Raise Forked if the log has another sound entry under the id of one of the input's."""
        # The id in a public part is not covered by the record's id, so only a leaf's can support an accusation.
        shown = [self._shown[record_id].record for record_id in missing if record_id in self._shown]
        others = {entry.id: entry for entry in shown if isinstance(entry, DiaryEntry)}
        for entry in unlogged:
            if entry.id in others:
                raise Forked(f"entry {entry.id} is not the one that the log holds; it was changed or signed again")
        for draft in drafts:
            logged = draft.claim if draft.claim and draft.claim.record_id in missing else others.get(draft.id or "")
            if logged and draft.text_hashes is not None and logged.content_hash not in draft.text_hashes:
                raise Forked(f"entry {draft.id} has no signature, and other text than the one that the log holds")

    def _describe(self, entries: list[DiaryEntry], in_doubt: list[DiaryEntry], report: Report) -> None:
        self._doubt.describe(report, [entry.key.text for entry in entries], [entry.record_id for entry in in_doubt])
        erased = {erasure["id"] for erasure in report.erased}
        textless = [hashes.to_hex(item.entry.record_id) for item in self._signed if not item.has_text]
        withheld = sum(record_id not in erased for record_id in textless)
        report.unchecked += len(textless)
        add_caveat(report, "unchecked", len(textless), "records without the text that was signed")
        add_caveat(report, "withheld", withheld, "records whose text is absent, with no erasure logged")
        add_caveat(report, "operator", len(textless) - withheld, "records whose text the operator has erased")
