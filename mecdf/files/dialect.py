"""How a text file is written: its encoding, and what separates its fields."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from mecdf.exceptions import InputError
from mecdf.files.header import ROWS_EXAMINED
from mecdf.files.numerals import is_reading
from mecdf.files.source import BLOCK_BYTES, SEPARATORS, FileOptions, check_bytes
from mecdf.notices import about_files, give
from mecdf.notices.phrases import quoted

# The encoding

_BYTE_ORDER_MARKS = {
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
_BYTES_SHOWN = 24  # Before a byte that cannot be decoded: enough to search the file for.
_CONTEXT = 8  # The characters on each side of a doubtful letter, which show its word.
_START_BYTES = 4096  # The start of a file, which shows whether it is text and whether it is UTF-16.
_STRAY_ONE_IN = 50  # Text may have one control or zero byte in so many.
_WIDE_ONE_IN = 5  # UTF-16 has more than one zero byte in so many, all at odd or all at even places.


def as_utf8(path: Path, name: str, options: FileOptions, scratch: Path) -> Path:
    """The file itself if it is plain UTF-8, or else a copy that is."""
    with path.open("rb") as stream:
        start = stream.read(_START_BYTES)
        stream.seek(-1, io.SEEK_END)
        has_dos_end = stream.read() == _DOS_END
    encoding = options.encoding
    if encoding is None:
        encoding = _wide_encoding(start)
        if encoding is not None:
            give(about_files.encoding_detected(encoding=encoding))
    if encoding is None and len(_CONTROL.findall(start)) > len(start) / _STRAY_ONE_IN:
        raise InputError(
            f"{name} is not text, a workbook, or a SAS, SPSS, Stata or Parquet file, or it is "
            "damaged; save the table again as CSV, or name its encoding with "
            f"{options.spelled('encoding')}"
        )
    if encoding in (None, "utf-8") and _is_utf8(path):
        if not has_dos_end:
            return path
        encoding = "utf-8"
    if encoding is None:
        pieces = _western(path, options)
    else:
        pieces = _decoded(path, name, encoding, options)
    target = scratch / "utf8"
    with target.open("wb") as copy:
        for piece in pieces:
            copy.write(piece.encode("utf-8", "replace").replace(_DOS_END, b""))
            check_bytes(copy.tell(), name)
    return target


def blocks(path: Path) -> Iterator[bytes]:
    """The file in pieces of bounded size."""
    with path.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES // 4):
            yield block


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the places of the zero bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / _WIDE_ONE_IN and min(even, odd) < len(start) / _STRAY_ONE_IN:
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


def _decoded(path: Path, name: str, encoding: str, options: FileOptions) -> Iterator[str]:
    """The text in pieces, from a known encoding."""
    try:
        yield from codecs.iterdecode(blocks(path), encoding)
    except UnicodeError as error:
        near = ""
        if isinstance(error, UnicodeDecodeError):
            before = error.object[max(0, error.start - _BYTES_SHOWN) : error.start]
            near = f" after {quoted(before.decode(encoding, 'ignore'))}"
        raise InputError(
            f"{name} is not valid {encoding}{near}; it is cut short, or needs another "
            f"{options.spelled('encoding')}"
        ) from None


def _western(path: Path, options: FileOptions) -> Iterator[str]:
    """The text in pieces, from Windows-1252 or from UTF-8 to which rows in that were added."""
    is_mixed = any(not block.isascii() and _UTF8_LETTER.search(block) for block in blocks(path))
    if is_mixed:
        escaped = codecs.iterdecode(blocks(path), "utf-8", "surrogateescape")
        pieces = (piece.translate(_STRAY_BYTES) for piece in escaped)
    else:
        pieces = (codecs.charmap_decode(block, "strict", _WESTERN)[0] for block in blocks(path))
    sample = ""
    for piece in pieces:
        if not sample and not piece.isascii():
            sample = piece
        yield piece
    _tell_of_western(sample, is_mixed, options)


def _tell_of_western(sample: str, is_mixed: bool, options: FileOptions) -> None:
    """Show what Windows-1252 made of some text: in a warning if it looks wrong, else in a note."""
    garbled = _GARBLED.search(sample)
    first = re.search(r"[^\x00-\x7f]", sample) if garbled is None else garbled
    example = ""
    if first is not None:
        example = " ".join(
            sample[max(0, first.start() - _CONTEXT) : first.end() + _CONTEXT].split()
        )
    is_joined = options.is_joined
    if garbled or is_mixed:
        give(about_files.encoding_in_doubt(example=example, is_mixed=is_mixed, is_joined=is_joined))
    else:
        give(about_files.encoding_assumed(example=example, is_joined=is_joined))


# The separator

ONE_COLUMN = "\x1f"  # A separator that no text holds.

_CANDIDATES = "\t;|,"  # In order of precedence: commas also occur in numbers and prose.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_LEAST_SCORE = 0.15  # For each line of text. Spaces come before a separator that scores less.
_SCORED_ROWS = 30  # About this many rows,
_SCORED_CELLS = 200  # and this many cells of each, show how cleanly a separator splits.
_UNCLEAN_CREDIT = 0.2  # What a cell that is not clean counts for, against 1 for a clean one.


def find_separator(text: str, options: FileOptions) -> tuple[str, str]:
    """The separator of a file that starts with this text, and the text without any "sep=" line."""
    declared, text = _declared_separator(text)
    if options.separator is not None:
        return options.separator, text
    separator = _detect_separator(text, options) if declared is None else declared
    if separator not in (",", ONE_COLUMN):
        name = next((name for name, mark in SEPARATORS.items() if mark == separator), None)
        give(about_files.separator_detected(separator=separator, name=name))
    return separator, text


def records(text: str, separator: str, most: int = ROWS_EXAMINED) -> list[list[str]]:
    """The first rows of a text, with their cells trimmed."""
    lines = io.StringIO(text, newline="")
    source = (line.strip() for line in lines) if separator == " " else lines
    rows = []
    try:
        for row in itertools.islice(
            csv.reader(source, delimiter=separator, skipinitialspace=True), most
        ):
            rows.append([cell.strip().strip("\0\ufeff\u200b") for cell in row])
    except csv.Error:  # A quotation that never closes. The full read will name its row.
        pass
    return rows


def _declared_separator(text: str) -> tuple[str | None, str]:
    """The separator that a first line such as "sep=;" names, and the text with that line blank."""
    found = _DECLARATION.match(text)
    if found is None or not found[1].isascii() or found[1] in '"\r':
        return None, text
    return found[1], "\n" + text[found.end() :]


def _detect_separator(text: str, options: FileOptions) -> str:
    """The separator that splits the most rows into clean cells."""
    if options.rows_to_header:
        text = "".join(io.StringIO(text, newline="").readlines()[options.rows_to_header - 1 :])
    lines = [row[0] for row in records(text, ONE_COLUMN) if any(row)]
    is_one_reading = [is_reading(line) for line in lines]
    if 2 * sum(is_one_reading) >= len(lines) > 1:  # Perhaps one column with decimal commas.
        above = lines[: is_one_reading.index(True)]
        if not above or "," not in above[-1] or text.lstrip().startswith(f'"{above[-1]}"'):
            return ONE_COLUMN
    scores = {mark: _score(records(text, mark), mark) for mark in _CANDIDATES if mark in text}
    best = max(scores, key=lambda mark: scores[mark], default=ONE_COLUMN)
    score = scores.get(best, 0)
    # Between spaces, commas may be decimal marks, however well they score.
    if best != "," and score > _LEAST_SCORE * len(lines):
        return best
    if not any(is_one_reading) and _is_spaced(text):
        return " "
    return best if score > 0 else ONE_COLUMN


def _score(rows: list[list[str]], mark: str) -> float:
    """About how many rows a separator splits well. A cell is clean if it holds no other one."""
    rows = [row for row in rows if any(row)]
    runs = [list(run) for split, run in itertools.groupby(rows, lambda r: len(r) > 1) if split]
    if not runs:
        return 0.0
    split = [row for run in runs for row in run]
    sample = split[:: max(1, len(split) // _SCORED_ROWS)]
    cells = [cell for row in sample for cell in row[:_SCORED_CELLS]]
    foreign = re.compile(f'[{_CANDIDATES.replace(mark, "")}"]')
    clean = sum(not foreign.search(cell) or is_reading(cell) for cell in cells) / len(cells)
    # The header is split too, so the right separator gives the longest unbroken run.
    extent = (len(split) + max(map(len, runs))) / 2
    return extent * (_UNCLEAN_CREDIT + (1 - _UNCLEAN_CREDIT) * clean)


def _is_spaced(text: str) -> bool:
    """Whether spaces divide a header and rows that hold numbers into equal numbers of cells."""
    rows = [row for row in records(text, " ") if any(row)]
    if len(rows) < 2 or any("," in cell for cell in rows[0]):
        return False
    widths = {len(row) for row in rows[1:]}
    return (
        len(rows[0]) > 1
        and widths in ({len(rows[0])}, {len(rows[0]) + 1})
        and any(is_reading(cell) for cell in rows[-1])
    )
