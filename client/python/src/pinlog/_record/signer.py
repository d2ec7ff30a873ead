"""The recorder's private key: reading it, making it, and signing entries with it. No error quotes a key."""

import contextlib
import os
import re
import secrets
from dataclasses import replace
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from .._verify.failures import Failure
from .._verify.files import read_file, sync_directory, write_durably
from .._verify.hashes import sha256
from .._verify.keys import ED25519, Key
from .._verify.text import decode_text, from_base64, json_object, to_base64
from .._verify.trust_chain import CLOCK_TOLERANCE, GENESIS_PREV_HASH, Entry
from . import values
from .actions import Action
from .errors import RecordError

VARIABLE_PREFIX = "env:"

_SEED_SIZE = 32
_MAX_KEY_FILE = 1 << 20

# A seed in hexadecimal or base64, or the text of a key file.
_LOOKS_LIKE_KEY = re.compile(r'\A\s*(?:[0-9a-fA-F]{64}|[A-Za-z0-9+/]{43}=)\s*\Z|-----BEGIN |"private_key"')


class Signer:
    """An Ed25519 private key."""

    def __init__(self, private: Ed25519PrivateKey) -> None:
        self._private = private
        raw = private.public_key().public_bytes(serialization.Encoding.Raw, serialization.PublicFormat.Raw)
        self.key = Key(ED25519, raw)

    def sign(self, did: str, previous: Entry | None, action: Action) -> tuple[Entry, bytes]:
        """Return the entry that follows the previous one, and its payload's line."""
        seq = previous.seq + 1 if previous else 0
        payload = action.payload.line(seq)
        timestamp = action.time
        if previous and previous.timestamp - timestamp > CLOCK_TOLERANCE:
            timestamp = previous.timestamp
        entry = Entry(
            action=action.name,
            actor_did=did,
            algorithm=ED25519,
            payload_hash=sha256(payload).hex(),
            prev_hash=previous.hash if previous else GENESIS_PREV_HASH,
            public_key=to_base64(self.key.raw),
            seq=seq,
            timestamp=timestamp,
        )
        return replace(entry, signature=self._private.sign(entry.signed_bytes)), payload


def check_place(place: str, journal: Path) -> None:
    """Raise an error if what should name a key is the key itself, or names a file in the journal."""
    if _LOOKS_LIKE_KEY.search(place.removeprefix(VARIABLE_PREFIX)) and not os.path.lexists(place):
        raise RecordError("the key's name looks like a key; give the file that holds it, or env:NAME for a variable")
    if not place.startswith(VARIABLE_PREFIX) and _is_inside(Path(os.path.abspath(place)), journal):
        raise RecordError(f"the key {place} is inside the journal, which is handed to auditors; keep it elsewhere")


def _is_inside(path: Path, directory: Path) -> bool:
    """Report whether a path is in a directory, either as it is written or by way of symbolic links."""
    for written in (path, *path.parents):
        resolved = Path(os.path.realpath(written))
        if any(parent.exists() and parent.samefile(directory) for parent in (resolved, *resolved.parents)):
            return True
    return False


def key_exists(place: str) -> bool:
    return place.startswith(VARIABLE_PREFIX) or os.path.lexists(place)


def make_key(path: Path) -> None:
    """Write a new key as `pinlog keygen` does, unless another program is first to make that file."""
    seed = secrets.token_bytes(_SEED_SIZE)
    public = Signer(Ed25519PrivateKey.from_private_bytes(seed)).key
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(8)}")
    write_durably(
        temporary, values.encode({"keys": {"private_key": to_base64(seed), "public_key": public.text}}) + b"\n"
    )
    try:
        with contextlib.suppress(FileExistsError):
            os.link(temporary, path)
    finally:
        temporary.unlink()
    sync_directory(path.parent)


def read_key(place: str) -> Signer:
    """Read the key in a file, or for env:NAME in a variable. Raise Failure or RecordError if there is none."""
    if place.startswith(VARIABLE_PREFIX):
        text = os.environ.get(place.removeprefix(VARIABLE_PREFIX), "").strip()
        if not text:
            raise RecordError(f"the key {place} names a variable that is not set, or is empty")
        source: bytes | str = text
    elif Path(place).name == "public.key" or place.endswith(".pub"):
        # A bare public key looks just like a seed, so only the file's name can tell.
        raise RecordError(f"{place} is a public key; give the private key that belongs to it")
    else:
        source = read_file(place, _MAX_KEY_FILE)
    try:
        private = _parse_text(source) if isinstance(source, str) else _parse_file(source)
    except (Failure, ValueError, TypeError, LookupError, UnsupportedAlgorithm):
        private = None
    if not isinstance(private, Ed25519PrivateKey):
        raise RecordError(
            f"{place} is not an Ed25519 private key in a form that this package reads: a file from `pinlog keygen`, "
            "a PKCS#8 or OpenSSH key without a passphrase, or a seed of 32 bytes, raw or in hexadecimal or base64"
        )
    return Signer(private)


def _parse_file(data: bytes) -> object:
    if len(data) == _SEED_SIZE:
        return Ed25519PrivateKey.from_private_bytes(data)
    with contextlib.suppress(ValueError):
        return serialization.load_der_private_key(data, None)
    return _parse_text(decode_text(data).strip())


def _parse_text(text: str) -> object:
    if text.startswith("{"):
        keys = json_object(text)["keys"]
        private = _parse_seed(keys["private_key"])
        # The file of an ML-DSA key has a seed of the same size. Only its public key shows the difference.
        return private if keys["public_key"] == Signer(private).key.text else None
    if "-----BEGIN OPENSSH " in text:
        return serialization.load_ssh_private_key(text.encode(), None)
    if "-----BEGIN " in text:
        return serialization.load_pem_private_key(text.encode(), None)
    return _parse_seed(text)


def _parse_seed(text: str) -> Ed25519PrivateKey:
    seed = bytes.fromhex(text) if len(text) == 2 * _SEED_SIZE else from_base64(text, "the seed")
    return Ed25519PrivateKey.from_private_bytes(seed)
