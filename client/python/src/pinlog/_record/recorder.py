"""The Recorder, which ties an author, a journal and a log together."""

import contextlib
import logging
import os
import secrets
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, overload

from .._verify.failures import Failure
from .._verify.trust_chain import Entry, check_did
from .actions import Action, check_action_name, payload_of
from .author import Author, LogState
from .errors import NoReceiptError, RecordError, as_record_error
from .journal import InDoubt, Journal, Outgoing
from .journal_lock import JournalLock
from .log import DEFAULT_WAIT, Head, Log, Patience, Receipt, check_wait
from .tool import Destination, run_to_end, wrap

P = ParamSpec("P")
R = TypeVar("R")

logger = logging.getLogger("pinlog")


class Recorder:
    """Records an agent's actions in a journal, and logs them.

    Any number of threads, tasks and processes may record into one journal at once, pinlog-record among them. A
    Recorder holds nothing that must be closed, and goes on working after a fork. It reads no PINLOG_* variable.
    """

    def __init__(
        self,
        journal: str | os.PathLike[str],
        *,
        key: str | os.PathLike[str] | None = None,
        identity: str | None = None,
        policy: str | os.PathLike[str] | None = None,
        log: str | None = None,
        origin: str | None = None,
        token_file: str | os.PathLike[str] | None = None,
        require_receipt: bool = False,
        wait: float = DEFAULT_WAIT,
        send_payloads: bool = False,
    ) -> None:
        """Read the key, the policy and the token, and make the journal and the key if need be. This makes no request.

        journal: The journal's directory.
        key: The file of an Ed25519 key outside the journal, or "env:NAME". The default is the journal's path
            with ".key" added.
        identity: The chain's DID. The default is the journal's own, and for a new journal the key's did:key.
        policy: The file with the keys of the log and its witnesses. Without it, actions are only saved.
        log: The log's URL. The default is the one in the policy.
        origin: The log's name, if the policy has several.
        token_file: The file with a token that may write to the log.
        require_receipt: Repeat failed requests, and raise NoReceiptError if an action still has no receipt.
        wait: The most seconds that one action spends on the log. With 0 there is one attempt, of at most 5.
        send_payloads: Have the log keep each payload, as its entry's private content.

        Raise ValueError if the arguments cannot be right, and RecordError if a file cannot be read, written or used.
        """
        check_wait(wait)
        if not os.fspath(journal):
            raise ValueError("no directory was given for the journal")
        if policy is None and (require_receipt or log):
            raise ValueError("require_receipt and log each need a policy, against which receipts are verified")
        self._directory = Path(os.path.abspath(journal))
        self._lock = JournalLock(self._directory)
        self._require_receipt = require_receipt
        self._wait = wait
        self._send_payloads = send_payloads
        self._session = secrets.token_hex(8)
        self._latest_receipt: Receipt | None = None
        with as_record_error():
            if identity is not None:
                check_did(identity)
            self._log = None if policy is None else Log(policy, log, origin, token_file)
            self._author = Author(self._directory, os.fspath(key or f"{self._directory}.key"), identity)
        if self._log is None:
            logger.warning("no policy was given, so the actions in %s are saved but not logged", self._directory)

    @property
    def identity(self) -> str:
        """The DID of the journal's chain, which an auditor should demand."""
        return self._author.did

    def record(self, action: str, payload: object = None) -> Receipt | None:
        """Save an action durably, log it with any earlier ones that the log lacks, and return its receipt.

        The action's name is public. The payload stays in the journal, and may be any value.

        If the action is saved but gets no receipt, a later call sends it again. With require_receipt this raises
        NoReceiptError. Without, it logs a warning and returns None.

        Raise RecordError if the action cannot be saved, and ValueError unless its name is 1 to 256 bytes of text
        without control characters.
        """
        return self._record(_new_action(action, payload))

    async def record_async(self, action: str, payload: object = None) -> Receipt | None:
        """Do what record does, in another thread. If the task is cancelled meanwhile, the recording still goes on."""
        new = _new_action(action, payload)  # Another task could change the payload before the thread has read it.
        return await run_to_end(lambda: self._record(new))

    def flush(self) -> Receipt | None:
        """Log what the journal has and the log lacks. Return the last entry's receipt, or None if there is no entry.

        Failed requests are repeated, each for as long as wait says. With send_payloads every entry is sent again,
        because the log may have some without their payloads.

        Raise NoReceiptError if something is still not logged, with or without require_receipt, and RecordError if the
        journal cannot be used.
        """
        if self._log is None:
            raise NoReceiptError("no policy was given, so there is no log to send to")
        patience = Patience(self._wait, retry=True, each_request=True)
        try:
            head = self._log.head(self.identity, patience)
            with contextlib.closing(Journal(self._directory, self._lock)) as journal:
                last = self._author.extend(journal, head, [])
                journal.unlock()
                if last is None:
                    return None
                first = 0 if self._send_payloads else head.first_to_send(last)
                delivery = self._log.send(self.identity, self._outgoing(journal, first, last), patience)
        except Failure as failure:
            raise NoReceiptError(f"the journal {self._directory} is not all logged: {failure}") from None
        except OSError as error:
            raise RecordError(f"the journal {self._directory} cannot be used: {error}") from error
        if delivery.unkept:
            raise NoReceiptError(delivery.unkept)
        return delivery.receipt

    @overload
    def tool(
        self, function: Callable[P, R], /, *, name: str | None = None, omit: Collection[str] = ()
    ) -> Callable[P, R]: ...

    @overload
    def tool(
        self, /, *, name: str | None = None, omit: Collection[str] = ()
    ) -> Callable[[Callable[P, R]], Callable[P, R]]: ...

    def tool(
        self, function: Callable[..., Any] | None = None, /, *, name: str | None = None, omit: Collection[str] = ()
    ) -> Callable[..., Any]:
        """Decorate a function, a coroutine function or a method, so that each call and its outcome are recorded.

        With require_receipt, the function runs only after its tool.call has a receipt, and otherwise the caller gets
        a RecordError. Once it has run, the caller gets its result or its exception, even if that cannot be recorded.

        name: The tool's name in the payloads. The default is the function's.
        omit: The parameters whose arguments must not be recorded.

        Raise TypeError if the function is a generator, or lacks a parameter that omit names.
        """
        destination = Destination(
            session=self._session,
            require_receipt=self._require_receipt,
            record=self.record,
            save=self._save_for_later,
        )
        if function is None:
            return lambda function: wrap(function, destination, name, omit)
        return wrap(function, destination, name, omit)

    def _record(self, action: Action) -> Receipt | None:
        if self._log is None:
            self._save(action, None)
            return None
        try:
            return self._save_and_log(action, self._log)
        except NoReceiptError as error:
            self._tolerate(error)
            return None

    def _save_and_log(self, action: Action, log: Log) -> Receipt:
        patience = Patience(self._wait, retry=self._require_receipt, each_request=False)
        earlier_receipt = self._latest_receipt
        head: Head | Failure
        try:
            head = log.head(self.identity, patience)
        except Failure as failure:
            head = failure
        except BaseException:  # An interrupt ends the wait for the log, but must not lose the action.
            with contextlib.suppress(RecordError):
                self._save(action, Failure("the request was interrupted"))
            raise

        with self._saved(action, head) as (journal, entry):
            try:
                if isinstance(head, Failure):
                    raise head
                first = head.first_to_send(entry)
                latest = self._latest_receipt
                if latest and latest is not earlier_receipt:  # Another thread has logged more since the log was asked.
                    first = max(first, min(latest.seq + 1, entry.seq))
                delivery = log.send(self.identity, self._outgoing(journal, first, entry), patience)
            except (Failure, OSError) as error:
                raise NoReceiptError(f"seq {entry.seq} is in the journal, but has no receipt: {error}") from None
        self._latest_receipt = delivery.receipt
        if delivery.unkept:
            self._tolerate(NoReceiptError(delivery.unkept))
        return delivery.receipt

    @contextlib.contextmanager
    def _saved(self, action: Action, log: LogState) -> Iterator[tuple[Journal, Entry]]:
        """Make an action's entry, and give it with the unlocked journal. Raise NoReceiptError if it is held."""
        with as_record_error(), contextlib.closing(Journal(self._directory, self._lock)) as journal:
            try:
                entry = self._author.extend(journal, log, [action])
            except InDoubt as doubt:
                journal.hold(action)
                raise NoReceiptError(
                    f"the action waits in {journal.held_path}, and has no entry yet: {doubt}"
                ) from None
            journal.unlock()
            assert entry is not None
            yield journal, entry

    def _save(self, action: Action, log: Failure | None) -> None:
        """Save an action without a word from the log, and warn if it has to be held."""
        try:
            with self._saved(action, log):
                pass
        except NoReceiptError as held:
            logger.warning("%s", held)

    def _save_for_later(self, action: str, payload: object) -> None:
        self._save(_new_action(action, payload), Failure("it was not asked again after the call that was blocked"))

    def _outgoing(self, journal: Journal, first: int, last: Entry) -> Iterator[Outgoing]:
        if self._send_payloads:
            return journal.with_payloads(first, last.seq)
        return map(Outgoing, journal.entries(first, last.seq))

    def _tolerate(self, error: NoReceiptError) -> None:
        """Warn of an error, or with require_receipt raise it."""
        if self._require_receipt:
            raise error
        logger.warning("%s", error)


def _new_action(name: str, payload: object) -> Action:
    check_action_name(name)
    return Action(name, datetime.now(UTC), payload_of(payload))
