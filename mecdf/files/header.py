"""Finding the row of column names among titles, notes and data.

The later rows show which columns hold numbers. A header is a row that has words in those columns.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from mecdf.exceptions import InputError
from mecdf.files.numerals import MISSING_NUMBERS, is_number, is_reading
from mecdf.files.source import FileOptions
from mecdf.notices import about_files, give
from mecdf.notices.phrases import quoted

ROWS_EXAMINED = 300  # The first rows of a file, in which the header is sought.

Row = Sequence[str]

_SHAPE_ROWS = 60  # The last of the examined rows, which show what the data look like.
_SHORT_TABLE = 20  # A table with fewer rows may have as many rows of notes as of data.
_DATA_RUN = 5  # After this many rows of data, no later row can be the header.
_MOST_UNIT_ROWS = 2  # Such as a row of units and a rule under it.
_CELLS_PER_UNIT = 3  # In a row of units, at least one cell in so many is a known unit.
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|‰|°.{0,2}|deg(rees?)?\b.*|[^/\d]{1,12}/[\w .²³^-]{1,12}|units?:?|\d+[sdn]"
    r"|[kcmµμun]?[gmls]|k?m[23²³]|ha|pp[mbt]|ntu|pcu|psu|s\.?u\.?|mm ?hg|years?|yrs?|days?|ft",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The header's cells, its row number (0 for none), and the number of the last row to skip."""

    cells: Row
    row: int
    end: int


def find_header(rows: Sequence[Row], name: str, options: FileOptions) -> Header:
    """The header among the first rows of a file, whose cells are trimmed text."""
    if not any(map(any, rows)):
        raise InputError(f"{name} is empty; check that it was saved or downloaded in full")
    chosen = options.header_row
    if chosen == 0:
        return Header([""] * max(map(len, rows)), 0, 0)
    if chosen is not None and (chosen > len(rows) or not any(rows[chosen - 1])):
        raise InputError(
            f"{options.spelled('header_row')} is {chosen}, but that row of {name} is empty; "
            "count rows from 1, as an editor or spreadsheet does"
        )
    shape = _Shape(rows[options.rows_to_header :])
    if chosen is None:
        at = _locate(rows, shape)
        _check_names(rows[at], at + 1, shape, name, options)
    else:
        at = chosen - 1
    _tell_of_rows_above(rows, at, options)
    end = at + 1
    while end < min(len(rows) - 1, at + 1 + _MOST_UNIT_ROWS) and shape.is_units(rows[end]):
        give(about_files.row_of_units_skipped(row=end + 1, content=shown(rows[end])))
        end += 1
    return Header(rows[at], at + 1, end)


def _tell_of_rows_above(rows: Sequence[Row], at: int, options: FileOptions) -> None:
    """Note the text above the header, or warn of it if one of its rows could be the header."""
    above = [row for row in rows[:at] if any(row)]
    if not above:
        return
    count, first = len(above), shown(above[0])
    could_be_header = any(_count(row) >= _count(rows[at]) and not _is_remark(row) for row in above)
    if options.header_row is None and could_be_header:
        give(
            about_files.header_in_doubt(
                row=at + 1, count=count, first=first, is_joined=options.is_joined
            )
        )
    else:
        give(about_files.text_above_header(row=at + 1, count=count, first=first))


def shown(row: Sequence[str | None]) -> str:
    """A row's filled cells, for a message."""
    return " | ".join(cell for cell in row if cell)


def _count(row: Row) -> int:
    """The number of filled cells."""
    return sum(map(bool, row))


class _Shape:
    """What the data rows look like, judged from the later ones.

    `width` counts the columns in use, and `numeric` has the positions of those that mostly hold
    readings.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        filled = [row for row in rows if any(row)]
        later = filled[len(filled) // 2 :][-_SHAPE_ROWS:]
        if len(filled) < _SHORT_TABLE:
            with_readings = [row for row in filled if any(map(is_reading, row))]
            if with_readings:
                later = with_readings
            fullest = max(map(_count, later), default=0)
            later = [row for row in later if 2 * _count(row) > fullest]
        used: Counter[int] = Counter()
        readings: Counter[int] = Counter()
        for row in later:
            present = [j for j, cell in enumerate(row) if cell and cell not in MISSING_NUMBERS]
            used.update(present)
            readings.update(j for j in present if is_reading(row[j]))
        self.width = len(used)
        self.numeric = [j for j in readings if 2 * readings[j] > used[j]]

    def _measured(self, row: Row) -> list[str]:
        """The filled cells of the numeric columns."""
        return [row[j] for j in self.numeric if j < len(row) and row[j]]

    def is_wide(self, row: Row) -> bool:
        """Whether the row fills more than half of the columns."""
        # A column of row names often has no name itself.
        all_but_first = len(row) == self.width > 1 and all(row[1:])
        return all_but_first or 2 * _count(row) > self.width

    def is_data(self, row: Row) -> bool:
        """Whether the row mostly has readings or missing values in the numeric columns."""
        cells = self._measured(row)
        return 2 * sum(is_reading(cell) or cell in MISSING_NUMBERS for cell in cells) > len(cells)

    def is_names(self, row: Row) -> bool:
        """Whether the row is wide, and has words in the numeric columns."""
        return self.is_wide(row) and bool(self._measured(row)) and not self.is_data(row)

    def is_units(self, row: Row) -> bool:
        """Whether the row gives units of measurement, such as mg/L."""
        cells = [cell for cell in self._measured(row) if cell not in MISSING_NUMBERS]
        if any(row) and all(re.fullmatch(r"[-–:= ]*", cell) for cell in row):
            return True  # Dashes for "no unit", or a rule under the names.
        units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
        has_units = units > 0 and _CELLS_PER_UNIT * units >= len(cells)
        return has_units and not any(map(is_reading, row))


def _is_remark(row: Row) -> bool:
    first = next(cell for cell in row if cell)
    return first.endswith(":") or (first.startswith(("#", "//")) and len(first) > 1)


def _locate(rows: Sequence[Row], shape: _Shape) -> int:
    """The first row that names the numeric columns, unless a later one has a better claim."""
    best, run = None, 0
    for at, row in enumerate(rows):
        if shape.is_wide(row) and shape.is_data(row):
            run += 1
            if run == _DATA_RUN:
                break
        elif (
            shape.is_names(row)
            and any(map(shape.is_data, rows[at + 1 :]))
            and (best is None or (not shape.is_units(row) and _displaces(rows, at, best, run)))
        ):
            best, run = at, 0
    first_wide = next((at for at, row in enumerate(rows) if shape.is_wide(row) and any(row)), None)
    if best is None and first_wide is not None:
        return first_wide
    if best is None:
        return next(at for at, row in enumerate(rows) if any(row))
    # Names such as 2007 and 2012 look like data, and must not lose to a faulty row below them.
    if first_wide is not None and first_wide < best and shape.is_data(rows[first_wide]):
        between = rows[first_wide:best]
        if len(rows[first_wide]) > 2 and all(_count(row) >= _count(rows[best]) for row in between):
            return first_wide
    return best


def _displaces(rows: Sequence[Row], at: int, best: int, data_between: int) -> bool:
    """Whether the row `at` is more likely to be the header than the earlier row `best`."""
    row, earlier = rows[at], rows[best]
    names, earlier_names = len(set(row) - {""}), len(set(earlier) - {""})
    follows_gap = not any(rows[at - 1])
    if _is_remark(earlier):
        return not data_between or names >= earlier_names
    if data_between:
        return names >= earlier_names and (follows_gap or len(row) > len(earlier) + 1)
    if len(row) == len(earlier) + 1 and at == best + 1 and any(map(is_number, row)):
        return False  # It is the first row of data, with a row name that the header lacks.
    return names > earlier_names or (names == earlier_names and follows_gap)


def _check_names(row: Row, number: int, shape: _Shape, name: str, options: FileOptions) -> None:
    """Do not let the first row of a file without a header pass for one."""
    if not shape.is_data(row) or not any(map(is_number, row)):
        return
    cells = [cell for cell in row if cell]
    if all(map(is_reading, cells)) or any(is_number(c) and not c.isdigit() for c in cells):
        raise InputError(
            f"{name} seems to have no header: row {number} holds numbers, {quoted(shown(row))}; "
            f"{about_files.remedy_for_no_header(options.is_joined)}"
        )
    give(
        about_files.header_holds_numbers(
            row=number, content=shown(row), is_joined=options.is_joined
        )
    )
