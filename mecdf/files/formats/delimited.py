"""CSV, TSV and their relatives, read as text so that nothing is converted unseen."""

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
from mecdf.files import arrays, limits
from mecdf.files.arrays import Text
from mecdf.files.column import Cells
from mecdf.files.formats import dialect
from mecdf.files.formats.body import Body, assemble, row_at, row_index
from mecdf.files.formats.encoding import as_utf8, blocks
from mecdf.files.formats.header import ROWS_EXAMINED, Header, find_header, shown
from mecdf.files.notes import Caution, option
from mecdf.files.options import SEPARATORS, Options
from mecdf.files.source import BLOCK_BYTES
from mecdf.files.spelling import is_reading
from mecdf.notices.phrases import counted, quoted, rows_named

_SAMPLE_CHARACTERS = 2**21
_PAGE_BYTES = 4096
# Fixed-width exports pad cells with zero bytes. Anywhere else, such bytes replace lost content.
_STRAY_NUL = re.compile(rb'\0[^\0,;\t|"\r\n ]|\n\0|\0{256}')


@dataclass(frozen=True)
class _Survey:
    """What one quick pass over the bytes shows."""

    lines: int
    has_quotes: bool
    may_be_padded: bool
    last_bytes: bytes


def read_delimited(
    path: Path, name: str, options: Options, scratch: Path, notes: list[str]
) -> Body:
    path = as_utf8(path, name, options.encoding, scratch, notes)
    survey = _survey(path, name)
    wanted = ROWS_EXAMINED + (options.header_row or 0)
    with path.open(encoding="utf-8-sig", newline="") as stream:
        start = _first_lines(stream, wanted)
    if "\r\r\n" in start:  # Windows line ends, translated twice.
        path = _single_spaced(path, scratch / "single")
        start = start.replace("\r\r\n", "\r\n")
    declared, start = dialect.declared_separator(start)
    separator = options.separator or declared or dialect.detect_separator(start, options.header_row)
    if options.separator is None and separator not in (",", dialect.ONE_COLUMN):
        word = next((f"{k}s" for k, v in SEPARATORS.items() if v == separator), quoted(separator))
        notes.append(f"Fields are separated by {word}.")

    rows = dialect.records(start, separator, wanted)
    limits.check_shape(0, max(map(len, rows), default=0), name)
    header = _with_row_names(find_header(rows, name, options.header_row, notes), rows, start, notes)
    width = _width(header, rows)
    limits.check_shape(survey.lines, width, name)

    padded_quotes = re.search(f'(?:^|{re.escape(separator)}) +"', start, re.MULTILINE)
    if separator == " " or padded_quotes or '"' in "".join(start.splitlines()[: header.end]):
        path, skip = _after_header(path, scratch / "body", name, separator, header, padded_quotes)
    else:
        skip = header.end
    columns, widths = _read(path, name, separator, width, skip, header.end, survey.has_quotes)
    if survey.has_quotes:
        _check_quotes(columns, name, separator, header.end, survey.last_bytes)
    for j in range(width if survey.may_be_padded else 0):
        columns[j] = arrays.trimmed(columns[j], has_empty=False)

    named = max(j + 1 for j, cell in enumerate(header.cells) if cell) if header.row else width
    _check_overflow(columns, widths, header, name)
    cells = [Cells(column) for column in columns]
    del columns
    names, cells, numbers = assemble(header, cells, widths < named, name, notes)
    _check_short(cells, widths[numbers - header.end - 1], named, numbers, name, survey, notes)
    return Body(names, cells, row_index(numbers), separator)


def _survey(path: Path, name: str) -> _Survey:
    lines = unbroken = 0
    has_quotes, may_be_padded, last_bytes = False, False, b""
    for block in blocks(path):
        if b"\0" in block and (stray := _STRAY_NUL.search(block)):
            line = lines + block.count(b"\n", 0, stray.end()) + 1
            raise InputError(
                f"line {line} of {name} holds zero bytes, so the file is damaged or is not text; "
                f"save the table again, or name its encoding with {option('encoding')}"
            )
        end = b"\n" if b"\n" in block else b"\r"
        lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == end[0]))
        limits.check_shape(lines - 1, 1, name)
        first = block.find(end)
        if unbroken + (len(block) if first < 0 else first) > limits.MAX_LINE_BYTES:
            raise InputError(
                f"{name} has a line longer than the limit of {limits.MAX_LINE_BYTES:,} bytes; "
                "check that it is a table with one row on each line"
            )
        unbroken = unbroken + len(block) if first < 0 else len(block) - block.rfind(end) - 1
        has_quotes = has_quotes or b'"' in block
        may_be_padded = (
            may_be_padded or not block.isascii() or any(byte in block for byte in b' \t\v\f\0="')
        )
        last_bytes = (last_bytes + block[-4096:])[-4096:]
    return _Survey(lines, has_quotes, may_be_padded, last_bytes)


def _first_lines(stream: Any, count: int) -> str:
    lines, size = [], 0
    for line in stream:
        lines.append(line)
        size += len(line)
        count -= bool(line.strip())
        if count < -ROWS_EXAMINED or (size > _SAMPLE_CHARACTERS and count < ROWS_EXAMINED - 20):
            break
    return "".join(lines)


def _single_spaced(path: Path, target: Path) -> Path:
    with path.open("rb") as stream, target.open("wb") as copy:
        copy.writelines(line.replace(b"\r\r\n", b"\r\n") for line in stream)
    return target


def _with_row_names(header: Header, rows: list[list[str]], start: str, notes: list[str]) -> Header:
    """R's write.table starts each row with its quoted number, and gives that column no name."""
    data = [row for row in rows[header.end :] if row][:-1] or rows[header.end :]
    if (
        header.row
        and data
        and all(len(row) == len(header.cells) + 1 and row[0].isdigit() for row in data)
        and any(row[-1] for row in data)
        and len({row[0] for row in data}) == len(data)
        and re.search(f'^"{data[0][0]}"', start, re.MULTILINE)
    ):
        notes.append(Caution("The first column has no header and was read as R's row names."))
        return Header(["", *header.cells], header.row, header.end)
    return header


def _width(header: Header, rows: list[list[str]]) -> int:
    """The usual number of fields, which exceeds the header's if rows end with separators."""
    widths = sorted(len(row) for row in rows[header.end :] if any(row))
    return max(len(header.cells), widths[len(widths) // 2] if widths else 0)


def _after_header(
    path: Path, target: Path, name: str, separator: str, header: Header, padded: object
) -> tuple[Path, int]:
    """A file and the lines to skip in it, for what Arrow's reader does not do itself.

    Arrow skips lines, where a quoted header may span several, and it takes spaces literally.
    """
    with path.open(encoding="utf-8-sig", newline="") as stream:
        lines = (line.strip() + "\n" for line in stream) if separator == " " else stream
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            for _ in itertools.islice(reader, header.end):
                pass
            if separator != " " and not padded:
                return path, reader.line_num
            with target.open("w", encoding="utf-8", newline="") as copy:
                csv.writer(copy, delimiter=separator).writerows(reader)
        except csv.Error:
            raise _open_quote(name, f"before line {reader.line_num}") from None
    return target, 0


def _open_quote(name: str, place: str) -> InputError:
    return InputError(
        f"{name} has a quotation mark {place} that is not closed, so that the rows after it "
        "would be lost; close or remove it"
    )


def _read(
    path: Path, name: str, separator: str, width: int, skip: int, offset: int, has_quotes: bool
) -> tuple[list[Text], Integers]:
    """Every row after the header as `width` columns of text, and its own number of fields."""
    uneven: dict[int, list[str]] = {}
    faults: list[InputError] = []

    def set_aside(row: Any) -> str:
        at = row.number - skip - 1
        if '"' in row.text:
            fields = next(iter(dialect.records(row.text, separator, 1)), [])
        else:
            fields = [cell.strip() for cell in row.text.split(separator)]
        if row.text.strip() and (not fields or ("\n" in row.text and row.text.count('"') % 2)):
            faults.append(_open_quote(name, f"in row {at + offset + 1}"))
        elif any(fields[width:]) and not fields[0].startswith("#") and any(map(is_reading, fields)):
            faults.append(_too_long(name, at + offset + 1, len(fields), width, row.text))
        uneven[at] = fields
        return "error" if faults else "skip"

    keys = [str(j) for j in range(width)]
    parse = partial(_parse, path, keys, separator, skip, has_quotes)
    try:
        try:
            columns = parse(None)
        except pa.ArrowInvalid:
            columns = parse(set_aside)
    except pa.ArrowInvalid as error:
        if faults:
            raise faults[0] from None
        if "straddl" in str(error):
            raise _open_quote(name, "in some row") from None
        if not re.search("Empty CSV|Could not skip", str(error)):
            raise
        columns = [arrays.text_of([]) for _ in keys]

    widths = np.full(len(columns[0]) + len(uneven), width, dtype=np.intp)
    if uneven:
        positions = np.fromiter(uneven, dtype=np.intp)
        widths[positions] = [len(fields) for fields in uneven.values()]
        for at, fields in uneven.items():
            if any(fields[width:]):  # Prose with separators in it: a remark, or else a fault.
                uneven[at], widths[at] = [separator.join(fields)], -len(fields)
        for j, column in enumerate(columns):
            extra = [fields[j] or None if j < len(fields) else None for fields in uneven.values()]
            columns[j] = arrays.inserted(column, positions, arrays.text_of(extra))
    return columns, widths


def _parse(
    path: Path, keys: list[str], separator: str, skip: int, has_quotes: bool, on_uneven_row: Any
) -> list[Text]:
    """On all cores, unless uneven rows are handled: only without threads are they numbered."""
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
                delimiter=separator,
                newlines_in_values=has_quotes,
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


def _too_long(name: str, row: int, fields: int, width: int, text: str) -> InputError:
    return InputError(
        f"row {row} of {name} has {fields} fields where the header has {width}: {quoted(text)}; "
        "put quotes around a cell that holds the separator, such as a decimal comma, or set "
        f"{option('separator')} or {option('header_row')}"
    )


def _check_quotes(
    columns: list[Text], name: str, separator: str, offset: int, last_bytes: bytes
) -> None:
    """Refuse a cell that has swallowed whole rows, up to the next quotation mark or the end."""
    for column in columns:
        if not arrays.holds_any(column, b"\r\n"):
            continue
        broken = np.flatnonzero(arrays.matching(column, r"[\r\n]"))
        for at, cell in zip(broken, column.take(broken).to_pylist(), strict=True):
            # Prose may break lines too, but a space follows each of its commas.
            tight = cell.count(separator) - cell.count(f"{separator} ")
            as_rows = separator != " " and tight >= max(1, len(columns) - 1) * cell.count("\n")
            ending = cell.replace('"', '""').encode()[-len(last_bytes) :]
            to_the_end = at == len(column) - 1 and last_bytes.endswith(ending)
            if (as_rows and tight) or to_the_end:
                raise _open_quote(name, f"in row {at + offset + 1}")


def _check_overflow(columns: list[Text], widths: Integers, header: Header, name: str) -> None:
    """Refuse cells beyond the header's last field: the rows may have been split wrongly."""
    for column in columns[len(header.cells) :]:
        if column.null_count < len(column):
            at = int(np.argmax(arrays.filled(column)))
            text = " | ".join(each[at].as_py() or "" for each in columns)
            raise _too_long(name, at + header.end + 1, widths[at], len(header.cells), text)


def _check_short(
    cells: list[Cells],
    widths: Integers,
    named: int,
    numbers: Integers,
    name: str,
    survey: _Survey,
    notes: list[str],
) -> None:
    """Let rows stop early only where that is the file's way of leaving their last cells empty."""
    short = widths < named
    if not short.any():
        return
    at = int(np.argmax(short))
    if widths[at] < 0:
        raise _too_long(name, numbers[at], -widths[at], named, shown(row_at(cells, at)))
    found = (
        f"row {numbers[at]} of {name} has {counted(widths[at], 'field')} of the header's {named}"
    )
    if at == len(short) - 1 and not survey.last_bytes.endswith((b"\n", b"\r")):
        raise InputError(f"{found}, and the file ends there; it seems to be cut short")
    if (~arrays.filled(cells[-1].text) & ~short).any():
        raise InputError(
            f"{found}, so its cells may be under the wrong names; add the missing separators"
        )
    notes.append(
        Caution(
            f"Fewer fields than the header in {rows_named(numbers[short])}: "
            "the last cells were read as missing."
        )
    )
