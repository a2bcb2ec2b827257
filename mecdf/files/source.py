"""From the user's path to a plain local file whose format is known from its content."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mecdf.exceptions import InputError
from mecdf.files import limits
from mecdf.files.names import nearest
from mecdf.notices.phrases import listed, quoted

BLOCK_BYTES = 2**20
DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)

_DEFLATE_RATIO = 1032  # The most that gzip can reach.
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x1f]",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}" + re.escape(_SAS_MAGIC),
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0",
    "a PDF document": rb"%PDF-",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
    "an R data file": rb"RD[XA]\d\n|X\n\0\0\0",
    "a SAS CPORT file": rb"\*\*COMPRESSED\*\*",
}
_WORKBOOK_PARTS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "a binary workbook (xlsb)",
    "content.xml": "an OpenDocument file",
}
_OPENERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_READABLE = {"text", "xls", "parquet", "xpt", "sas7bdat", "sav", "dta", "xlsx"}


def locate(path: Any) -> Path:
    """The local file that the user means."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"give the path of a file, not a {type(path).__name__}")
    text = os.fsdecode(path)
    if _URL.match(text):
        raise InputError(f"{quoted(text)} is a URL; download the file and give its path")
    found = Path(os.path.expanduser(text))
    if os.path.isdir(found):
        raise InputError(f"{quoted(text, 300)} is a folder; give the path of a file")
    if not os.path.exists(found):
        try:
            close = nearest(found.name, os.listdir(found.parent))
        except (OSError, ValueError):
            close = []
        remedy = f"the nearest in its folder: {listed(close)}" if close else "check the path"
        raise InputError(f"there is no file {quoted(text, 300)}; {remedy}")
    return found


def unpack(path: Path, scratch: Path) -> tuple[Path, str]:
    """A seekable, uncompressed file with the content of `path`, and its format."""
    name = path.name
    if not path.is_file():  # A pipe can be read only once.
        with path.open("rb") as stream:
            path = _copy(stream, scratch / "piped", name)
    packed = path.stat().st_size
    limits.check_bytes(packed, name)
    kind = _format(path)
    for depth in range(2):
        if kind == "zip":
            path = _unzip(path, scratch / f"unpacked{depth}", name, packed)
        elif kind in _OPENERS:
            with path.open("rb") as raw, _OPENERS[kind](raw, "rb") as stream:
                if kind == "gzip":
                    _check_declared_size(raw, name)
                # Against the part read so far, an extreme ratio shows long before the end.
                path = _copy(stream, scratch / f"unpacked{depth}", name, raw.tell)
        else:
            break
        kind = _format(path)
    if path.stat().st_size == 0:
        raise InputError(f"{name} is empty; check that it was saved or downloaded in full")
    if kind not in _READABLE:
        what = "compressed many times over" if kind in (*_OPENERS, "zip") else kind
        raise InputError(f"{name} is {what}, which is not read; save the table as CSV or xlsx")
    return path, kind


def _format(path: Path) -> str:
    with path.open("rb") as stream:
        start = stream.read(256)
    kind = next((kind for kind, magic in _SIGNATURES.items() if re.match(magic, start)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            parts = set(archive.namelist())
        return next((kind for part, kind in _WORKBOOK_PARTS.items() if part in parts), "zip")
    return kind


def _unzip(path: Path, target: Path, name: str, packed: int) -> Path:
    with zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
        ]
        if len(members) != 1:
            held = listed([member.filename for member in members]) or "nothing"
            raise InputError(f"{name} is an archive that holds {held}; extract the table to read")
        limits.check_bytes(members[0].file_size, name, packed=packed)
        try:
            stream = archive.open(members[0])
        except RuntimeError:
            raise InputError(
                f"{name} has a password or an unusual compression; extract the table to read"
            ) from None
        with stream:
            return _copy(stream, target, name, lambda: packed)


def _check_declared_size(gzipped: Any, name: str) -> None:
    """A gzip file ends with its size modulo 2**32, unless it was cut short."""
    packed = gzipped.seek(0, os.SEEK_END)
    gzipped.seek(max(0, packed - 4))
    declared = int.from_bytes(gzipped.read(), "little")
    gzipped.seek(0)
    if limits.MAX_FILE_BYTES < declared <= packed * _DEFLATE_RATIO:
        raise InputError(
            f"{name} is cut short, or is larger than the limit of "
            f"{limits.MAX_FILE_BYTES / 1e6:,g} MB once decompressed; download it again, or "
            f"{limits.REMEDY}"
        )


def _copy(stream: Any, target: Path, name: str, packed: Callable[[], int] | None = None) -> Path:
    # Counted as it is written, because the size that an archive declares may be false.
    size = 0
    with target.open("wb") as copy:
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            limits.check_bytes(size, name, packed=packed() if packed else None)
            copy.write(block)
    return target
