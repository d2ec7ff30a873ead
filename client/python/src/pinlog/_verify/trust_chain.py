"""One entry of a trust chain (docs/formats.md, "Trust chains")."""

import json
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

from . import hashes
from .cached import cached
from .failures import Malformed, Unsupported
from .keys import ED25519, Key
from .text import from_base64, is_unicode, json_object, whole_number

KIND = "trust-chain"
MARKER_ACTION = "chain.pruned"
GENESIS_PREV_HASH = "0" * 64
CLOCK_TOLERANCE = timedelta(seconds=60)

TEXT_FIELDS = ("action", "actor_did", "algorithm", "payload_hash", "prev_hash", "public_key")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = re.compile(
    r"(\d{4})-(\d\d)-(\d\d)(?:[Tt _](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:[Zz]|([+-])(\d\d):?(\d\d))?)?", re.ASCII
)


@dataclass(frozen=True)
class Entry:
    """An entry's eight signed fields, and its signature. Nothing about it has been checked but the fields' types."""

    action: str
    actor_did: str
    algorithm: str
    payload_hash: str
    prev_hash: str
    public_key: str
    seq: int
    timestamp: datetime  # in UTC
    signature: bytes = b""

    def signed_fields(self) -> dict[str, Any]:
        """Return the signed fields as JSON values, in the order in which they are signed."""
        timestamp = self.timestamp.replace(tzinfo=None).isoformat() + "Z"
        return {**{name: getattr(self, name) for name in TEXT_FIELDS}, "seq": self.seq, "timestamp": timestamp}

    @cached
    def signed_bytes(self) -> bytes:
        return json.dumps(self.signed_fields(), separators=(",", ":")).encode()

    @cached
    def hash(self) -> str:
        """The entry hash, spelled as the next entry's prev_hash spells it."""
        return hashes.sha256(self.signed_bytes).hex()

    @cached
    def key(self) -> Key:
        """The key that the entry names. Raises Malformed if it names none."""
        return Key(ED25519, decode_leniently(self.public_key))

    @property
    def microseconds(self) -> int:
        """The timestamp in Unix microseconds."""
        return (self.timestamp - _EPOCH) // timedelta(microseconds=1)

    @property
    def is_marker(self) -> bool:
        return self.action == MARKER_ACTION

    def follows(self, seq: int, entry_hash: str, genesis_hash: str | None = None) -> bool:
        """Report whether the entry may come next after the one with that seq and hash.

        In a log, a marker may link to the genesis instead. In a file it may not, so there no genesis_hash is given.
        """
        if self.is_marker:
            return self.seq > seq and self.prev_hash in (entry_hash, genesis_hash)
        return self.seq == seq + 1 and self.prev_hash == entry_hash

    def verifies(self) -> bool:
        """Report whether the entry is signed by the key that it names."""
        try:
            return self.key.verifies(self.signed_bytes, self.signature)
        except Malformed:
            return False

    def record_id(self, chain: str) -> bytes:
        """Return the id that the entry has in the chain with that DID."""
        delegation = b"" if chain == self.actor_did else chain.encode()
        return hashes.record_id(KIND, self.key.text, self.signed_bytes + delegation)

    def check_fields(self, chain: str) -> None:
        """Raise Malformed unless the fields are ones that a log accepts in the chain with that DID."""
        for name in ("payload_hash", "prev_hash"):
            if not re.fullmatch(r"[0-9a-f]{64}", getattr(self, name)):
                raise Malformed(f"the {name} of seq {self.seq} is not 64 lower-case hexadecimal digits")
        if self.algorithm.lower() != ED25519:
            raise Malformed(f"the algorithm of seq {self.seq} is not {ED25519}")
        if not is_unicode(self.actor_did):
            raise Malformed(f"the actor_did of seq {self.seq} has half of a surrogate pair")
        check_did(chain)


def check_did(did: str) -> None:
    if not is_unicode(did) or not 1 <= len(did.encode()) <= 1024:
        raise Malformed("a chain's DID must be 1 to 1,024 bytes of UTF-8")


def parse_entry(members: dict[str, Any]) -> Entry:
    """Read an entry from its JSON object. Other members are left to the caller, and a missing signature is empty."""
    texts: dict[str, Any] = {name: members.get(name, ED25519 if name == "algorithm" else None) for name in TEXT_FIELDS}
    for name, value in texts.items():
        if not isinstance(value, str):
            raise Malformed(f"{name} is missing or is not a string")
    signature = members.get("signature")
    return Entry(
        **texts,
        seq=_parse_seq(members.get("seq")),
        timestamp=parse_time(members.get("timestamp")),
        signature=decode_leniently(signature) if isinstance(signature, str) else b"",
    )


def parse_signed_bytes(signed_bytes: bytes, signature: bytes) -> Entry:
    """Read the entry in a leaf. Raise Malformed unless the bytes are exactly what that entry signs."""
    try:
        members = json_object(signed_bytes.decode("latin-1"))
        entry = replace(parse_entry(members), signature=signature)
    except Unsupported:
        raise Malformed("an entry's signed bytes are not in their one spelling") from None
    if entry.signed_bytes != signed_bytes:
        raise Malformed("an entry's signed bytes are not in their one spelling")
    return entry


def decode_leniently(text: str) -> bytes:
    """Decode a key or a signature, skipping what is not base64 as Soul Protocol does. Failing that, return no bytes."""
    try:
        return from_base64(re.sub(r"[^A-Za-z0-9+/=]", "", text), "it")
    except Malformed:
        return b""


def _parse_seq(value: object) -> int:
    if isinstance(value, bool) or (isinstance(value, str) and re.search("[0-9]", value)):
        raise Unsupported("a seq that is written as a string or a boolean")
    seq = whole_number(value)
    if seq is None:
        raise Malformed("seq is missing or is not a whole number from 0 to 2^53 - 1")
    return seq


def parse_time(value: object) -> datetime:
    """Read a date and time in ISO 8601, to the microsecond. One without a zone is in UTC."""
    if value is None or isinstance(value, bool | list | dict):
        raise Malformed("timestamp is missing or is not a date and time")
    if not isinstance(value, str) or re.fullmatch(r"[-+0-9.eE]*[0-9][.]?", value) and not _TIME.fullmatch(value):
        raise Unsupported("a timestamp that is written as a number")
    parts = _TIME.fullmatch(value)
    if parts:
        year, month, day, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
        fraction, sign, zone_hours, zone_minutes = (part or "0" for part in parts.groups()[6:])
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
        try:
            local = datetime(year, month, day, hour, minute, second, int(fraction[:6].ljust(6, "0")), UTC)
            if int(zone_hours) < 24 and int(zone_minutes) < 60:
                return local + offset if sign == "-" else local - offset
        except (ValueError, OverflowError):
            pass
    raise Malformed("timestamp is not a date and time")
