"""CSV, TSV and their relatives, read as text so that nothing is converted unseen.

The first rows are examined in Python, for the separator and the header. Arrow then parses the rest.
"""

import csv
import itertools
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mecdf._inputs import Integers
from mecdf.exceptions import InputError
from mecdf.files import arrays, dialect
from mecdf.files.arrays import Text
from mecdf.files.body import Body, assemble, row_at, row_index
from mecdf.files.column import Cells
from mecdf.files.header import ROWS_EXAMINED, Header, find_header, shown
from mecdf.files.numerals import is_reading
from mecdf.files.source import BLOCK_BYTES, MAX_LINE_BYTES, FileOptions, check_shape
from mecdf.notices import about_files, give
from mecdf.notices.phrases import counted, quoted, rows_named

_LINES_PER_ROW = 2  # Lines read for each row to be examined, since a quoted cell may span several.
_SAMPLE_CHARACTERS = 2**21  # Of a wide file, only this much is examined,
_LEAST_SAMPLE_LINES = 20  # but always more than this many lines.
_LAST_BYTES = 4096  # The end of a file, which shows whether it stops within a row or a quotation.
_PAGE_BYTES = 4096
# Fixed-width exports pad cells with zero bytes. Anywhere else, such bytes replace lost content.
_STRAY_NUL = re.compile(rb'\0[^\0,;\t|"\r\n ]|\n\0|\0{256}')


@dataclass(frozen=True)
class _Scan:
    """What one quick pass over the bytes shows."""

    lines: int
    has_quotes: bool
    may_be_padded: bool
    last_bytes: bytes


@dataclass(frozen=True)
class _TextFile:
    """What is known of a file before Arrow parses it. `width` is the usual number of fields."""

    name: str
    options: FileOptions
    scan: _Scan
    separator: str
    header: Header
    width: int

    def row_number(self, at: int) -> int:
        """The number that a spreadsheet shows for the row at a position after the header."""
        return self.header.end + 1 + at


def read_delimited(path: Path, name: str, options: FileOptions, scratch: Path) -> Body:
    """The names and cells of a text file."""
    path = dialect.as_utf8(path, name, options, scratch)
    scan = _scan(path, name, options)
    start = _first_lines(path, options)
    if "\r\r\n" in start:  # Windows line ends, translated twice.
        path = _single_spaced(path, scratch / "single")
        start = start.replace("\r\r\n", "\r\n")
    separator, start = dialect.find_separator(start, options)

    rows = dialect.records(start, separator, options.rows_to_header + ROWS_EXAMINED)
    check_shape(0, max(map(len, rows), default=0), name)
    header = _with_row_names(find_header(rows, name, options), rows, start)
    file = _TextFile(name, options, scan, separator, header, _width(header, rows))
    check_shape(scan.lines, file.width, name)

    path, skip = _after_header(path, file, start, scratch / "body")
    columns, widths = _read(path, file, skip)
    if scan.has_quotes:
        _check_quotes(columns, file)
    if scan.may_be_padded:
        for j in range(file.width):  # In place, so that only one column is ever held twice.
            columns[j] = arrays.trimmed(columns[j], has_empty=False)
    _check_overflow(columns, widths, file)

    # The fields up to the header's last name, which every row should have.
    named = max(j + 1 for j, cell in enumerate(header.cells) if cell) if header.row else file.width
    cells = [Cells(column) for column in columns]
    del columns
    names, cells, numbers = assemble(header, cells, widths < named, name)
    _check_short(cells, widths[numbers - header.end - 1], named, numbers, file)
    return Body(names, cells, row_index(numbers), separator)


# Before the file is parsed


def _scan(path: Path, name: str, options: FileOptions) -> _Scan:
    """Pass over the bytes once, and refuse zero bytes, too many lines and too long a line."""
    lines = 0
    unbroken = 0  # The bytes since the last end of a line.
    has_quotes, may_be_padded, last_bytes = False, False, b""
    for block in dialect.blocks(path):
        if b"\0" in block and (stray := _STRAY_NUL.search(block)):
            line = lines + block.count(b"\n", 0, stray.end()) + 1
            raise InputError(
                f"line {line} of {name} holds zero bytes, so the file is damaged or is not text; "
                f"save the table again, or name its encoding with {options.spelled('encoding')}"
            )
        end = b"\n" if b"\n" in block else b"\r"
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == end[0]))
        check_shape(lines - 1, 1, name)
        first = block.find(end)
        if unbroken + (len(block) if first < 0 else first) > MAX_LINE_BYTES:
            raise InputError(
                f"{name} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes; "
                "check that it is a table with one row on each line"
            )
        unbroken = unbroken + len(block) if first < 0 else len(block) - block.rfind(end) - 1
        has_quotes = has_quotes or b'"' in block
        may_be_padded = (
            may_be_padded or not block.isascii() or any(byte in block for byte in b' \t\v\f\0="')
        )
        last_bytes = (last_bytes + block[-_LAST_BYTES:])[-_LAST_BYTES:]
    return _Scan(lines, has_quotes, may_be_padded, last_bytes)


def _first_lines(path: Path, options: FileOptions) -> str:
    """The text in which the separator and the header are sought."""
    most = options.rows_to_header + _LINES_PER_ROW * ROWS_EXAMINED
    least = options.rows_to_header + _LEAST_SAMPLE_LINES
    lines, size, filled = [], 0, 0
    with path.open(encoding="utf-8-sig", newline="") as stream:
        for line in stream:
            lines.append(line)
            size += len(line)
            if line.strip():
                filled += 1
            if filled > most or (size > _SAMPLE_CHARACTERS and filled > least):
                break
    return "".join(lines)


def _single_spaced(path: Path, target: Path) -> Path:
    with path.open("rb") as stream, target.open("wb") as copy:
        copy.writelines(line.replace(b"\r\r\n", b"\r\n") for line in stream)
    return target


def _with_row_names(header: Header, rows: list[list[str]], start: str) -> Header:
    """R's write.table starts each row with its quoted number, and gives that column no name."""
    data = [row for row in rows[header.end :] if row][:-1]
    if not data:
        data = rows[header.end :]
    if (
        header.row
        and data
        and all(len(row) == len(header.cells) + 1 and row[0].isdigit() for row in data)
        and any(row[-1] for row in data)
        and len({row[0] for row in data}) == len(data)
        and re.search(f'^"{data[0][0]}"', start, re.MULTILINE)
    ):
        give(about_files.row_names_without_header())
        return Header(["", *header.cells], header.row, header.end)
    return header


def _width(header: Header, rows: list[list[str]]) -> int:
    """The usual number of fields, which exceeds the header's if rows end with separators."""
    widths = sorted(len(row) for row in rows[header.end :] if any(row))
    return max(len(header.cells), widths[len(widths) // 2] if widths else 0)


def _after_header(path: Path, file: _TextFile, start: str, target: Path) -> tuple[Path, int]:
    """A file that Arrow can parse, and the number of lines in it before the data.

    Arrow skips lines, where a quoted header may span several. It also takes spaces literally, so
    a file with runs of spaces as separators, or with spaces before its quotes, is written anew.
    """
    separator, header = file.separator, file.header
    has_padded_quotes = re.search(f'(?:^|{re.escape(separator)}) +"', start, re.MULTILINE)
    needs_copy = separator == " " or has_padded_quotes is not None
    if not needs_copy and '"' not in "".join(start.splitlines()[: header.end]):
        return path, header.end
    with path.open(encoding="utf-8-sig", newline="") as stream:
        lines = (line.strip() + "\n" for line in stream) if separator == " " else stream
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for _ in itertools.islice(reader, header.end):
                pass
            if not needs_copy:
                return path, reader.line_num
            with target.open("w", encoding="utf-8", newline="") as copy:
                csv.writer(copy, delimiter=separator).writerows(reader)
        except csv.Error:
            raise _open_quote(file, f"before line {reader.line_num}") from None
    return target, 0


# Parsing


def _read(path: Path, file: _TextFile, skip: int) -> tuple[list[Text], Integers]:
    """Every row after the header as columns of text, and its own number of fields.

    A row of words that has too many fields may be a remark with separators in it. It is kept whole
    in the first column, and its number of fields is negated, so that it counts as short. Unless it
    is then skipped as a remark, `_check_short` refuses it.
    """
    separator, width = file.separator, file.width
    uneven: dict[int, list[str]] = {}
    faults: list[InputError] = []

    def set_aside(row: Any) -> str:
        """Arrow calls this for each row that has not the usual number of fields."""
        at = row.number - skip - 1
        if '"' in row.text:
            fields = next(iter(dialect.records(row.text, separator, 1)), [])
        else:
            fields = [cell.strip() for cell in row.text.split(separator)]
        quote_is_open = "\n" in row.text and row.text.count('"') % 2 == 1
        if row.text.strip() and (not fields or quote_is_open):
            faults.append(_open_quote(file, f"in row {file.row_number(at)}"))
        elif any(fields[width:]) and not fields[0].startswith("#") and any(map(is_reading, fields)):
            faults.append(_too_long(file, file.row_number(at), len(fields), width, row.text))
        uneven[at] = fields
        return "error" if faults else "skip"

    parse = partial(_parse, path, file, skip)
    try:
        try:
            columns = parse(None)
        except pa.ArrowInvalid:
            columns = parse(set_aside)
    except pa.ArrowInvalid as error:
        if faults:
            raise faults[0] from None
        if "straddl" in str(error):  # Arrow's word for a row that is longer than its block.
            raise _open_quote(file, "in some row") from None
        if not re.search("Empty CSV|Could not skip", str(error)):
            raise
        columns = [arrays.text_of([]) for _ in range(width)]

    widths = np.full(len(columns[0]) + len(uneven), width, dtype=np.intp)
    if uneven:
        positions = np.fromiter(uneven, dtype=np.intp)
        widths[positions] = [len(fields) for fields in uneven.values()]
        for at, fields in uneven.items():
            if any(fields[width:]):
                uneven[at], widths[at] = [separator.join(fields)], -len(fields)
        for j, column in enumerate(columns):
            extra = [row[j] if j < len(row) and row[j] else None for row in uneven.values()]
            columns[j] = arrays.inserted(column, positions, arrays.text_of(extra))
    return columns, widths


def _parse(path: Path, file: _TextFile, skip: int, on_uneven_row: Any) -> list[Text]:
    """Run Arrow's parser. It uses one core if uneven rows are handled, as it must number them."""
    keys = [str(j) for j in range(file.width)]
    # Each column takes a page of memory or more from every block, however few its cells.
    block = max(BLOCK_BYTES, _PAGE_BYTES * len(keys))
    with pa.OSFile(str(path)) as stream:
        table = pyarrow.csv.read_csv(
            stream,
            pyarrow.csv.ReadOptions(
                use_threads=on_uneven_row is None,
                block_size=block,
                skip_rows=skip,
                column_names=keys,
            ),
            pyarrow.csv.ParseOptions(
                delimiter=file.separator,
                newlines_in_values=file.scan.has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=on_uneven_row,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
            # Arrow's own pool spends as long on mapping fresh memory as the parser on parsing,
            # but the system's is left full of holes by the many small columns of a wide file.
            memory_pool=pa.system_memory_pool() if block == BLOCK_BYTES else None,
        )
    return list(table.columns)


# Rows that were split wrongly


def _open_quote(file: _TextFile, place: str) -> InputError:
    return InputError(
        f"{file.name} has a quotation mark {place} that is not closed, so that the rows after it "
        "would be lost; close or remove it"
    )


def _too_long(file: _TextFile, row: int, fields: int, width: int, text: str) -> InputError:
    return InputError(
        f"row {row} of {file.name} has {fields} fields where the header has {width}: "
        f"{quoted(text)}; put quotes around a cell that holds the separator, such as a decimal "
        f"comma, or set {file.options.spelled('separator')} or {file.options.spelled('header_row')}"
    )


def _check_quotes(columns: list[Text], file: _TextFile) -> None:
    """Refuse a cell that has swallowed whole rows, up to the next quotation mark or the end."""
    separator, last_bytes = file.separator, file.scan.last_bytes
    for column in columns:
        if not arrays.holds_any(column, b"\r\n"):
            continue
        broken = np.flatnonzero(arrays.matching(column, r"[\r\n]"))
        for at, cell in zip(broken, column.take(broken).to_pylist(), strict=True):
            # Prose may break lines too, but a space follows each of its commas.
            tight = cell.count(separator) - cell.count(f"{separator} ")
            in_whole_rows = max(1, len(columns) - 1) * cell.count("\n")
            holds_rows = separator != " " and tight > 0 and tight >= in_whole_rows
            ending = cell.replace('"', '""').encode()[-len(last_bytes) :]
            runs_to_the_end = at == len(column) - 1 and last_bytes.endswith(ending)
            if holds_rows or runs_to_the_end:
                raise _open_quote(file, f"in row {file.row_number(int(at))}")


def _check_overflow(columns: list[Text], widths: Integers, file: _TextFile) -> None:
    """Refuse cells beyond the header's last field: the rows may have been split wrongly."""
    fields = len(file.header.cells)
    for column in columns[fields:]:
        if column.null_count < len(column):
            at = int(np.argmax(arrays.filled(column)))
            text = " | ".join(each[at].as_py() or "" for each in columns)
            raise _too_long(file, file.row_number(at), widths[at], fields, text)


def _check_short(
    cells: list[Cells], widths: Integers, named: int, numbers: Integers, file: _TextFile
) -> None:
    """Let rows stop early only where that is the file's way of leaving their last cells empty."""
    short = widths < named
    if not short.any():
        return
    at = int(np.argmax(short))
    if widths[at] < 0:  # See `_read`.
        raise _too_long(file, numbers[at], -widths[at], named, shown(row_at(cells, at)))
    fields = counted(widths[at], "field")
    found = f"row {numbers[at]} of {file.name} has {fields} of the header's {named}"
    if at == len(short) - 1 and not file.scan.last_bytes.endswith((b"\n", b"\r")):
        raise InputError(f"{found}, and the file ends there; it seems to be cut short")
    if (~arrays.filled(cells[-1].text) & ~short).any():
        raise InputError(
            f"{found}, so its cells may be under the wrong names; add the missing separators"
        )
    give(about_files.short_rows_padded(rows=rows_named(numbers[short])))
