"""A file before it is parsed: the user's options for it, its maximum size, and its format.

The format is found from the content, once any compression has been undone.
"""

import bz2
import codecs
import gzip
import lzma
import numbers
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mecdf._inputs import as_count
from mecdf.exceptions import InputError
from mecdf.notices.about_files import option
from mecdf.notices.phrases import listed

# Maximum sizes, past which a file is refused before it is parsed

MAX_FILE_BYTES = 2 * 10**9
MAX_WORKBOOK_BYTES = 10**9
MAX_ROWS = 20_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = 10**6
# Survey tables compress 3 to 50 times. Small files may compress as well as they like.
MAX_COMPRESSION_RATIO = 300
FREE_EXPANSION_BYTES = 200 * 10**6

_SMALLER = "save only the columns that the analysis needs, and one survey or analyte to a file"


def check_bytes(size: int, name: str, *, packed: int | None = None, workbook: bool = False) -> None:
    """Refuse a file of `size` bytes, which were `packed` bytes before decompression."""
    most = MAX_WORKBOOK_BYTES if workbook else MAX_FILE_BYTES
    if size > most:
        state = "" if packed is None else " once decompressed"
        raise InputError(
            f"{name} is larger than the limit of {most / 1e6:,g} MB{state}; {_SMALLER}"
        )
    if packed is not None and size > max(FREE_EXPANSION_BYTES, MAX_COMPRESSION_RATIO * packed):
        raise InputError(
            f"{name} decompresses to more than {MAX_COMPRESSION_RATIO} times its size, the limit "
            f"for a file past {FREE_EXPANSION_BYTES / 1e6:,g} MB; if it is a real table, "
            "give it uncompressed"
        )


def check_shape(rows: int, columns: int, name: str, *, workbook: bool = False) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, most, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_SHEET_CELLS if workbook else MAX_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"{name} spans {count:,} {noun} or more and the limit is {most:,}; {_SMALLER}"
            )


# Options

SEPARATORS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class FileOptions:
    """How to read a file. None leaves a choice to detection.

    `is_joined` says that the file will be joined to another, so that messages must spell these
    options as such a file takes them.
    """

    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    header_row: int | None
    is_joined: bool

    @classmethod
    def checked(
        cls,
        *,
        sheet: Any = None,
        encoding: Any = None,
        separator: Any = None,
        decimal: Any = None,
        header_row: Any = None,
        is_joined: bool = False,
    ) -> "FileOptions":
        """From the options as the user gave them, which `read_table` describes."""
        if sheet is not None:
            sheet = _as_sheet(sheet, option("sheet", is_joined))
        if encoding is not None:
            encoding = _as_encoding(encoding, option("encoding", is_joined))
        if separator is not None:
            separator = _as_separator(separator, option("separator", is_joined))
        if decimal is not None:
            decimal = _as_decimal(decimal, option("decimal", is_joined))
        if header_row is not None:
            argument = option("header_row", is_joined)
            header_row = as_count(header_row, argument, least=0, most=MAX_ROWS)
        return cls(sheet, encoding, separator, decimal, header_row, is_joined)

    @property
    def rows_to_header(self) -> int:
        """The number of rows that are known not to be data: those up to a stated header."""
        return 0 if self.header_row is None else self.header_row

    def spelled(self, name: str) -> str:
        """How the user sets one of these options for this file."""
        return option(name, self.is_joined)


def _as_sheet(sheet: Any, argument: str) -> str | int:
    if isinstance(sheet, str):
        return sheet
    if isinstance(sheet, bool) or not isinstance(sheet, numbers.Integral):
        raise InputError(f"{argument} is {sheet!r}; give a name, or a number from 1")
    return int(sheet)


def _as_encoding(encoding: Any, argument: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{argument} is {encoding!r}, which is not a known encoding; "
            'usual ones are "utf-8", "cp1252" and "utf-16"'
        ) from None
    return codecs.lookup(encoding).name


def _as_separator(separator: Any, argument: str) -> str:
    if isinstance(separator, str):
        mark = {**SEPARATORS, "\\t": "\t"}.get(separator.lower(), separator)
        if len(mark) == 1 and mark.isascii() and not mark.isalnum() and mark not in '"\r\n\0':
            return mark
    raise InputError(
        f"{argument} is {separator!r}; give one punctuation character, "
        f"or one of the words {', '.join(SEPARATORS)}"
    )


def _as_decimal(decimal: Any, argument: str) -> str:
    if isinstance(decimal, str) and decimal in _DECIMAL_MARKS:
        return _DECIMAL_MARKS[decimal]
    raise InputError(f'{argument} is {decimal!r}; give "." or ","')


# Formats and compression

BLOCK_BYTES = 2**20
DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)

_DEFLATE_RATIO = 1032  # The most that gzip can reach.
_MOST_LAYERS = 2  # of compression, such as a gzip file in a zip archive
_SIGNATURE_BYTES = 256  # The start of a file, in which its signature is sought.
_SAS_MAGIC = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
# A format that is not read goes by the words that its refusal uses.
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


def unpack(path: Path, scratch: Path) -> tuple[Path, str]:
    """A seekable, uncompressed file with the content of `path`, and its format."""
    name = path.name
    if not path.is_file():  # A pipe can be read only once.
        with path.open("rb") as stream:
            path = _copy(stream, scratch / "piped", name)
    packed = path.stat().st_size
    check_bytes(packed, name)
    kind = _format(path)
    for depth in range(_MOST_LAYERS):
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
        start = stream.read(_SIGNATURE_BYTES)
    kind = next((kind for kind, magic in _SIGNATURES.items() if re.match(magic, start)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            parts = set(archive.namelist())
        return next((kind for part, kind in _WORKBOOK_PARTS.items() if part in parts), "zip")
    return kind


def _unzip(path: Path, target: Path, name: str, packed: int) -> Path:
    """Extract the only file of an archive."""
    with zipfile.ZipFile(path) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
        ]
        if len(members) != 1:
            held = listed([member.filename for member in members]) if members else "nothing"
            raise InputError(f"{name} is an archive that holds {held}; extract the table to read")
        check_bytes(members[0].file_size, name, packed=packed)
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
    if MAX_FILE_BYTES < declared <= packed * _DEFLATE_RATIO:
        raise InputError(
            f"{name} is cut short, or is larger than the limit of "
            f"{MAX_FILE_BYTES / 1e6:,g} MB once decompressed; download it again, or "
            f"{_SMALLER}"
        )


def _copy(stream: Any, target: Path, name: str, packed: Callable[[], int] | None = None) -> Path:
    """Write a stream to `target`. `packed` gives the number of compressed bytes behind it.

    The size is checked as it is written, because the one that an archive declares may be false.
    """
    size = 0
    with target.open("wb") as copy:
        while block := stream.read(BLOCK_BYTES):
            size += len(block)
            check_bytes(size, name, packed=packed() if packed else None)
            copy.write(block)
    return target
