"""One diary entry, as a leaf shows it (docs/formats.md, "Diary entries")."""

import base64
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from . import cbor, hashes
from .failures import Malformed
from .keys import ED25519, Key

KIND = "diary"
ENTRY_TYPES = ("episodic", "semantic", "procedural", "reflection", "identity", "soul")

_CID_PREFIX = b"\x01\x55\x12\x20"


@dataclass(frozen=True)
class DiaryEntry:
    """The public part of a diary entry. Only its content hash and its nonce are signed."""

    id: str
    entry_type: str
    content_hash: bytes
    form: str  # "cid" or "joined"
    nonce: str
    key: Key
    signature: bytes

    @property
    def signed_bytes(self) -> bytes:
        spelled = spell_hash(self.content_hash, self.form)
        return b"moltnet:v1" + hashes.with_lengths(hashes.sha256(spelled.encode()), self.nonce.encode())

    @property
    def record_id(self) -> bytes:
        return hashes.record_id(KIND, self.key.text, self.signed_bytes)

    def verifies(self) -> bool:
        return self.key.verifies(self.signed_bytes, self.signature)


def parse_public_part(value: object) -> DiaryEntry:
    fields = cbor.Fields(value, "the public part")
    entry = DiaryEntry(
        id=fields.required(1, cbor.text),
        entry_type=fields.required(2, cbor.text),
        content_hash=fields.required(3, cbor.multihash),
        form=fields.required(4, cbor.text),
        nonce=fields.required(5, cbor.text),
        key=fields.required(6, cbor.key),
        signature=fields.required(7, cbor.signature),
    )
    fields.optional(8, _true)
    fields.finish()
    if entry.form not in ("cid", "joined") or entry.entry_type not in ENTRY_TYPES:
        raise Malformed("the entry has an unknown type or an unknown form of hash")
    check_label(entry.id, "id")
    check_label(entry.nonce, "nonce")
    if entry.key.algorithm != ED25519:
        raise Malformed("the entry's key is not an Ed25519 key")
    return entry


def _true(value: object) -> None:
    if value is not True:
        raise Malformed("it is not true")


def check_label(label: str, what: str) -> str:
    """Return an entry's id or nonce, if it is one that a log accepts."""
    if not re.fullmatch(r"[^\x00-\x1f\x7f-\x9f]{1,128}", label):
        raise Malformed(f"its {what} must be 1 to 128 characters, with no control character")
    return label


def spell_hash(content_hash: bytes, form: str) -> str:
    if form == "joined":
        return content_hash.hex()
    return "b" + base64.b32encode(_CID_PREFIX + content_hash).decode().lower().rstrip("=")


def parse_hash(spelled: str) -> tuple[bytes, str]:
    """Return the hash that a contentHash spells, and its form."""
    try:
        if len(spelled) == 64:
            content_hash, form = bytes.fromhex(spelled), "joined"
        else:
            content_hash, form = base64.b32decode(spelled[1:].upper() + "======")[len(_CID_PREFIX) :], "cid"
        if len(content_hash) == 32 and spell_hash(content_hash, form) == spelled:
            return content_hash, form
    except ValueError:
        pass
    raise Malformed("contentHash is neither a CID of SHA-256 nor 64 lower-case hexadecimal digits")


def hash_text(form: str, entry_type: str, title: str, content: str, tags: Sequence[str]) -> bytes:
    """Return the content hash of an entry's text, in one of the two forms."""
    ordered = sorted(tags, key=lambda tag: tag.encode("utf-16-be"))
    if form == "joined":
        hashed = "\n".join(["moltnet:diary:v1", entry_type, title, content, ",".join(ordered)])
    else:
        members = {"c": content, "t": title, "tags": ordered, "type": entry_type, "v": "moltnet:diary:v1"}
        hashed = json.dumps(members, ensure_ascii=False, separators=(",", ":"))
    return hashes.sha256(hashed.encode())
