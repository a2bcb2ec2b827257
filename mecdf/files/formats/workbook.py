"""Excel workbooks, xlsx and xls."""

import io
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mecdf.exceptions import InputError
from mecdf.files import limits, names
from mecdf.files.column import Cells, as_label
from mecdf.files.formats import sheet_xml
from mecdf.files.formats.body import Body, assemble, row_index
from mecdf.files.formats.header import ROWS_EXAMINED, find_header
from mecdf.files.notes import Caution, option
from mecdf.files.options import Options
from mecdf.files.spelling import is_reading
from mecdf.notices.phrases import listed, quoted, rows_named

Grid = list[list[Any]]


def read_workbook(path: Path, kind: str, name: str, options: Options, notes: list[str]) -> Body:
    import python_calamine as calamine

    size = path.stat().st_size
    limits.check_bytes(size, name, workbook=True)
    if kind != "xls":
        with zipfile.ZipFile(path) as archive:
            expanded = sum(member.file_size for member in archive.infolist())
        limits.check_bytes(expanded, name, packed=size, workbook=True)
    try:
        # From a stream, calamine goes by the content and not by the extension.
        with path.open("rb") as stream, calamine.load_workbook(stream) as book:
            sheets = {
                sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
                for sheet in book.sheets_metadata
                if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            }
            grid = _choose(partial(_cells, book, path, kind, name), sheets, name, options, notes)
    except BaseException as error:
        # A failure inside the Rust library arrives as a PanicException, which is no Exception.
        if not isinstance(error, calamine.CalamineError) and "Panic" not in type(error).__name__:
            raise
        raise InputError(
            f"{name} could not be read as a workbook ({quoted(error)}); it may be damaged or "
            "have a password: save it again as xlsx or CSV"
        ) from None

    start = _as_text(grid[: ROWS_EXAMINED + (options.header_row or 0)])
    header = find_header(start, name, options.header_row, notes)
    below = grid[header.end :]
    cells = [Cells.of_objects(row[j] for row in below) for j in range(len(grid[0]))]
    titles, cells, numbers = assemble(header, cells, None, name, notes)
    return Body(titles, cells, row_index(numbers))


def _as_text(grid: Grid) -> list[list[str]]:
    return [[(as_label(cell) or "").strip() for cell in row] for row in grid]


def _choose(
    read: Callable[[str, list[str]], Grid],
    sheets: dict[str, bool],
    name: str,
    options: Options,
    notes: list[str],
) -> Grid:
    """The cells of the sheet asked for, or else of the first visible one that holds a table."""
    if options.sheet is not None:
        candidates = [list(sheets)[names.pick(options.sheet, list(sheets), name, "sheet")]]
    else:
        candidates = [title for title, visible in sheets.items() if visible]
    best: tuple[int, str, Grid, list[str]] | None = None
    for title in candidates:
        remarks: list[str] = []
        grid = read(title, remarks)
        rows = [row for row in _as_text(grid[:ROWS_EXAMINED]) if any(row)]
        rank = bool(rows) + (2 * sum(any(map(is_reading, row)) for row in rows) >= len(rows) > 1)
        if best is None or rank > best[0]:
            best = rank, title, grid, remarks
        if rank == 2:
            break
    if best is None:
        raise InputError(f"{name} has no visible sheet; name one with {option('sheet')}")
    _, title, grid, remarks = best
    others = [other for other in sheets if other != title]
    if others:
        note = f"Read the sheet {quoted(title)}; {option('sheet')} can choose {listed(others)}."
        by_name = bool(options.sheet is not None and names.matches(options.sheet, [title]))
        notes.append(note if by_name else Caution(note))
    notes += remarks
    return grid


def _cells(book: Any, path: Path, kind: str, name: str, title: str, notes: list[str]) -> Grid:
    """A sheet from cell A1, as the user sees it."""
    if kind == "xlsx":
        hidden = sheet_xml.inspect(path, title, name)
    else:
        hidden = _xls_errors(path, title, name)
    sheet = book.get_sheet_by_name(title)
    if sheet.end is not None:  # An xlsx cell need not state its position.
        limits.check_shape(sheet.end[0] + 1, sheet.end[1] + 1, name, workbook=True)
    grid = sheet.to_python(skip_empty_area=False)
    width = max([len(grid[0]) if grid else 0, *(j + 1 for _, j in hidden)])
    grid += [[] for _ in range(max((i + 1 for i, _ in hidden), default=0) - len(grid))]
    for row in grid:
        row += [""] * (width - len(row))
    for (i, j), text in hidden.items():
        grid[i][j] = text
    _fill_merged(grid, sheet.merged_cell_ranges or [], notes)
    return grid


def _xls_errors(path: Path, title: str, name: str) -> dict[tuple[int, int], str]:
    """The error cells of an xls sheet by position from 0, which calamine gives as empty."""
    import xlrd

    lenient = {"logfile": io.StringIO(), "ignore_workbook_corruption": True}
    try:
        with xlrd.open_workbook(path, on_demand=True, ragged_rows=True, **lenient) as book:
            sheet = book.sheet_by_name(title)
    except MemoryError:
        raise
    except Exception:  # xlrd meets damage with errors of many classes.
        raise InputError(f"{name} is a damaged workbook; save it again as xlsx or CSV") from None
    return {
        (i, j): xlrd.error_text_from_code.get(sheet.cell_value(i, j), "#ERROR!")
        for i in range(sheet.nrows)
        for j, kind in enumerate(sheet.row_types(i))
        if kind == xlrd.XL_CELL_ERROR
    }


def _fill_merged(grid: Grid, ranges: list[Any], notes: list[str]) -> None:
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
        where = rows_named(sorted(tops))
        notes.append(Caution(f"Labels merged downwards from {where} were repeated in each row."))


def _is_measurement(cell: Any) -> bool:
    return isinstance(cell, float | int) or (isinstance(cell, str) and is_reading(cell.strip()))
