"""pinlog's own hashes (docs/formats.md, "Hashes"). In this package a hash is its 32 bytes, without a prefix."""

import hashlib
import re

from .failures import Malformed

ZERO_HASH = bytes(32)
MULTIHASH_PREFIX = b"\x12\x20"


def sha256(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def with_lengths(*parts: bytes) -> bytes:
    """Join the parts, each after its length as 4 big-endian bytes."""
    return b"".join(len(part).to_bytes(4, "big") + part for part in parts)


def record_id(kind: str, key: str, signed_bytes: bytes) -> bytes:
    return sha256(with_lengths(b"pinlog/v1/record", kind.encode(), key.encode(), signed_bytes))


def next_digest(previous_digest: bytes, record: bytes) -> bytes:
    return sha256(with_lengths(b"pinlog/v1/digest", previous_digest, record))


def history_key(kind: str, subject: str) -> bytes:
    return sha256(with_lengths(b"pinlog/v1/history", kind.encode(), subject.encode()))


def to_hex(digest: bytes) -> str:
    """Spell a hash as reports and the log's API do: as a multihash in hexadecimal."""
    return (MULTIHASH_PREFIX + digest).hex()


def from_hex(text: object, what: str) -> bytes:
    """Read a hash that to_hex has spelled."""
    if not isinstance(text, str) or not re.fullmatch(r"1220[0-9a-fA-F]{64}", text):
        raise Malformed(f"{what} is not a SHA-256 multihash in hexadecimal")
    return bytes.fromhex(text[4:])
