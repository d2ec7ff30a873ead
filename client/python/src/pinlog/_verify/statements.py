"""Statements, which change keys and say things about other records (docs/formats.md, "Statements")."""

from dataclasses import dataclass

from . import cbor, hashes
from .failures import Malformed
from .keys import ED25519, Key

KIND = "statement"

_COSE_SIGN1_TAG = b"\xd2"
_ALGORITHMS = {-19: ED25519, -48: "ml-dsa-44", -49: "ml-dsa-65", -50: "ml-dsa-87"}
_AUTHOR_TYPE = "application/pinlog-statement+cbor"
_OPERATOR_TYPE = "application/pinlog-operator-statement+cbor"
_NO_KEY = ["", b""]

_RECORD, _INDEX, _KEY, _CONSENT, _LAST_SEQ, _BY, _VALUES, _CHANGES, _ACTOR = range(6, 15)

# The optional fields of the payload that each action has. A rotation may have two more.
_FIELDS = {
    "bind": {_KEY},
    "rotate": {_KEY},
    "revoke": {_INDEX},
    "supersede": {_RECORD, _BY},
    "retag": {_RECORD, _VALUES, _CHANGES},
    "reattest": {_RECORD, _INDEX, _KEY, _CONSENT},
    "erase": {_RECORD, _INDEX},
    "stop": {_ACTOR},
    "resume": {_ACTOR},
}
_ONLY_BY_OPERATOR = {"bind", "erase", "stop", "resume"}
_NEVER_BY_OPERATOR = {"supersede", "retag", "reattest"}
_ONLY_IN_KIND = {"revoke": "key", "stop": "log", "resume": "log", "supersede": "diary", "retag": "diary"}


@dataclass(frozen=True)
class Statement:
    """A statement that has the fields of its action. Its signatures are checked by verify."""

    key: Key  # the signer's
    by_operator: bool
    origin: str
    action: str
    kind: str
    subject: str
    record: bytes | None
    index: int | None
    new_key: Key | None
    last_seq: int | None
    by: bytes | None
    signed_bytes: bytes
    signature: bytes
    consented_bytes: bytes
    consent: bytes | None

    @property
    def record_id(self) -> bytes:
        return hashes.record_id(KIND, self.key.text, self.signed_bytes)

    @property
    def changes_key(self) -> bool:
        return self.action in ("bind", "rotate")

    def verify(self, origin: str, log_key: Key) -> None:
        """Raise Malformed unless the statement is for that log, and is signed by those who must sign it."""
        if self.origin != origin:
            raise Malformed(f"the statement is for the log {self.origin}")
        if self.by_operator and self.key != log_key:
            raise Malformed("the statement claims to be the operator's, but is not under the log's key")
        if not self.key.verifies(self.signed_bytes, self.signature):
            raise Malformed("the statement's signature does not verify")
        if self.new_key and self.consent is not None and not self.new_key.verifies(self.consented_bytes, self.consent):
            raise Malformed("the new key's consent does not verify")


def parse_statement(message: bytes) -> Statement:
    """Read a statement's COSE message. Raise Malformed if it breaks a rule that needs no history to check."""
    if not message.startswith(_COSE_SIGN1_TAG):
        raise Malformed("the statement is not a tagged COSE_Sign1 message")
    protected, unprotected, payload, signature = cbor.array(cbor.decode(message[1:]), 4)
    header = cbor.Fields(cbor.decode(cbor.byte_string(protected)), "the statement's header")
    key = Key(_ALGORITHMS.get(header.required(1, cbor.integer), ""), header.required(4, cbor.byte_string))
    content_type = header.required(3, cbor.text)
    header.finish()
    if unprotected != {} or content_type not in (_AUTHOR_TYPE, _OPERATOR_TYPE):
        raise Malformed("the statement has an unprotected header or an unknown content type")

    members = cbor.decode(cbor.byte_string(payload))
    if not isinstance(members, dict):
        raise Malformed("the statement's payload is not a map")
    unconsented = cbor.encode({number: value for number, value in members.items() if number != _CONSENT})
    fields = cbor.Fields(members, "the statement")
    statement = Statement(
        key=key,
        by_operator=content_type == _OPERATOR_TYPE,
        origin=fields.required(1, cbor.text),
        action=fields.required(2, cbor.text),
        kind=fields.required(3, cbor.text),
        subject=fields.required(4, cbor.text),
        record=fields.optional(_RECORD, cbor.multihash),
        index=fields.optional(_INDEX, cbor.uint),
        new_key=fields.required(_KEY, lambda value: None if value == _NO_KEY else cbor.key(value)),
        last_seq=fields.optional(_LAST_SEQ, cbor.uint),
        by=fields.optional(_BY, cbor.multihash),
        signed_bytes=cbor.encode(["Signature1", protected, b"", payload]),
        signature=cbor.byte_string(signature),
        consented_bytes=cbor.encode(["pinlog/v1/consent", [key.algorithm, key.raw], unconsented]),
        consent=fields.optional(_CONSENT, cbor.byte_string),
    )
    fields.required(5, lambda nonce: cbor.byte_string(nonce, 16))
    fields.optional(_VALUES, cbor.multihash)
    fields.optional(_ACTOR, cbor.text)
    if fields.optional(_CHANGES, cbor.array) not in (None, ["importance"], ["tags"], ["importance", "tags"]):
        raise Malformed("the statement changes something other than the importance and the tags")
    fields.finish()
    _check_action(statement, {number for number, value in members.items() if number >= _RECORD and value != _NO_KEY})
    return statement


def _check_action(statement: Statement, present: set[int]) -> None:
    action = statement.action
    if action not in _FIELDS:
        raise Malformed(f"the statement has the unknown action {action}")
    wanted = set(_FIELDS[action])
    if action == "rotate" and not statement.by_operator:
        wanted.add(_CONSENT)
    if action == "rotate" and statement.last_seq is not None:
        wanted.add(_LAST_SEQ)
    if present != wanted:
        raise Malformed(f"the statement does not have the fields of the action {action}")
    if action in (_NEVER_BY_OPERATOR if statement.by_operator else _ONLY_BY_OPERATOR):
        raise Malformed(f"the action {action} is not one that this signer may take")
    if statement.kind != _ONLY_IN_KIND.get(action, statement.kind) or (
        statement.kind in ("key", "log") and action not in _ONLY_IN_KIND
    ):
        raise Malformed(f"the action {action} does not belong in a history of the kind {statement.kind}")
    if statement.kind == "log" and statement.subject != statement.origin:
        raise Malformed("the statement stops or resumes another log")
    if action == "revoke" and not statement.by_operator and statement.subject != statement.key.text:
        raise Malformed("the statement revokes a key that has not signed it")
    if action == "supersede" and statement.record == statement.by:
        raise Malformed("the statement supersedes a record by itself")
    if statement.new_key and statement.new_key.has_small_order:
        raise Malformed("the statement names a key of small order")
    if action == "reattest" and statement.new_key and not statement.new_key.algorithm.startswith("ml-dsa"):
        raise Malformed("the statement signs a record again under a key that is not an ML-DSA key")
