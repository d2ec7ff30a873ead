"""Finding a soul's two files in its folder or its archive (docs/formats.md, "Inputs")."""

import io
import posixpath
import zipfile
import zlib
from pathlib import Path

from .failures import Malformed, Unsupported
from .files import MAX_FILE_BYTES, read_file

SOUL_FILE = "soul.json"
CHAIN_FILE = "trust_chain/chain.json"

_NOT_A_SOUL = f"it is not a soul or a journal: it has no {SOUL_FILE}, {CHAIN_FILE} or chain.jsonl"
_LOST_CHAIN = "it is a journal that has lost its chain.jsonl; `pinlog fetch` can rebuild that from the log"


def is_archive(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read_folder(folder: Path) -> dict[str, bytes]:
    """Return those of the two files that a soul's folder has, by their names. It may be the soul's trust_chain."""
    paths = {name: folder / name for name in (SOUL_FILE, CHAIN_FILE)}
    if not any(path.exists() for path in paths.values()):
        if (folder / "checkpoint").exists() or (folder / f"{SOUL_FILE}.enc").exists():
            raise Unsupported("exports of a log and protected souls")
        if not (folder / "chain.json").exists():
            is_journal = (folder / "payloads.jsonl").exists()
            raise Malformed(_LOST_CHAIN if is_journal else _NOT_A_SOUL)
        paths = {CHAIN_FILE: folder / "chain.json"}
        if folder.resolve().name == "trust_chain":
            paths[SOUL_FILE] = folder.resolve().parent / SOUL_FILE
    return {name: read_file(path) for name, path in paths.items() if path.exists()}


def read_archive(data: bytes) -> dict[str, bytes]:
    """Return those of the two files that a zip archive has, by their names within the soul."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {name: _extract(archive, info) for name, info in _find_soul(archive.infolist()).items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError) as error:
        raise Malformed(f"its archive cannot be read: {error}") from None


def _find_soul(members: list[zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
    souls: dict[str, dict[str, zipfile.ZipInfo]] = {}
    for info in members:
        path = posixpath.normpath("/" + info.orig_filename.replace("\\", "/"))
        for name in (SOUL_FILE, CHAIN_FILE):
            if path.endswith(f"/{name}.enc"):
                raise Unsupported("protected souls")
            if path.endswith(f"/{name}"):
                files = souls.setdefault(path.removesuffix(name), {})
                if name in files or "\\" in info.orig_filename:
                    raise Malformed(f"it has {name} twice or under a backslash, so it can be read in two ways")
                files[name] = info
    if not souls:
        raise Malformed(_NOT_A_SOUL)
    if "/" not in souls and len(souls) > 1:
        raise Malformed("it has more than one soul; give them one at a time")
    return souls.get("/") or next(iter(souls.values()))


def _extract(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    # zipfile bounds what it inflates at a time only for deflate, and never returns more than the stated size.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Malformed(f"{info.filename} is compressed by another method than deflate")
    if info.file_size > MAX_FILE_BYTES:
        raise Malformed(f"{info.filename} has over {MAX_FILE_BYTES} bytes")
    with archive.open(info) as file:
        return file.read(info.file_size + 1)
