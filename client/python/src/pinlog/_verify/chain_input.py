"""A trust chain as a file gives it, and the checks that need no log."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from .failures import Failure, Malformed, Tampered
from .hashes import sha256
from .journal import Journal
from .report import Report, add_caveat
from .text import is_unicode, member
from .trust_chain import CLOCK_TOLERANCE, GENESIS_PREV_HASH, TEXT_FIELDS, Entry, check_did, parse_entry

_ENTRY_NAMES = {*TEXT_FIELDS, "seq", "timestamp", "signature", "chain_did", "payload_line"}


class FromTheFuture(Tampered):
    """An entry is dated over a day ahead of the local clock."""


class OtherSoul(Failure):
    """A soul has the chain of another DID, and no entry of its own in it."""


@dataclass
class ChainInput:
    """A chain's entries in the order of the file. Its DID is None only if it has no entry, and names none."""

    did: str | None
    entries: list[Entry] = field(default_factory=list)
    dids: list[str] = field(default_factory=list)  # the chain of each entry, which should all be the same
    without_signature: set[Entry] = field(default_factory=set)
    payload_lines: list[tuple[Entry, str]] = field(default_factory=list)
    with_unsigned_fields: int = 0
    soul_did: str | None = None  # if soul.json has another DID than the chain
    journal: Journal | None = None


def has_unsigned_fields(members: dict[str, Any], known: Collection[str]) -> bool:
    """Report whether an object has a member that says something, and that no signature covers."""
    return any(name not in known and value not in (None, "", [], {}) for name, value in members.items())


def read_chain(objects: list[dict[str, Any]]) -> ChainInput:
    """Read one chain.json, or any number of bare entries."""
    if not any("entries" in members for members in objects):
        return _read_entries(objects, ChainInput(None), is_chain_json=False)
    top = objects[0]
    if len(objects) > 1 or top.keys() & {"seq", "actor_did", "prev_hash"}:
        raise Malformed("it mixes a chain.json with other entries or chains; give them one at a time")
    chain = ChainInput(member(top, "did", str, "") or None)
    if chain.did and not top["entries"]:
        check_did(chain.did)
    chain.with_unsigned_fields += has_unsigned_fields(top, ("did", "entries"))
    return _read_entries(member(top, "entries", list), chain, is_chain_json=True)


def read_soul(soul: dict[str, Any] | None, chain_json: dict[str, Any]) -> ChainInput:
    """Read a soul from its soul.json, if it has one, and its chain.json."""
    chain = read_chain([chain_json])
    if soul is None:
        return chain
    did = member(soul, "identity", dict).get("did")
    if not isinstance(did, str) or not did:
        if not any(entry.actor_did == "" for entry in chain.entries):
            raise Malformed("soul.json has no identity.did, and its chain does not bear that out")
    elif chain.did is None:
        check_did(did)
        chain.did = did
    elif did != chain.did:
        check_did(did)
        chain.soul_did = did
    return chain


def _read_entries(objects: list[Any], chain: ChainInput, is_chain_json: bool) -> ChainInput:
    named = []
    for position, members in enumerate(objects, 1):
        try:
            named.append(_add_entry(chain, members))
        except Malformed as error:
            raise Malformed(f"entry {position} in the file: {error}") from None
    if is_chain_json and not chain.did and any(entry.actor_did == "" for entry in chain.entries):
        chain.did = _key_did(chain.entries[0])

    chain_of_hash: dict[str, str] = {}
    for entry, own_did in zip(chain.entries, named, strict=True):
        if own_did and chain.did not in (None, own_did):
            raise Malformed(f"the chain_did of seq {entry.seq} is not the did of its chain.json")
        did = own_did or chain.did or chain_of_hash.get(entry.prev_hash) or entry.actor_did or _key_did(entry)
        chain_of_hash[entry.hash] = did
        chain.dids.append(did)
    chain.did = chain.did or next(iter(chain.dids), None)
    return chain


def _key_did(entry: Entry) -> str:
    try:
        return entry.key.did
    except Malformed:
        return "did:key:"  # The entry will fail its check, as its signature cannot verify.


def _add_entry(chain: ChainInput, members: object) -> str | None:
    """Add an entry to a chain, and return its chain_did."""
    if not isinstance(members, dict) or "entries" in members:
        raise Malformed("it is not one entry")
    entry = parse_entry(members)
    chain.entries.append(entry)
    chain.with_unsigned_fields += has_unsigned_fields(members, _ENTRY_NAMES)
    if not isinstance(members.get("signature"), str) or not members["signature"]:
        chain.without_signature.add(entry)
    if members.get("payload_line") is not None:
        chain.payload_lines.append((entry, member(members, "payload_line", str)))
    if members.get("chain_did") is None:
        return None
    did = member(members, "chain_did", str)
    check_did(did)
    return did


def check_whole(chain: ChainInput, report: Report, from_genesis: bool = True) -> None:
    """Check that the entries are one unbroken chain, and that each is signed."""
    last_of: dict[str, Entry] = {}
    for entry, did in zip(chain.entries, chain.dids, strict=True):
        if did not in last_of and from_genesis and entry.seq != 0:
            raise Tampered(f"the chain starts with seq {entry.seq}, which is not a genesis")
        _check_entry(chain, entry, did, last_of.get(did))
        last_of[did] = entry
    _check_rest(chain, [chain.entries], report)


def check_pieces(chain: ChainInput, report: Report) -> list[list[Entry]]:
    """Check entries that may be any of a chain's, in any order. Return them as runs, in each of which they link."""
    pieces: list[list[Entry]] = []
    for entry in sorted(dict.fromkeys(chain.entries), key=lambda entry: entry.seq):
        previous = pieces[-1][-1] if pieces else None
        # A gap or a marker may explain a break. Any other break is left to fail its check.
        may_break = previous is not None and entry.seq > previous.seq + (0 if entry.is_marker else 1)
        _check_entry(chain, entry, chain.did or "", None if may_break else previous)
        if previous is None or entry.prev_hash != previous.hash:
            pieces.append([])
        pieces[-1].append(entry)
    _check_rest(chain, pieces, report)
    return pieces


def _check_entry(chain: ChainInput, entry: Entry, did: str, previous: Entry | None) -> None:
    if previous and not entry.follows(previous.seq, previous.hash):
        raise Tampered(f"seq {entry.seq} does not link to seq {previous.seq}, which stands before it")
    if entry in chain.without_signature:
        raise Failure(f"seq {entry.seq} has no signature")
    if not entry.verifies():
        if _is_signed_in_another_spelling(entry):
            raise Failure(f"seq {entry.seq} is signed over another spelling of its fields; mend the program that signs")
        raise Tampered(f"the signature of seq {entry.seq} does not verify")
    entry.check_fields(did)
    if entry.seq == 0 and entry.prev_hash != GENESIS_PREV_HASH:
        raise Tampered("seq 0 does not have the prev_hash of a genesis")


def _is_signed_in_another_spelling(entry: Entry) -> bool:
    """Report whether the signature fits bytes that a careless signer makes of the same fields."""
    fields = entry.signed_fields()
    without_zone = entry.timestamp.replace(tzinfo=None)
    times = {fields["timestamp"], entry.timestamp.isoformat()}
    if entry.timestamp.microsecond % 1000 == 0:
        times.add(without_zone.isoformat(timespec="milliseconds") + "Z")
    for time in times:
        for escaped in (True, False):
            spelled = json.dumps(fields | {"timestamp": time}, separators=(",", ":"), ensure_ascii=escaped)
            try:
                if is_unicode(spelled) and entry.key.verifies(spelled.encode(), entry.signature):
                    return True
            except Malformed:
                return False
    return False


def _check_rest(chain: ChainInput, pieces: list[list[Entry]], report: Report) -> None:
    """Check what a signature does not settle, and note the chain's caveats."""
    if len(set(chain.dids)) > 1:
        raise Failure(f"the input is about several identities, such as {min(chain.dids)} and {max(chain.dids)}")
    for entry, line in chain.payload_lines:
        if not is_unicode(line) or sha256(line.encode()).hex() != entry.payload_hash:
            raise Tampered(f"the payload_line of seq {entry.seq} does not have the entry's payload_hash")
        if not (line.startswith("{") and line.endswith("}")) or "\n" in line or "\r" in line:
            raise Failure(f"the payload_line of seq {entry.seq} is not one line with a JSON object")

    delegated = sum(entry.actor_did not in (chain.did, "") for entry in chain.entries)
    pairs = [pair for piece in pieces for pair in pairwise(piece)]
    backdated = sum(earlier.timestamp - later.timestamp > CLOCK_TOLERANCE for earlier, later in pairs)
    add_caveat(report, "unchecked", chain.with_unsigned_fields, "objects with fields that no signature covers")
    add_caveat(report, "unchecked", int(chain.soul_did is not None), "DIDs in soul.json that are not the chain's")
    add_caveat(report, "delegated", delegated, "entries that name another actor, who has not signed them")
    add_caveat(report, "backdated", backdated, "entries dated over a minute before the entry that they follow")

    horizon = datetime.now(UTC) + timedelta(days=1)
    for entry in chain.entries:
        if entry.timestamp > horizon:
            raise FromTheFuture(f"seq {entry.seq} is dated over a day ahead of this machine's clock")
    if chain.soul_did and all(entry.actor_did != chain.soul_did for entry in chain.entries):
        raise OtherSoul(f"soul.json names {chain.soul_did}, and no entry of its chain bears that out")
