"""Text in any usual encoding, turned into UTF-8."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from mecdf.exceptions import InputError
from mecdf.files import limits
from mecdf.files.notes import Caution, option
from mecdf.files.source import BLOCK_BYTES
from mecdf.notices.phrases import quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252 leaves five bytes undefined. They keep their Latin-1 meaning, as in a browser.
_WESTERN = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
_STRAY_BYTES = {0xDC00 + b: _WESTERN[b] for b in range(128, 256)}
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
# What other code pages look like when read as Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[\x80-\x9fƒ†‡ˆ˜]|[a-z][‚„‰‹›Ÿ¡-¬®¯±¶¸¹¼-¿”ŠŽÀ-Þ][a-z]")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_DOS_END = b"\x1a"


def as_utf8(path: Path, name: str, encoding: str | None, scratch: Path, notes: list[str]) -> Path:
    """The file itself if it is plain UTF-8, or else a copy that is."""
    with path.open("rb") as stream:
        start = stream.read(4096)
        stream.seek(-1, 2)
        dos_end = stream.read() == _DOS_END
    if encoding is None:
        encoding = _wide_encoding(start)
        if encoding:
            notes.append(f"The text is encoded as {encoding.upper()}.")
    if encoding is None and len(_CONTROL.findall(start)) > len(start) / 50:
        raise InputError(
            f"{name} is not text, a workbook, or a SAS, SPSS, Stata or Parquet file, or it is "
            f"damaged; save the table again as CSV, or name its encoding with {option('encoding')}"
        )
    if encoding in (None, "utf-8") and _is_utf8(path):
        if not dos_end:
            return path
        encoding = "utf-8"
    pieces = _decoded(path, name, encoding) if encoding else _western(path, notes)
    target = scratch / "utf8"
    with target.open("wb") as copy:
        for piece in pieces:
            copy.write(piece.encode("utf-8", "replace").replace(_DOS_END, b""))
            limits.check_bytes(copy.tell(), name)
    return target


def blocks(path: Path) -> Iterator[bytes]:
    """The file in pieces of bounded size."""
    with path.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES // 4):
            yield block


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 and min(even, odd) < len(start) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in blocks(path):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _decoded(path: Path, name: str, encoding: str, errors: str = "strict") -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    try:
        yield from map(decoder.decode, blocks(path))
        yield decoder.decode(b"", final=True)
    except UnicodeError as error:
        near = ""
        if isinstance(error, UnicodeDecodeError):
            before = error.object[max(0, error.start - 24) : error.start]
            near = f" after {quoted(before.decode(encoding, 'ignore'))}"
        raise InputError(
            f"{name} is not valid {encoding}{near}; it is cut short, or needs another "
            f"{option('encoding')}"
        ) from None


def _western(path: Path, notes: list[str]) -> Iterator[str]:
    """Windows-1252, or UTF-8 to which rows in Windows-1252 were added."""
    mixed = any(not block.isascii() and _UTF8_LETTER.search(block) for block in blocks(path))
    if mixed:
        escaped = _decoded(path, "", "utf-8", "surrogateescape")
        pieces = (piece.translate(_STRAY_BYTES) for piece in escaped)
    else:
        pieces = (codecs.charmap_decode(block, "strict", _WESTERN)[0] for block in blocks(path))
    sample = ""
    for piece in pieces:
        if not sample and not piece.isascii():
            sample = piece
        yield piece
    odd = _GARBLED.search(sample)
    first = odd or re.search(r"[^\x00-\x7f]", sample)
    word = sample[max(0, first.start() - 8) : first.end() + 8] if first else ""
    note = (
        f"The text is not {'all ' if mixed else ''}UTF-8 and was read as Windows-1252, which gives "
        f"{quoted(' '.join(word.split()))}; if that looks wrong, set {option('encoding')}."
    )
    notes.append(Caution(note) if odd or mixed else note)
