"""A key with the journal that it writes, and the rules for when it may sign a new entry there."""

import os
from collections.abc import Sequence
from pathlib import Path

from .._verify.failures import Failure
from .._verify.trust_chain import Entry
from . import signer
from .actions import Action
from .errors import RecordError
from .journal import InDoubt, Journal, make_directory, read_identity
from .log import Head

_OWN_JOURNAL = "give each key and identity its own journal"

# What is known of the chain in the log: its head, why the log has not given that, or None if there is no log.
LogState = Head | Failure | None


class Author:
    """The signer of one journal's entries."""

    def __init__(self, directory: Path, key: str, identity: str | None) -> None:
        """Read the key. Make the directory if need be, and the key too if the journal is empty."""
        make_directory(directory)
        signer.check_place(key, directory)
        # A recorder makes the key before any entry, so the other order could find an entry and no key.
        own = read_identity(directory)
        is_missing = not signer.key_exists(key)
        if own and identity and own != identity:
            raise RecordError(f"the journal {directory} is that of {own}, not of {identity}; {_OWN_JOURNAL}")
        if own and is_missing:
            raise RecordError(f"the journal {directory} has entries, but there is no key at {key}; give their key")
        if is_missing:
            path = Path(os.path.abspath(key))
            make_directory(path.parent)
            signer.make_key(path)
        self._signer = signer.read_key(key)
        self._key_is_unused = is_missing
        self.did = own or identity or self._signer.key.did

    def extend(self, journal: Journal, log: LogState, actions: Sequence[Action]) -> Entry | None:
        """Make entries of the held actions and then of these, and return the journal's last entry.

        Raise InDoubt if those might never be logged, and RecordError if the journal is another's. Nothing is then
        written. The log's head must be older than the lock, or another writer's entry would make the journal look
        as if it were behind.
        """
        last = journal.last()
        next_seq = last.seq + 1 if last else 0
        surplus = len(journal.surplus(next_seq))
        if last:
            self._check_owner(journal, log, last)
        if isinstance(log, Head):
            self._check_against_log(journal, log, last)
        elif journal.held_path.exists() or (log and (surplus or not (last or self._key_is_unused))):
            silence = f"there is no word from it: {log}" if log else "no policy names one"
            raise InDoubt(f"only the log can tell whether the journal is behind it, and {silence}")

        held = journal.held()
        # A crash leaves the payloads of one append at most. To remove any more would lose them.
        if surplus > len(held) + 1:
            raise InDoubt(
                f"{surplus} payloads in {journal.directory} come after the last entry's, so the end of "
                "chain.jsonl has been cut off; put that back, or remove those lines"
            )

        signed = []
        for action in (*held, *actions):
            last, payload = self._signer.sign(self.did, last, action)
            signed.append((last, payload))
        journal.append(next_seq, signed)
        if last:
            self._key_is_unused = False
        return last

    def _check_owner(self, journal: Journal, log: LogState, last: Entry) -> None:
        """Raise an error unless the journal is this author's. A new key may go on once the log has its rotation."""
        key = self._signer.key
        if last.actor_did != self.did:
            raise RecordError(
                f"the journal {journal.directory} is that of {last.actor_did}, not of {self.did}; {_OWN_JOURNAL}"
            )
        if last.key == key or (isinstance(log, Head) and log.holder == key.text):
            return
        if isinstance(log, Failure):
            raise InDoubt(
                f"the journal is signed with another key, and the log has not said whether it has a rotation: {log}"
            )
        raise RecordError(
            f"the journal {journal.directory} is signed with {last.key.text}, and this key is {key.text}; "
            f"log a rotation to it first, or {_OWN_JOURNAL}"
        )

    def _check_against_log(self, journal: Journal, head: Head, last: Entry | None) -> None:
        """Raise InDoubt unless the chain is still this key's, and the journal has the log's last entry of it."""
        key = self._signer.key.text
        if head.holder and head.holder != key:
            raise InDoubt(f"the log has given {self.did} to the key {head.holder}; record with that key")
        if head.seq is None:
            return
        if last is None and not head.holder and head.key != key:
            raise InDoubt(
                f"the log holds a chain of {self.did} under the key {head.key}; "
                "record with that key, or give this journal an identity of its own"
            )
        if last is None:
            raise self._behind(f"it has no entries, and the log holds up to seq {head.seq}")
        if last.seq < head.seq:
            raise self._behind(f"it ends at seq {last.seq}, and the log holds up to seq {head.seq}")
        own = last if last.seq == head.seq else next(journal.entries(head.seq, head.seq))
        if own.hash != head.entry_hash:
            raise self._behind(f"its seq {head.seq} is not the one that the log holds")

    def _behind(self, cause: str) -> InDoubt:
        return InDoubt(
            f"the journal is behind the log: {cause}. Rebuild it with `pinlog fetch --kind trust-chain --out DIR/ "
            f"{self.did}`. If it has entries that the log lacks, DIR must be a new directory, and any held.jsonl "
            "must move there"
        )
