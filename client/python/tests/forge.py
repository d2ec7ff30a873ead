"""Signers for the tests: authors, and a log that signs whatever it is given. They share no code with the verifier."""

import base64
import hashlib
import json
from datetime import UTC, datetime, timedelta
from functools import cache

import cbor2
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

START = datetime(2026, 5, 1, 12, tzinfo=UTC)


def b64(data):
    return base64.b64encode(data).decode()


def sha256(data):
    return hashlib.sha256(data).digest()


def encode(value):
    return cbor2.dumps(value, canonical=True)


def with_lengths(*parts):
    return b"".join(len(part).to_bytes(4, "big") + part for part in parts)


def multihash(*parts):
    return b"\x12\x20" + sha256(with_lengths(*parts))


def json_lines(objects):
    return "".join(json.dumps(members) + "\n" for members in objects).encode()


class Signer:
    """An Ed25519 key that is made from a label, or from the 32 bytes of a seed."""

    def __init__(self, label):
        private = Ed25519PrivateKey.from_private_bytes(label if isinstance(label, bytes) else sha256(label.encode()))
        self.sign = private.sign
        self.public = private.public_key().public_bytes_raw()
        self.text = "ed25519:" + b64(self.public)

    @classmethod
    def of_log(cls, data):
        """Return the signer of the log in a data directory."""
        return cls(base64.b64decode((data / "log.key").read_text().split("+", 4)[4])[1:])

    def key_id(self, name, signature_type):
        return sha256(name.encode() + b"\n" + bytes([signature_type]) + self.public)[:4]

    def vkey(self, name, signature_type):
        return f"{name}+{self.key_id(name, signature_type).hex()}+{b64(bytes([signature_type]) + self.public)}"

    def note_line(self, name, body):
        return f"\u2014 {name} {b64(self.key_id(name, 1) + self.sign(body.encode()))}\n"

    def cosignature_line(self, name, body, seconds):
        signature = self.sign(f"cosignature/v1\ntime {seconds}\n{body}".encode())
        return f"\u2014 {name} {b64(self.key_id(name, 4) + seconds.to_bytes(8, 'big') + signature)}\n"


def signed_bytes(entry):
    names = ("action", "actor_did", "algorithm", "payload_hash", "prev_hash", "public_key", "seq", "timestamp")
    return json.dumps({name: entry[name] for name in names}, separators=(",", ":")).encode()


def chain_entry(signer, did, previous=None, **fields):
    """Return a signed entry that follows another, or else a genesis. fields replace the usual ones."""
    seq = fields.get("seq", previous["seq"] + 1 if previous else 0)
    entry = {
        "action": "note",
        "actor_did": did,
        "algorithm": "ed25519",
        "payload_hash": sha256(f"payload {seq}".encode()).hex(),
        "prev_hash": sha256(signed_bytes(previous)).hex() if previous else "0" * 64,
        "public_key": b64(signer.public),
        "seq": seq,
        "timestamp": (START + timedelta(seconds=seq % 10**6)).strftime("%Y-%m-%dT%H:%M:%SZ"),
    } | fields
    return entry | {"signature": b64(signer.sign(signed_bytes(entry)))}


def chain(signer, did, length):
    entries = []
    for _ in range(length):
        entries.append(chain_entry(signer, did, entries[-1] if entries else None))
    return entries


def chain_record_id(entry, did):
    delegation = b"" if did == entry["actor_did"] else did.encode()
    key = "ed25519:" + entry["public_key"]
    return multihash(b"pinlog/v1/record", b"trust-chain", key.encode(), signed_bytes(entry) + delegation)


def diary_signed_bytes(entry):
    return b"moltnet:v1" + with_lengths(sha256(entry["contentHash"].encode()), entry["signingNonce"].encode())


def diary_entry(signer, entry_id, content, form="cid"):
    if form == "cid":
        members = {"c": content, "t": "A title", "tags": ["a", "b"], "type": "semantic", "v": "moltnet:diary:v1"}
        digest = sha256(json.dumps(members, separators=(",", ":"), ensure_ascii=False).encode())
        content_hash = "b" + base64.b32encode(b"\x01\x55\x12\x20" + digest).decode().lower().rstrip("=")
    else:
        content_hash = sha256(f"moltnet:diary:v1\nsemantic\nA title\n{content}\na,b".encode()).hex()
    entry = {
        "id": entry_id,
        "entryType": "semantic",
        "title": "A title",
        "content": content,
        "tags": ["b", "a"],
        "contentHash": content_hash,
        "signingNonce": f"nonce of {entry_id}",
        "publicKey": signer.text,
    }
    return entry | {"contentSignature": b64(signer.sign(diary_signed_bytes(entry)))}


def diary_record_id(entry):
    return multihash(b"pinlog/v1/record", b"diary", entry["publicKey"].encode(), diary_signed_bytes(entry))


def cose_message(signer, payload, operator=False):
    content_type = "application/pinlog-operator-statement+cbor" if operator else "application/pinlog-statement+cbor"
    protected, encoded = encode({1: -19, 3: content_type, 4: signer.public}), encode(payload)
    return b"\xd2" + encode([protected, {}, encoded, signer.sign(encode(["Signature1", protected, b"", encoded]))])


def statement(signer, origin, action, kind, subject, fields=(), new_key=None, operator=False):
    """Return a statement as the line that `pinlog submit` takes. fields are by their numbers in leaf.cddl."""
    payload = {1: origin, 2: action, 3: kind, 4: subject, 5: bytes(16), 8: ["", b""]} | dict(fields)
    if new_key:
        payload[8] = ["ed25519", new_key.public]
    if new_key and not operator:
        payload[9] = new_key.sign(encode(["pinlog/v1/consent", ["ed25519", signer.public], encode(payload)]))
    return {"statement": b64(cose_message(signer, payload, operator))}


@cache
def _root(leaves):
    if len(leaves) <= 1:
        return sha256(b"\x00" + leaves[0] if leaves else b"")
    half = 1 << (len(leaves) - 1).bit_length() - 1
    return sha256(b"\x01" + _root(leaves[:half]) + _root(leaves[half:]))


def _path(leaves, index):
    if len(leaves) <= 1:
        return []
    half = 1 << (len(leaves) - 1).bit_length() - 1
    if index < half:
        return [*_path(leaves[:half], index), b64(_root(leaves[half:]))]
    return [*_path(leaves[half:], index - half), b64(_root(leaves[:half]))]


class Tree:
    """Any leaves, as the log with that key and origin would sign and prove them."""

    def __init__(self, signer, origin, leaves):
        self.signer, self.origin, self.leaves = signer, origin, tuple(leaves)
        self.body = f"{origin}\n{len(self.leaves)}\n{b64(_root(self.leaves))}\n"

    def policy(self):
        return f"log {self.signer.vkey(self.origin, 1)}\nquorum none\n"

    def checkpoint(self, seconds=None):
        """Return the signed note. With a time, it has the log's own cosignature too."""
        dated = "" if seconds is None else self.signer.cosignature_line(self.origin, self.body, seconds)
        return f"{self.body}\n{self.signer.note_line(self.origin, self.body)}{dated}"

    def included(self, index, size=None):
        return {"index": index, "leaf": b64(self.leaves[index]), "path": _path(self.leaves[:size], index)}

    def receipt(self, index, note=None):
        lines = ["c2sp.org/tlog-proof@v1", f"extra {b64(self.leaves[index])}", f"index {index}"]
        return "\n".join([*lines, *_path(self.leaves, index), "", note or self.checkpoint()])

    def reprove(self, proof):
        """Return a head proof that gives the same indexes as another, from this tree."""
        sealed = len(self.leaves) // 256 * 256
        histories = []
        for history in proof["histories"]:
            lists = {name: history[name] for name in ("statements", "cuts", "leaves") if name in history}
            history = history | {name: [self.included(it["index"]) for it in lists[name]] for name in lists}
            histories.append(history | ({"head": self.included(history["head"]["index"])} if "head" in history else {}))
        seal = {"seal": self.included(sealed - 1, sealed)} if sealed else {}
        tail = [b64(leaf) for leaf in self.leaves[sealed:]]
        return proof | seal | {"checkpoint": self.checkpoint(), "tail": tail, "histories": histories}


def first_chain_leaf(entry):
    """Return the leaf that a log makes of a genesis, without asking whether it should."""
    record_id = chain_record_id(entry, entry["actor_did"])
    return encode(
        {
            **{0: 1, 1: "trust-chain", 2: 1780272000000, 3: entry["actor_did"], 5: "write", 6: record_id},
            7: {1: signed_bytes(entry), 2: base64.b64decode(entry["signature"])},
            8: 1,
            9: multihash(b"pinlog/v1/digest", bytes(32), record_id[2:]),
            10: {1: b"\x12\x20" + sha256(signed_bytes(entry))},
        }
    )
