"""Reading an input of any form, and telling its kind (docs/formats.md, "Inputs")."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import diary, journal, souls, trust_chain
from .chain_input import ChainInput, read_chain, read_soul
from .diary_input import DiaryInput, read_diary
from .failures import Malformed, Unsupported
from .files import read_file
from .text import decode_text, json_object, json_values

Source = str | os.PathLike[str] | bytes
"""A path, or the bytes of a file."""

# The names by which a reader of each kind knows its records. No object may have those of two kinds.
_TELLING_NAMES = {
    "entries": trust_chain.KIND,
    "actor_did": trust_chain.KIND,
    "prev_hash": trust_chain.KIND,
    "items": diary.KIND,
    "results": diary.KIND,
    "contentHash": diary.KIND,
    "contentSignature": diary.KIND,
    "entryType": diary.KIND,
    "subjectId": "ledger",
    "sequenceNumber": "ledger",
    "canonical_object_id": "reference",
    "object_type": "object",
    "storage_path": "object",
    "cose": "event",
    "statement": "statement",
}


def as_source(given: object) -> Source:
    """Return an argument as a Source. Raise TypeError if it is none, since open would take a number for a file."""
    if isinstance(given, bytes | bytearray | memoryview):
        return bytes(given)
    if isinstance(given, str | os.PathLike):
        return given
    raise TypeError(f"an input must be a path or a file's bytes, and not {type(given).__name__}")


def source_name(source: Source) -> str:
    return "the input" if isinstance(source, bytes) else os.fspath(source)


def source_bytes(source: Source) -> bytes:
    return source if isinstance(source, bytes) else read_file(source)


def read_inputs(sources: Sequence[Source]) -> ChainInput | DiaryInput:
    """Read one input, or several that are the pages of diaries. Nothing in them is verified yet."""
    pages = []
    for source in sources:
        try:
            found = _read_source(source)
        except Malformed as error:
            raise Malformed(f"{source_name(source)} cannot be checked: {error}") from None
        if isinstance(found, ChainInput):
            if len(sources) > 1:
                raise Unsupported("reading a trust chain together with other inputs")
            return found
        pages += found
    return read_diary(pages)


def _read_source(source: Source) -> ChainInput | list[dict[str, Any]]:
    """Return a chain, or else the objects of a diary."""
    if not isinstance(source, bytes) and os.path.isdir(source):
        folder = Path(source)
        if (folder / journal.CHAIN_FILE).exists():
            return _read_journal(folder)
        return _read_soul(souls.read_folder(folder))
    data = source_bytes(source)
    if souls.is_archive(data):
        return _read_soul(souls.read_archive(data))
    if data[:1] in (b"\x84", b"\xd2"):
        raise Unsupported("COSE messages as inputs")
    text = decode_text(data)
    if re.match(r"\s*[\[\s]*\"?[A-Za-z0-9+/]{40}", text):
        raise Unsupported("messages in hexadecimal or base64 as inputs")
    objects = _read_objects(text)
    return read_chain(objects) if _kind_of(objects) == trust_chain.KIND else objects


def _read_objects(text: str) -> list[dict[str, Any]]:
    objects = []
    for value in json_values(text):
        objects += value if isinstance(value, list) else [value]
    if not objects:
        raise Malformed("it is empty, so it names no identity")
    if not all(isinstance(value, dict) for value in objects):
        raise Malformed("it has a JSON value that is not an object")
    return objects


def _kind_of(objects: list[dict[str, Any]]) -> str:
    """Return the one kind whose names the objects have, and the objects in their lists."""
    kinds = set()
    for outer in objects:
        lists = [outer[name] for name in ("entries", "items", "results") if isinstance(outer.get(name), list)]
        listed = [inner for members in lists for inner in members if isinstance(inner, dict)]
        for candidate in (outer, *listed):
            names = candidate.keys() & _TELLING_NAMES.keys()
            if "subjectId" in names:
                names.discard("entryType")  # A ledger entry has one too.
            kinds |= {_TELLING_NAMES[name] for name in names}
    if not kinds:
        raise Malformed("it is JSON, but not records of any kind that pinlog knows")
    if not kinds & {trust_chain.KIND, diary.KIND}:
        raise Unsupported(f"records of the kind {min(kinds)}")
    if len(kinds) > 1:
        raise Malformed(f"it has fields of the kinds {' and '.join(sorted(kinds))}, so it can be read in two ways")
    return kinds.pop()


def _read_soul(files: dict[str, bytes]) -> ChainInput:
    objects = {}
    for name, data in files.items():
        try:
            objects[name] = json_object(decode_text(data))
        except Malformed as error:
            raise Malformed(f"{name}: {error}") from None
    chain = objects.get(souls.CHAIN_FILE, {"entries": []})
    if "entries" not in chain or _kind_of([chain]) != trust_chain.KIND:
        raise Malformed(f'{souls.CHAIN_FILE} has no "entries"')
    return read_soul(objects.get(souls.SOUL_FILE), chain)


def _read_journal(folder: Path) -> ChainInput:
    if any((folder / name).exists() for name in (souls.SOUL_FILE, souls.CHAIN_FILE, "chain.json")):
        raise Malformed("it has the files of both a journal and a soul, so it can be read in two ways")
    lines = journal.read_journal(folder)
    whole = b"\n".join(line.data for line in lines.entries if not line.torn)
    try:
        objects = _read_objects(decode_text(whole)) if whole else []
    except Malformed as error:
        raise Malformed(f"{journal.CHAIN_FILE}: {error}") from None
    if objects and _kind_of(objects) != trust_chain.KIND:
        raise Malformed(f"its {journal.CHAIN_FILE} is not a trust chain")
    chain = read_chain(objects)
    chain.journal = lines
    return chain
