"""Leaves (schema/leaf.cddl), and the rules that one leaf must meet by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from . import cbor, diary, statements, trust_chain
from .diary import DiaryEntry
from .failures import Failure, LogFault, Malformed, Unsupported
from .keys import Key
from .policy import Log
from .statements import Statement
from .trust_chain import Entry

SEAL_INTERVAL = 256
OTHER_KINDS = ("event", "reference", "object", "ledger", "blob")

_MAX_LEAF_BYTES = 65535
_YEAR_10000_MILLISECONDS = 253402300800000


@dataclass(frozen=True)
class LastEntry:
    """What the rules need to know of a chain's last entry."""

    seq: int
    hash: str
    microseconds: int


@dataclass(frozen=True)
class ChainSummary:
    """The state of a trust chain after one of its leaves. Entry hashes are in hexadecimal."""

    genesis: str | None = None
    pruned_to: int = 0
    unseen_count: int = 0
    unseen: tuple[tuple[int, int], ...] = ()
    last: LastEntry | None = None
    old_keys: tuple[tuple[int, Key], ...] = ()  # each with the last seq that it signs


@dataclass(frozen=True)
class Envelope:
    """The fields that every record leaf has. Its public part and its summary are not decoded."""

    index: int
    format: int
    kind: str
    history_kind: str  # the same as kind, except in a statement's leaf
    time: int  # Unix milliseconds
    subject: str
    previous: int | None
    record_id: bytes
    count: int
    digest: bytes
    holder: str | None  # field 13
    previous_statement: int | None
    raw_public: object
    raw_summary: list[object]  # with one item if the leaf has a summary


@dataclass(frozen=True)
class Leaf(Envelope):
    """A record leaf that verifies by itself. Its summary is empty outside a trust chain."""

    record: Entry | DiaryEntry | Statement
    summary: ChainSummary

    @property
    def key(self) -> Key:
        return self.record.key

    @property
    def statement(self) -> Statement | None:
        return self.record if isinstance(self.record, Statement) else None

    @property
    def entry(self) -> Entry | None:
        return self.record if isinstance(self.record, Entry) else None

    @property
    def history_holder(self) -> str:
        """The key, as text, that speaks for the history after this leaf."""
        return self.holder or self.key.text


@contextmanager
def blaming_log(index: int) -> Iterator[None]:
    """Turn Malformed into LogFault. Use it only for a leaf that is proven to be in a tree that the log has signed."""
    try:
        yield
    except Malformed as error:
        raise LogFault(f"the log has signed leaf {index}, which breaks a rule: {error}") from None


def _open(data: bytes, index: int) -> tuple[cbor.Fields, int, str]:
    """Return a leaf's other fields, its format and its kind."""
    if len(data) > _MAX_LEAF_BYTES:
        raise Malformed("it is too large")
    fields = cbor.Fields(cbor.decode(data), "the leaf")
    leaf_format = fields.required(0, cbor.positive)
    if leaf_format > 2:
        raise Failure(f"leaf {index} has the format {leaf_format}, which needs a newer verifier")
    return fields, leaf_format, fields.required(1, cbor.name)


def open_seal(data: bytes, index: int) -> bytes:
    """Return the head map's root from the leaf at a seal's index."""
    with blaming_log(index):
        fields, leaf_format, kind = _open(data, index)
        fields.required(2, _read_time)
        root = fields.required(11, cbor.multihash)
        fields.finish()
        if (kind, leaf_format) != ("seal", 1):
            raise Malformed("it is not a seal of format 1")
        return root


def open_envelope(data: bytes, index: int) -> Envelope:
    """Decode a record leaf of any kind, far enough to tell its history."""
    with blaming_log(index):
        fields, leaf_format, kind = _open(data, index)
        envelope = Envelope(
            index=index,
            format=leaf_format,
            kind=kind,
            history_kind=fields.required(12, cbor.name) if kind == statements.KIND else kind,
            time=fields.required(2, _read_time),
            subject=fields.required(3, cbor.name),
            previous=fields.optional(4, cbor.uint),
            record_id=fields.required(6, cbor.multihash),
            count=fields.required(8, cbor.positive),
            digest=fields.required(9, cbor.multihash),
            holder=fields.optional(13, cbor.name),
            previous_statement=fields.optional(14, cbor.uint),
            raw_public=fields.required(7, cbor.anything),
            raw_summary=fields.optional(10, lambda summary: [summary]) or [],
        )
        fields.required(5, cbor.name)
        fields.finish()
        if kind == "seal" or (envelope.previous is None) != (envelope.count == 1):
            raise Malformed("its fields are not those of a record")
        return envelope


def is_leaf(data: bytes) -> bool:
    """Report whether bytes have the fields of a record leaf or of a seal, or are of a newer format."""
    for open_as in (open_envelope, open_seal):
        try:
            open_as(data, 0)
        except LogFault:
            continue
        except Failure:
            pass
        return True
    return False


def _read_time(value: object) -> int:
    if cbor.uint(value) >= _YEAR_10000_MILLISECONDS:
        raise Malformed("it is after the year 9999")
    return cbor.uint(value)


def open_leaf(data: bytes, index: int, log: Log) -> Leaf:
    """Decode and verify a record leaf that is proven to be in the log's tree. Raise LogFault if it breaks a rule."""
    envelope = open_envelope(data, index)
    if envelope.history_kind in OTHER_KINDS:
        raise Unsupported(f"records of the kind {envelope.history_kind}")
    if envelope.kind not in (trust_chain.KIND, diary.KIND, statements.KIND):
        raise Failure(f"leaf {index} has the kind {envelope.kind}, which needs a newer verifier")
    with blaming_log(index):
        if index % SEAL_INTERVAL == SEAL_INTERVAL - 1:
            raise Malformed("it stands in the place of a seal")
        if envelope.holder:
            Key.from_text(envelope.holder)
        record: Entry | DiaryEntry | Statement
        if envelope.kind == trust_chain.KIND:
            record = _verify_chain_entry(envelope)
        elif envelope.kind == diary.KIND:
            record = _verify_diary_entry(envelope)
        else:
            record = _verify_statement(envelope, log)
        return Leaf(**vars(envelope), record=record, summary=_read_summary(envelope, record))


def _verify_chain_entry(leaf: Envelope) -> Entry:
    fields = cbor.Fields(leaf.raw_public, "the public part")
    entry = trust_chain.parse_signed_bytes(fields.required(1, cbor.byte_string), fields.required(2, cbor.signature))
    delegated_in = fields.optional(3, cbor.text)
    fields.finish()
    entry.check_fields(leaf.subject)
    if not entry.verifies():
        raise Malformed("the entry's signature does not verify")
    if delegated_in != (None if leaf.subject == entry.actor_did else leaf.subject):
        raise Malformed("its subject is not its entry's chain")
    if leaf.record_id != entry.record_id(leaf.subject):
        raise Malformed("its id is not its entry's")
    if leaf.format == 1 and (delegated_in is not None or not entry.action):
        raise Malformed("its entry needs format 2")
    return entry


def _verify_diary_entry(leaf: Envelope) -> DiaryEntry:
    entry = diary.parse_public_part(leaf.raw_public)
    if not entry.verifies():
        raise Malformed("the entry's signature does not verify")
    if leaf.record_id != entry.record_id:
        raise Malformed("its id is not its entry's")
    if (leaf.holder or leaf.subject) != entry.key.text:
        raise Malformed("its entry is not under the key of its history")
    return entry


def _verify_statement(leaf: Envelope, log: Log) -> Statement:
    statement = statements.parse_statement(cbor.byte_string(leaf.raw_public))
    statement.verify(log.origin, log.note_key.key)
    if (leaf.record_id, leaf.history_kind, leaf.subject) != (statement.record_id, statement.kind, statement.subject):
        raise Malformed("its id or its history is not its statement's")
    if leaf.format == 1 and statement.action == "erase" and statement.kind == trust_chain.KIND:
        raise Malformed("its statement needs format 2")
    return statement


def _read_summary(leaf: Envelope, record: Entry | DiaryEntry | Statement) -> ChainSummary:
    if leaf.history_kind != trust_chain.KIND:
        if leaf.raw_summary:
            raise Malformed("it has a summary, which its kind has not")
        return ChainSummary()
    fields = cbor.Fields(leaf.raw_summary[0] if leaf.raw_summary else None, "the summary")
    genesis = fields.optional(1, cbor.multihash)
    last = fields.optional(5, _read_last_entry)
    if isinstance(record, Entry):
        last = LastEntry(record.seq, record.hash, record.microseconds)
    summary = ChainSummary(
        genesis=genesis.hex() if genesis else None,
        pruned_to=fields.optional(2, cbor.positive) or 0,
        unseen_count=fields.optional(3, cbor.positive) or 0,
        unseen=tuple((cbor.uint(a), cbor.uint(b)) for a, b in fields.optional(4, _read_pairs) or []),
        last=last,
        old_keys=tuple((cbor.uint(seq), cbor.key(key)) for seq, key in fields.optional(6, _read_pairs) or []),
    )
    fields.finish()
    return summary


def _read_last_entry(value: object) -> LastEntry:
    seq, entry_hash, microseconds = cbor.array(value, 3)
    return LastEntry(cbor.uint(seq), cbor.multihash(entry_hash).hex(), cbor.integer(microseconds))


def _read_pairs(value: object) -> list[list[object]]:
    if not cbor.array(value):
        raise Malformed("it is an empty array")
    return [cbor.array(pair, 2) for pair in cbor.array(value)]
