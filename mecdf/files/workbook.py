"""Excel workbooks, xlsx and xls, which calamine reads."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from mecdf.exceptions import InputError
from mecdf.files import column_names
from mecdf.files.body import Body, assemble, row_index
from mecdf.files.column import Cells, as_label
from mecdf.files.header import ROWS_EXAMINED, find_header
from mecdf.files.numerals import UNCALCULATED, is_reading
from mecdf.files.source import BLOCK_BYTES, FileOptions, check_bytes, check_shape
from mecdf.notices import Notice, about_files, collect, give
from mecdf.notices.phrases import quoted, rows_named

Grid = list[list[Any]]
ErrorCells = dict[tuple[int, int], str]  # By row and column, counted from 0.

_EMPTY, _TEXT, _TABLE = range(3)  # What a sheet holds, in rising order of preference.


def read_workbook(path: Path, kind: str, name: str, options: FileOptions) -> Body:
    """The names and cells of one sheet."""
    import python_calamine as calamine

    size = path.stat().st_size
    check_bytes(size, name, workbook=True)
    if kind != "xls":
        with zipfile.ZipFile(path) as archive:
            expanded = sum(member.file_size for member in archive.infolist())
        check_bytes(expanded, name, packed=size, workbook=True)
    try:
        # From a stream, calamine goes by the content and not by the extension.
        with path.open("rb") as stream, calamine.load_workbook(stream) as book:
            is_visible = {
                sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
                for sheet in book.sheets_metadata
                if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            }
            grid = _choose(partial(_cells, book, path, kind, name), is_visible, name, options)
    except BaseException as error:
        # A failure inside the Rust library arrives as a PanicException, which is no Exception.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        raise InputError(
            f"{name} could not be read as a workbook ({quoted(error)}); it may be damaged or "
            "have a password: save it again as xlsx or CSV"
        ) from None

    start = _as_text(grid[: options.rows_to_header + ROWS_EXAMINED])
    header = find_header(start, name, options)
    below = grid[header.end :]
    cells = [Cells.of_objects(row[j] for row in below) for j in range(len(grid[0]))]
    titles, cells, numbers = assemble(header, cells, None, name)
    return Body(titles, cells, row_index(numbers))


def _as_text(grid: Grid) -> list[list[str]]:
    return [[(as_label(cell) or "").strip() for cell in row] for row in grid]


def _choose(
    read: Callable[[str], Grid], is_visible: dict[str, bool], name: str, options: FileOptions
) -> Grid:
    """The cells of the sheet asked for, or else of the first visible one that holds a table."""
    titles = list(is_visible)
    if options.sheet is None:
        candidates = [title for title in titles if is_visible[title]]
    else:
        candidates = [titles[column_names.pick(titles, "sheet", name, options)]]
    best: tuple[int, str, Grid, list[Notice]] | None = None
    for title in candidates:
        with collect() as notices:  # Only those of the chosen sheet are given.
            grid = read(title)
        content = _content(grid)
        if best is None or content > best[0]:
            best = content, title, grid, notices
        if content == _TABLE:
            break
    if best is None:
        raise InputError(f"{name} has no visible sheet; name one with {options.spelled('sheet')}")
    _, title, grid, notices = best
    others = [other for other in titles if other != title]
    if others:
        by_name = options.sheet is not None and column_names.matches(options.sheet, [title])
        notice = about_files.sheet_chosen_by_name if by_name else about_files.sheet_in_doubt
        give(notice(sheet=title, others=others, is_joined=options.is_joined))
    give(*notices)
    return grid


def _content(grid: Grid) -> int:
    """A sheet holds a table if it has several rows, and at least half of them have a reading."""
    rows = [row for row in _as_text(grid[:ROWS_EXAMINED]) if any(row)]
    if not rows:
        return _EMPTY
    with_readings = [row for row in rows if any(map(is_reading, row))]
    return _TABLE if len(rows) > 1 and 2 * len(with_readings) >= len(rows) else _TEXT


def _cells(book: Any, path: Path, kind: str, name: str, title: str) -> Grid:
    """A sheet from cell A1, as the user sees it."""
    errors = _xlsx_errors(path, title, name) if kind == "xlsx" else _xls_errors(path, title, name)
    sheet = book.get_sheet_by_name(title)
    if sheet.end is not None:  # An xlsx cell need not state its position.
        check_shape(sheet.end[0] + 1, sheet.end[1] + 1, name, workbook=True)
    grid = sheet.to_python(skip_empty_area=False)
    # Error cells may lie outside the rectangle that calamine gives.
    width = max([len(grid[0]) if grid else 0, *(j + 1 for _, j in errors)])
    grid += [[] for _ in range(max((i + 1 for i, _ in errors), default=0) - len(grid))]
    for row in grid:
        row += [""] * (width - len(row))
    for (i, j), text in errors.items():
        grid[i][j] = text
    _fill_merged(grid, sheet.merged_cell_ranges or [])
    return grid


def _fill_merged(grid: Grid, ranges: list[Any]) -> None:
    """Give a label that is merged over several rows of data to each of them.

    A number stays in its first row, because a copy would pass for a second measurement.
    """
    tops = set()
    for (top, left), (bottom, right) in ranges:
        if left != right or top >= len(grid) or left >= len(grid[top]):
            continue
        label = grid[top][left]
        if not isinstance(label, str) or not label or is_reading(label.strip()):
            continue
        rows = [row for row in grid[top : bottom + 1] if any(map(_is_measurement, row))]
        if len(rows) > 1 and rows[0] is grid[top]:
            tops.add(top + 1)
            for row in rows:
                row[left] = label
    if tops:
        give(about_files.merged_labels_repeated(rows=rows_named(sorted(tops))))


def _is_measurement(cell: Any) -> bool:
    return isinstance(cell, float | int) or (isinstance(cell, str) and is_reading(cell.strip()))


# What calamine does not tell. It gives an error or an uncalculated formula as an empty cell, which
# would pass for a missing value. And it allocates the whole rectangle that a sheet spans, however
# few cells are filled.


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is a damaged workbook; save it again as xlsx or CSV")


def _xls_errors(path: Path, title: str, name: str) -> ErrorCells:
    """The error cells of an xls sheet."""
    import xlrd

    lenient = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
    try:
        with xlrd.open_workbook(path, on_demand=True, ragged_rows=True, **lenient) as book:
            sheet = book.sheet_by_name(title)
    except MemoryError:
        raise
    except Exception:  # xlrd meets damage with errors of many classes.
        raise _damaged(name) from None
    return {
        (i, j): xlrd.error_text_from_code.get(sheet.cell_value(i, j), "#ERROR!")
        for i in range(sheet.nrows)
        for j, kind in enumerate(sheet.row_types(i))
        if kind == xlrd.XL_CELL_ERROR
    }


_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>(?!</)""")
_CELL = re.compile(
    rb"""<(?:\w+:)?c(\s[^>]*?\b|\s)r=["']([A-Z]+)(\d+)["']([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.S
)
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ >]""")
_TYPE = re.compile(rb"""\bt=["'](\w+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_RESULT = re.compile(rb"<(?:\w+:)?(?:v|is)[\s/>]")  # It may be empty, as that of ="" is.
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.S)
_LONGEST_PIECE = 16 * BLOCK_BYTES  # XML in which no row ends is cut here, to bound the memory.
# A position is cut to these lengths, which are still far past the maximum size of a sheet.
_ROW_DIGITS = 12
_COLUMN_LETTERS = 8


def _xlsx_errors(path: Path, title: str, name: str) -> ErrorCells:
    """The errors and uncalculated formulas of an xlsx sheet, which is refused if it spans too much.

    Some programs store 0 for every formula, and ask for a calculation when the file is next opened.
    In such a workbook, a column whose formulas all give 0 counts as uncalculated.
    """
    errors: ErrorCells = {}
    zeros, calculated_columns = [], set()
    height = width = 0
    part, asks_for_calculation = _find_sheet(path, title, name)
    for piece in _pieces(path, part):
        if filled := _FILLED.findall(piece):
            letters, numbers = zip(*filled, strict=True)
            height = max(height, *(int(number[:_ROW_DIGITS]) for number in set(numbers)))
            width = max(width, *map(_column_number, set(letters)))
            check_shape(height, width, name, workbook=True)
        if not _ERROR_OR_FORMULA.search(piece):
            continue
        for before, letter, number, after, content in _CELL.findall(piece):
            stated = _TYPE.search(before + after)
            kind = stated[1] if stated else b"n"  # "n" is a number, and "e" an error.
            value = _VALUE.search(content)
            row, column = int(number) - 1, _column_number(letter) - 1
            has_result = value or (kind != b"n" and _RESULT.search(content))
            if kind == b"e" and value:
                errors[row, column] = value[1].decode("utf-8", "replace")
            elif not has_result and _ERROR_OR_FORMULA.search(content):
                errors[row, column] = UNCALCULATED
            elif asks_for_calculation and _ERROR_OR_FORMULA.search(content):
                if value and value[1] == b"0":
                    zeros.append((row, column))
                else:
                    calculated_columns.add(column)
    for row, column in zeros:
        if column not in calculated_columns:
            errors[row, column] = UNCALCULATED
    return errors


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    number = 0
    for letter in letters[:_COLUMN_LETTERS]:
        number = 26 * number + letter - ord("A") + 1
    return number


def _pieces(path: Path, part: str) -> Iterator[bytes]:
    """The sheet's XML in pieces that end between rows."""
    with zipfile.ZipFile(path) as archive, archive.open(part) as stream:
        rest = b""
        while block := stream.read(BLOCK_BYTES):
            rest += block
            if whole := _ROW_END.match(rest):
                yield whole[0]
                rest = rest[whole.end() :]
            elif len(rest) > _LONGEST_PIECE:
                yield rest
                rest = b""
        yield rest


def _find_sheet(path: Path, title: str, name: str) -> tuple[str, bool]:
    """Where the sheet is in the archive, and whether the workbook asks to be calculated."""
    try:
        with zipfile.ZipFile(path) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            parts = {member.lower(): member for member in archive.namelist()}
        sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
        key = next(value for label, value in sheet.items() if label.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        part = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
        asks = (each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
        return parts[part], any(asks)
    except (KeyError, StopIteration, ElementTree.ParseError):
        raise _damaged(name) from None
