"""A log as a writer uses it: to ask where a chain ends, and to send entries. Everything here raises Failure."""

import json
import os
import time
import urllib.parse
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .._verify.checkpoints import NoQuorum
from .._verify.failures import Failure
from .._verify.files import read_file
from .._verify.http_client import HTTPFailure, request, with_retries
from .._verify.policy import load_policy
from .._verify.receipts import open_receipt
from .._verify.text import decode_text, json_object, whole_number
from .._verify.trust_chain import KIND, Entry
from .journal import Outgoing, entry_members

T = TypeVar("T")

DEFAULT_WAIT = 5.0

# The limits of one request. The bytes stay below nginx's default of 1 MiB.
BATCH_ENTRIES = 500
BATCH_BYTES = 1_000_000

_MAX_ANSWER_BYTES = 4 << 20
_SHORTEST_ATTEMPT = 0.05  # seconds


@dataclass(frozen=True)
class Receipt:
    """The log's proof that it holds an entry, verified against the policy.

    The entry's hash links make it cover the earlier entries of its chain too.
    """

    seq: int  # of the entry in its chain
    index: int  # of its leaf in the log
    text: str  # the receipt itself, as `pinlog-verify receipt` reads it


@dataclass(frozen=True)
class Head:
    """What the log says of a chain's newest leaf. Each field is None if there is no such thing.

    It is not verified, because no success rests on it. A false one can only keep entries out of the log.
    """

    seq: int | None = None  # of the last entry
    entry_hash: str | None = None
    key: str | None = None  # that signed the leaf
    holder: str | None = None  # the chain's key, if a statement has set it

    def first_to_send(self, last: Entry) -> int:
        """Return the seq of the first entry that the log lacks. The last is sent in any case, for its receipt."""
        return 0 if self.seq is None else min(self.seq + 1, last.seq)


@dataclass(frozen=True)
class Delivery:
    """The outcome of sending entries, all of which are now logged."""

    receipt: Receipt
    unkept: str | None  # why the log lacks a payload that it should have


class Pending(Failure):
    """The log has the entries, but has no receipt for them yet."""


class Patience:
    """How long requests may take, and whether a failed one is repeated. A wait of 0 allows one attempt."""

    def __init__(self, wait: float, *, retry: bool, each_request: bool) -> None:
        """The wait is for each request and its repeats, or else for all requests together from now on."""
        self._retry = retry and wait > 0
        self._seconds = wait or DEFAULT_WAIT
        self._deadline = None if each_request else time.monotonic() + self._seconds

    def run(self, attempt: Callable[[float], T]) -> T:
        """Call attempt with the seconds that are left, until it succeeds or its failure is final."""
        deadline = self._deadline or time.monotonic() + self._seconds

        def latest_retry(failure: Failure) -> float | None:
            return deadline - _SHORTEST_ATTEMPT if self._retry and _can_pass(failure) else None

        return with_retries(lambda: attempt(deadline - time.monotonic()), latest_retry)


def check_wait(wait: float) -> None:
    if not isinstance(wait, int | float) or not 0 <= wait <= 1e9:
        raise ValueError("wait must be a number of seconds from 0 to a billion")


def _can_pass(failure: Failure) -> bool:
    if isinstance(failure, HTTPFailure):
        status = failure.http_status
        return status is None or status in (408, 429) or (status >= 500 and status not in (501, 505))
    return isinstance(failure, Pending | NoQuorum)


class Log:
    """One of a policy's logs. It is safe for concurrent use, and keeps no connection open."""

    def __init__(
        self,
        policy: str | os.PathLike[str],
        url: str | None,
        origin: str | None,
        token_file: str | os.PathLike[str] | None,
    ) -> None:
        """Read the policy and the token. This makes no request."""
        self._policy = load_policy(policy)
        trusted = self._policy.log(origin)
        self._origin = trusted.origin
        self._url = str(url or trusted.url or "").rstrip("/")
        if not self._url:
            raise Failure(f"{policy} has no URL for {trusted.origin}, so one must be given")
        if not self._url.lower().startswith(("http://", "https://")):
            raise Failure("a log that is written to must have an http or https URL")
        self._token = None if token_file is None else decode_text(read_file(token_file, 1 << 16)).strip()
        if self._token is not None and len(self._token.split()) != 1:
            raise Failure(f"{token_file} does not hold one token")

    def head(self, did: str, patience: Patience) -> Head:
        """Ask where a chain ends. That costs the log one read, whatever the chain's length."""
        url = f"{self._url}/v1/history?" + urllib.parse.urlencode({"kind": KIND, "subject": did, "limit": 1})
        answer = patience.run(lambda seconds: request(url, timeout=seconds, limit=_MAX_ANSWER_BYTES))
        match _members(answer.body):
            case {"subject": subject, "entries": []} if subject == did:
                return Head()
            case {"subject": subject, "entries": [dict(leaf)]} if subject == did:
                return Head(
                    seq=whole_number(leaf.get("seq")),
                    entry_hash=leaf.get("entry_hash"),
                    key=leaf.get("key"),
                    holder=leaf.get("holder"),
                )
        raise Failure("the log's answer is not this chain's history, so a cache or a proxy may have replaced it")

    def send(self, did: str, entries: Iterable[Outgoing], patience: Patience) -> Delivery:
        """Log one or more entries of a chain, in as many requests as they need."""
        deliveries = [self._send_batch(did, batch, patience) for batch in _batches(did, entries)]
        return _joined(deliveries)

    def _send_batch(self, did: str, batch: Sequence[Outgoing], patience: Patience) -> Delivery:
        """Log a batch, or each half of it if it is too large for something on the way.

        A lone entry then goes without its payload, since it would otherwise keep every later entry out of the log.
        """
        try:
            return patience.run(lambda seconds: self._post(did, batch, seconds))
        except HTTPFailure as failure:
            if failure.http_status != 413 or (len(batch) == 1 and batch[0].payload is None):
                raise
            too_large = str(failure)
        if len(batch) > 1:
            half = len(batch) // 2
            return _joined([self._send_batch(did, part, patience) for part in (batch[:half], batch[half:])])
        bare = self._send_batch(did, [Outgoing(batch[0].entry)], patience)
        return Delivery(bare.receipt, _unkept(batch[0], too_large))

    def _post(self, did: str, batch: Sequence[Outgoing], seconds: float) -> Delivery:
        """Log a batch in one request, and verify the receipt of its last entry."""
        answer = request(
            f"{self._url}/v1/entries/{KIND}?receipts=last",
            body=b"".join(_wire_line(did, outgoing) for outgoing in batch),
            token=self._token,
            timeout=seconds,
            limit=_MAX_ANSWER_BYTES,
        )
        members = _members(answer.body)
        if answer.http_status == 202:
            raise Pending(f"the log has no receipt to give yet: {members.get('detail', 'it does not say why')!s:.1000}")
        match members:
            case {"entries": [*_, {"receipt": str(text)}]}:
                receipt = self._verify(text, did, batch[-1].entry)
            case _:
                raise Failure("the log's answer has no receipt, so a proxy may have replaced it")
        match members:
            case {"ignored_fields": list(ignored)} if "payload_line" in ignored:
                return Delivery(receipt, _unkept(batch[-1], "this log is too old to keep payloads"))
        for outgoing in batch:
            if outgoing.is_payload_changed:
                return Delivery(receipt, _unkept(outgoing, "its line in the journal has been changed"))
        return Delivery(receipt, None)

    def _verify(self, text: str, did: str, entry: Entry) -> Receipt:
        """Return a receipt if it shows, under the policy and its quorum, that this very entry is logged."""
        try:
            leaf = open_receipt(text, self._policy, self._origin).leaf
        except NoQuorum:
            raise
        except Failure as failure:
            raise Failure(f"the log's receipt for seq {entry.seq} does not verify: {failure}") from None
        if leaf.record_id != entry.record_id(did):
            raise Failure(f"the log's receipt for seq {entry.seq} is for another record")
        return Receipt(seq=entry.seq, index=leaf.index, text=text)


def _members(body: bytes) -> dict[str, Any]:
    """Return the members of an answer, which has none unless it is a JSON object."""
    try:
        return json_object(body.decode())
    except (Failure, UnicodeDecodeError):
        return {}


def _wire_line(did: str, outgoing: Outgoing) -> bytes:
    members = entry_members(outgoing.entry)
    if outgoing.entry.actor_did != did:
        members["chain_did"] = did
    if outgoing.payload is not None:
        members["payload_line"] = outgoing.payload.decode(errors="replace")
    return json.dumps(members, ensure_ascii=False, separators=(",", ":")).encode() + b"\n"


def _batches(did: str, entries: Iterable[Outgoing]) -> Iterator[list[Outgoing]]:
    batch: list[Outgoing] = []
    size = 0
    for outgoing in entries:
        more = len(_wire_line(did, outgoing))
        if len(batch) == BATCH_ENTRIES or (batch and size + more > BATCH_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(outgoing)
        size += more
    yield batch


def _joined(deliveries: Sequence[Delivery]) -> Delivery:
    return Delivery(deliveries[-1].receipt, next((each.unkept for each in deliveries if each.unkept), None))


def _unkept(outgoing: Outgoing, cause: str) -> str:
    return f"seq {outgoing.entry.seq} is logged, but its payload was not kept: {cause}"
