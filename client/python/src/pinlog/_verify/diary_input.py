"""Diary entries as a file lists them, and the checks that need no log."""

import base64
import contextlib
import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from . import diary
from .chain_input import has_unsigned_fields
from .diary import DiaryEntry
from .failures import Failure, Malformed, Tampered, Unsupported
from .keys import ED25519, Key
from .report import Report, add_caveat
from .text import is_unicode, member, to_base64, whole_number

_LIST_NAMES = ("items", "results")
_LIST_COUNTERS = ("total", "limit", "offset")
_ENTRY_NAMES = (
    *("id", "entryType", "entry_type", "title", "content", "tags", "importance"),
    *("contentHash", "contentSignature", "signingNonce", "publicKey", "creator"),
    *("createdAt", "updatedAt", "lastAccessedAt", "diaryId", "recordId", "receipt"),
)
_ENTRY_COUNTERS = ("accessCount", "injectionRisk", "index")


@dataclass(frozen=True)
class Listed:
    """A signed entry of the input. Its text, if it has any, has its content hash. Its nonce may be empty."""

    entry: DiaryEntry
    has_text: bool
    key_may_be_later: bool  # the key is its author's current one, which need not be the one that signed

    @property
    def needs_log(self) -> bool:
        """Whether the signature is still to be checked, because the log may have to supply the nonce or the key."""
        return self.key_may_be_later or not self.entry.nonce


@dataclass(frozen=True)
class Draft:
    """An entry without a signature. Each of its fields is None if it is absent or cannot be read."""

    id: str | None
    key: Key | None
    text_hashes: set[bytes] | None  # in both forms; empty if it has text that cannot be read
    claim: DiaryEntry | None  # the entry that it would be with a signature


@dataclass
class DiaryInput:
    """The entries of some diaries. listed and drafts are filled in by check_diary."""

    objects: list[dict[str, Any]] = field(default_factory=list)
    with_unsigned_fields: int = 0
    left_out: int = 0  # entries that the lists count, and that are on none of the pages
    ambiguity: str | None = None
    listed: list[Listed] = field(default_factory=list)
    drafts: list[Draft] = field(default_factory=list)

    def keys(self) -> list[str]:
        """Return the keys that the entries name, as text."""
        keys = [item.entry.key for item in self.listed] + [draft.key for draft in self.drafts if draft.key]
        return list(dict.fromkeys(key.text for key in keys))


def read_diary(objects: list[dict[str, Any]]) -> DiaryInput:
    """Read objects that are each an entry, or a page of a list of entries."""
    result = DiaryInput()
    totals: dict[str, int] = {}
    for outer in objects:
        lists = [outer[name] for name in _LIST_NAMES if name in outer]
        if not lists:
            _add_object(result, outer)
            continue
        entry_names = {"content", "contentHash", "contentSignature", "entryType"}
        if len(lists) > 1 or not isinstance(lists[0], list) or outer.keys() & entry_names:
            raise Malformed("the input has an object that is neither one entry nor one list of them")
        _note_other_names(result, outer, (*_LIST_NAMES, "content", "contentHash"), _LIST_COUNTERS)
        for inner in lists[0]:
            _add_object(result, inner)
        diaries = {_diary_of(inner) for inner in lists[0]}
        name = diaries.pop() if len(diaries) == 1 else ""
        totals[name] = max(totals.get(name, 0), _total(outer))
    for name, total in totals.items():
        ids = {repr(members.get("id")) for members in result.objects if name in ("", _diary_of(members))}
        result.left_out += max(0, total - len(ids))
    return result


def _total(members: dict[str, Any]) -> int:
    """Return how many entries a page says that its list has, or 0 if it does not say."""
    total = members.get("total")
    return whole_number(min(total, 2**31) if type(total) in (int, Decimal) and total else None) or 0


def _diary_of(members: dict[str, Any]) -> str:
    name = members.get("diaryId")
    return name if isinstance(name, str) else ""


def _add_object(result: DiaryInput, members: object) -> None:
    if not isinstance(members, dict) or not members.keys() & {"content", "contentHash"} or members.keys() & _LIST_NAMES:
        raise Malformed(f"item {len(result.objects) + 1} of the input is not one diary entry")
    _note_other_names(result, members, _ENTRY_NAMES, _ENTRY_COUNTERS)
    result.objects.append(members)


def _note_other_names(
    result: DiaryInput, members: dict[str, Any], names: tuple[str, ...], counters: tuple[str, ...]
) -> None:
    numbers = [name for name in counters if isinstance(members.get(name), int | Decimal)]
    result.with_unsigned_fields += has_unsigned_fields(members, (*names, *numbers))
    known = {name.casefold(): name for name in (*names, *counters)}
    for name in members:
        if known.get(name.casefold(), name) != name:
            result.ambiguity = f"its field {name} differs only in case from {known[name.casefold()]}"


def check_diary(source: DiaryInput, report: Report) -> None:
    """Check each entry's text against its hash, and each signature that can be checked without the log."""
    for position, members in enumerate(source.objects, 1):
        try:
            if members.get("contentSignature") in (None, ""):
                source.drafts.append(_read_draft(members))
            else:
                source.listed.append(_check_entry(members))
        except Malformed as error:
            raise Malformed(f"item {position} of the input cannot be checked: {error}") from None
    report.records = len(source.listed)
    report.unsigned = len(source.drafts)
    add_caveat(report, "unsigned", len(source.drafts), "entries without a signature, left out of the check")
    add_caveat(report, "unchecked", source.with_unsigned_fields, "objects with fields that no signature covers")
    repeated = len(source.listed) - len({item.entry.signature for item in source.listed})
    add_caveat(report, "duplicate", repeated, "records that the input repeats")
    _require_one_reading(source)


def _require_one_reading(source: DiaryInput) -> None:
    ids: dict[bytes, str] = {}
    for item in source.listed:
        entry = item.entry
        if ids.setdefault(entry.signature, entry.id) != entry.id:
            source.ambiguity = f"its entries {ids[entry.signature]} and {entry.id} have one signature"
        if source.drafts and not item.has_text:
            source.ambiguity = f"its entry {entry.id} has no text, and an unsigned entry could stand in for it"
    signed = {item.entry.id for item in source.listed}
    for draft in source.drafts:
        if draft.id in signed:
            source.ambiguity = f"it has entry {draft.id} both with a signature and without one"
    if source.ambiguity:
        raise Failure(f"the input can be read in two ways: {source.ambiguity}")


def _read_draft(members: dict[str, Any]) -> Draft:
    member(members, "creator", dict, {})
    key = claim = None
    hashes: set[bytes] | None = None if members.get("content") is None else set()
    with contextlib.suppress(Malformed):
        if hashes is not None:
            hashes = {diary.hash_text(form, *_read_text(members)) for form in ("cid", "joined")}
    with contextlib.suppress(Malformed):
        key = _read_key(members)
        content_hash, form = diary.parse_hash(_text(members, "contentHash"))
        nonce = _text(members, "signingNonce")
        claim = DiaryEntry(
            id="", entry_type="", content_hash=content_hash, form=form, nonce=nonce, key=key, signature=b""
        )
    return Draft(members["id"] if isinstance(members.get("id"), str) else None, key, hashes, claim)


def _check_entry(members: dict[str, Any]) -> Listed:
    entry_type, title, content, tags = _read_text(members)
    content_hash, form = diary.parse_hash(_text(members, "contentHash"))
    nonce = _text(members, "signingNonce")
    entry = DiaryEntry(
        id=diary.check_label(_text(members, "id"), "id"),
        entry_type=entry_type,
        content_hash=content_hash,
        form=form,
        nonce=nonce and diary.check_label(nonce, "signingNonce"),
        key=_read_key(members),
        signature=_decode_strictly(_text(members, "contentSignature")),
    )
    _check_importance(members.get("importance"))
    has_text = members.get("content") is not None or bool(title or tags)
    if has_text:
        _check_limits(title, content, tags)
        if diary.hash_text(form, entry_type, title, content, tags) != content_hash:
            if members.get("recordId") is not None and members.get("updatedAt") != members.get("createdAt"):
                raise Failure(f"entry {entry.id} does not have its hash; if it was retagged, get it as it was signed")
            raise Tampered(f"the type, title, content and tags of entry {entry.id} do not give its contentHash")
        if form == "joined" and ("\n" in title or any(not tag or "," in tag or "\n" in tag for tag in tags)):
            raise Malformed("another entry could have the same hash, because of a separator in its title or tags")
    listed = Listed(entry, has_text, key_may_be_later=not members.get("publicKey"))
    if not listed.needs_log:
        require_signed(entry)
    return listed


def require_signed_as_listed(item: Listed) -> None:
    """Check an entry when nothing shows which keys its author has had."""
    if not item.entry.nonce:
        raise Failure(f"entry {item.entry.id} has no signingNonce, so only the log can give what its signature covers")
    if item.key_may_be_later and not item.entry.verifies():
        raise Tampered(
            f"the signature of entry {item.entry.id} does not verify; if an earlier key signed it, and the log has "
            "no rotation from that key, put that key at creator.publicKey"
        )


def require_signed(entry: DiaryEntry) -> None:
    if not entry.verifies():
        raise Tampered(f"the signature of entry {entry.id} does not verify")


def _text(members: dict[str, Any], name: str) -> str:
    text = member(members, name, str, "")
    if not is_unicode(text):
        raise Malformed(f"{name} has half of a surrogate pair")
    return text


def _read_text(members: dict[str, Any]) -> tuple[str, str, str, list[str]]:
    """Return an entry's type, title, content and tags."""
    types = {_text(members, "entryType"), _text(members, "entry_type")} - {""} or {"semantic"}
    if len(types) > 1 or not types <= set(diary.ENTRY_TYPES):
        raise Malformed(f"it must have one type, out of {', '.join(diary.ENTRY_TYPES)}")
    tags = member(members, "tags", list, [])
    if not all(isinstance(tag, str) and is_unicode(tag) for tag in tags):
        raise Malformed("a tag is not text")
    return types.pop(), _text(members, "title"), _text(members, "content"), tags


def _check_limits(title: str, content: str, tags: list[str]) -> None:
    if not 1 <= len(content) <= 100_000 or len(title) > 255:
        raise Malformed("its content must have 1 to 100,000 characters, and its title at most 255")
    if len(tags) > 20 or any(len(tag) > 128 for tag in tags):
        raise Malformed("it may have at most 20 tags, of at most 128 characters each")


def _check_importance(importance: object) -> None:
    if isinstance(importance, str) and re.fullmatch(r"[-+.0-9eE]+", importance):
        raise Unsupported("an importance that is written as a string")
    if importance is not None and not 1 <= (whole_number(importance) or 0) <= 10:
        raise Malformed("importance is not a whole number from 1 to 10")


def _read_key(members: dict[str, Any]) -> Key:
    spelled = [members.get("publicKey"), member(members, "creator", dict, {}).get("publicKey")]
    texts = {text for text in spelled if isinstance(text, str) and text}
    if len(texts) != 1:
        raise Malformed("it must have one key, at publicKey or at creator.publicKey")
    parts = re.fullmatch(r"ed25519:([A-Za-z0-9+/]{43})=*", texts.pop())
    if not parts:
        raise Malformed('its key is not "ed25519:" and 32 bytes in base64')
    return Key(ED25519, base64.b64decode(parts[1] + "="))


def _decode_strictly(signature: str) -> bytes:
    """Decode a signature, with or without its padding. Return no bytes if it has any other spelling."""
    digits = signature.rstrip("=")
    decoded = base64.b64decode(digits + "==") if re.fullmatch(r"[A-Za-z0-9+/]{86}", digits) else b""
    return decoded if to_base64(decoded).rstrip("=") == digits else b""
