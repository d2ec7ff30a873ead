"""The identities that a caller demands of an input (docs/verifying.md, "Identities")."""

import re

from . import diary, trust_chain
from .failures import Failure, Unsupported
from .keys import ED25519, Key
from .text import from_base64, is_unicode

_KINDS = (trust_chain.KIND, diary.KIND, "event", "reference", "ledger")


def read_identity(identity: str, demanded_kind: str | None, input_kind: str) -> str:
    """Return the subject that an identity names. Raise Failure if it names a history of another kind than the input."""
    prefix, _, rest = identity.partition(":")
    kind, name = (prefix, rest) if prefix in _KINDS else (demanded_kind, identity)
    if not name or not is_unicode(name):
        raise Failure("an identity is empty, or is not text")
    key = _as_key(name)
    if (kind or (diary.KIND if key else trust_chain.KIND if name.startswith("did:") else None)) != input_kind:
        if input_kind == diary.KIND and not kind and not name.startswith("did:"):
            raise Unsupported("identities that are keys in any spelling but ed25519:…, hexadecimal or base64")
        raise Failure(f"the input has records of the kind {input_kind}, but {identity} names another kind of history")
    if input_kind != diary.KIND:
        return name
    if key is None:
        raise Unsupported("identities that are keys in any spelling but ed25519:…, hexadecimal or base64")
    return key.text


def _as_key(name: str) -> Key | None:
    if re.fullmatch(r"[0-9a-fA-F]{64}", name):
        return Key(ED25519, bytes.fromhex(name))
    if parts := re.fullmatch(r"(?:ed25519:)?([A-Za-z0-9+/]{43})=?", name):
        return Key(ED25519, from_base64(parts[1] + "=", "a key"))
    return None
