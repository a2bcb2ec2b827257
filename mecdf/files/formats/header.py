"""Finding the row of column names among titles, notes and data."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from mecdf.exceptions import InputError
from mecdf.files.notes import Caution, option
from mecdf.files.spelling import MISSING_NUMBERS, is_number, is_reading
from mecdf.notices.phrases import counted, quoted

ROWS_EXAMINED = 300

Row = Sequence[str]

_DATA_RUN = 5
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


def find_header(rows: Sequence[Row], name: str, chosen: int | None, notes: list[str]) -> Header:
    """The header among the first rows of a file, whose cells are trimmed text."""
    if not any(map(any, rows)):
        raise InputError(f"{name} is empty; check that it was saved or downloaded in full")
    if chosen == 0:
        return Header([""] * max(map(len, rows)), 0, 0)
    if chosen is not None and (chosen > len(rows) or not any(rows[chosen - 1])):
        raise InputError(
            f"{option('header_row')} is {chosen}, but that row of {name} is empty; "
            "count rows from 1, as an editor or spreadsheet does"
        )
    shape = _Shape(rows[chosen or 0 :])
    at = chosen - 1 if chosen else _locate(rows, shape)
    if chosen is None:
        _check_names(rows[at], at + 1, shape, name, notes)
    above = [row for row in rows[:at] if any(row)]
    if above:
        note = (
            f"The header is on row {at + 1}; skipped {counted(len(above), 'row')} of text above "
            f"it, starting {quoted(shown(above[0]))}."
        )
        doubtful = chosen is None and any(
            _count(row) >= _count(rows[at]) and not _is_remark(row) for row in above
        )
        notes.append(Caution(f"{note} If wrong, set {option('header_row')}.") if doubtful else note)
    end = at + 1
    while end < min(len(rows) - 1, at + 3) and shape.is_units(rows[end]):
        notes.append(Caution(f"Skipped row {end + 1} as units: {quoted(shown(rows[end]))}."))
        end += 1
    return Header(rows[at], at + 1, end)


def shown(row: Sequence[str | None]) -> str:
    """A row's filled cells, for a message."""
    return " | ".join(cell for cell in row if cell)


def _count(row: Row) -> int:
    return sum(map(bool, row))


class _Shape:
    """What the data rows look like, judged from the later ones."""

    def __init__(self, rows: Sequence[Row]) -> None:
        filled = [row for row in rows if any(row)]
        later = filled[len(filled) // 2 :][-60:]
        if len(filled) < 20:  # A short table may have as many notes as rows.
            later = [row for row in filled if any(map(is_reading, row))] or later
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
        return [row[j] for j in self.numeric if j < len(row) and row[j]]

    def is_wide(self, row: Row) -> bool:
        # A column of row names often has no name itself.
        all_but_first = len(row) == self.width > 1 and all(row[1:])
        return all_but_first or 2 * _count(row) > self.width

    def is_data(self, row: Row) -> bool:
        cells = self._measured(row)
        return 2 * sum(is_reading(cell) or cell in MISSING_NUMBERS for cell in cells) > len(cells)

    def is_names(self, row: Row) -> bool:
        return self.is_wide(row) and bool(self._measured(row)) and not self.is_data(row)

    def is_units(self, row: Row) -> bool:
        cells = [cell for cell in self._measured(row) if cell not in MISSING_NUMBERS]
        if any(row) and all(re.fullmatch(r"[-–:= ]*", cell) for cell in row):
            return True  # Dashes for "no unit", or a rule under the names.
        units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
        return units > 0 and 3 * units >= len(cells) and not any(map(is_reading, row))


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
    if best is None:
        return next(at for at, row in enumerate(rows) if any(row) and at >= (first_wide or 0))
    # Names such as 2007 and 2012 look like data, and must not lose to a faulty row below them.
    if first_wide is not None and first_wide < best and shape.is_data(rows[first_wide]):
        between = rows[first_wide:best]
        if len(rows[first_wide]) > 2 and all(_count(row) >= _count(rows[best]) for row in between):
            return first_wide
    return best


def _displaces(rows: Sequence[Row], at: int, best: int, data_between: int) -> bool:
    row, earlier = rows[at], rows[best]
    names, earlier_names = len(set(row) - {""}), len(set(earlier) - {""})
    if _is_remark(earlier):
        return not data_between or names >= earlier_names
    if data_between:
        return names >= earlier_names and (not any(rows[at - 1]) or len(row) > len(earlier) + 1)
    if len(row) == len(earlier) + 1 and at == best + 1 and any(map(is_number, row)):
        return False
    return names > earlier_names or (names == earlier_names and not any(rows[at - 1]))


def _check_names(row: Row, number: int, shape: _Shape, name: str, notes: list[str]) -> None:
    """Do not let the first row of a file without a header pass for one."""
    if not shape.is_data(row) or not any(map(is_number, row)):
        return
    remedy = f"set {option('header_row')} to the row of names, or to 0 if there is none"
    cells = [cell for cell in row if cell]
    if all(map(is_reading, cells)) or any(is_number(c) and not c.isdigit() for c in cells):
        raise InputError(
            f"{name} seems to have no header: row {number} holds numbers, "
            f"{quoted(shown(row))}; {remedy}"
        )
    notes.append(
        Caution(f"Row {number}, {quoted(shown(row))}, was taken as the header; if wrong, {remedy}.")
    )
