"""The rows under the header: which are data, and which are empty, remarks or totals."""

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays, column_names
from mecdf.files.column import Cells, Column, as_label
from mecdf.files.header import Header, shown
from mecdf.files.numerals import Conventions, Kind, is_number, is_reading
from mecdf.notices import Notice, about_files, give
from mecdf.notices.phrases import quoted, rows_named


@dataclass(frozen=True, eq=False)
class Body:
    """What a reader hands back: named columns, row numbers, and a text file's separator."""

    names: list[str]
    cells: list[Cells]
    rows: pd.Index
    separator: str | None = None


def assemble(
    header: Header, cells: list[Cells], short: Mask | None, name: str
) -> tuple[list[str], list[Cells], Integers]:
    """Names, data cells and row numbers, from all the rows after the header.

    `short` marks the rows of a text file that have fewer fields than the header.
    """
    titles = [column_names.tidy(cell) for cell in header.cells]
    titles += [""] * (len(cells) - len(titles))
    filled = functools.reduce(np.logical_or, (column.filled() for column in cells))
    numbers = np.arange(header.end + 1, header.end + 1 + len(filled))
    if short is None:
        short = np.zeros_like(filled)

    keep = filled.copy()
    empty = numbers[~filled]
    if len(empty):  # Those at the end are not worth a note.
        empty = empty[empty < numbers[filled].max(initial=0)]
    if len(empty):
        give(about_files.empty_rows_skipped(count=len(empty), rows=rows_named(empty)))

    def skip(positions: list[int], notice: Callable[..., Notice]) -> None:
        if positions:
            keep[positions] = False
            first = shown(row_at(cells, positions[0]))
            give(notice(rows=rows_named(numbers[positions]), first=first))

    skip(_repeated_headers(header, cells), about_files.repeated_header_skipped)
    skip(_comments(cells, short & keep), about_files.comments_skipped)
    width = len([title for title in titles if title])
    skip(_footer(cells, keep, filled, short, width), about_files.footer_skipped)
    if not keep.any():
        raise InputError(
            f"{name} has no rows of data under its header, {quoted(shown(titles))}; "
            "check that it was saved or downloaded in full"
        )
    kept = np.flatnonzero(keep)
    last = row_at(cells, int(kept[-1]))
    if _looks_like_summary(last, cells):
        give(about_files.last_row_named_like_total(content=shown(last)))

    distinct = column_names.distinct(titles)
    for j, column in enumerate(cells):  # In place, so that only one column is ever held twice.
        cells[j] = _taken(column, kept)
    used = [j for j, column in enumerate(cells) if titles[j] or column.filled().any()]
    if len(used) < len(cells):
        give(about_files.empty_columns_skipped(count=len(cells) - len(used)))
    return [distinct[j] for j in used], [cells[j] for j in used], numbers[kept]


def row_index(numbers: Integers) -> pd.Index:
    """Row numbers as an index, which takes no memory if none is skipped."""
    if numbers[-1] - numbers[0] + 1 == len(numbers):
        return pd.RangeIndex(int(numbers[0]), int(numbers[-1]) + 1)
    return pd.Index(numbers)


def _taken(column: Cells, positions: Integers) -> Cells:
    """The cells at these rising positions."""
    text, stored = column.text, column.stored
    if text is not None and positions[-1] - positions[0] + 1 == len(positions):
        text = text.slice(positions[0], len(positions))
    elif text is not None:
        keep = np.zeros(len(text), dtype=bool)
        keep[positions] = True
        text = text.filter(keep)
    if stored is None:
        return Cells(text)
    return Cells.of_parts(text, stored.iloc[positions].reset_index(drop=True))


def row_at(cells: Sequence[Cells], at: int) -> list[str]:
    """One row as text."""
    row = []
    for column in cells:
        typed = None if column.text is None else column.text[at].as_py()
        stored = None if column.stored is None else as_label(column.stored.iloc[at])
        row.append(typed or stored or "")
    return row


def _repeated_headers(header: Header, cells: Sequence[Cells]) -> list[int]:
    """Rows equal to the header, as left by pasting files together."""
    same = None
    for title, column in zip(header.cells, cells, strict=False):
        if title and not is_reading(title):
            if column.text is None:
                return []
            equal = arrays.among(column.text, [title])
            same = equal if same is None else same & equal
            if not same.any():
                return []
    return [] if same is None else np.flatnonzero(same).tolist()


def _comments(cells: Sequence[Cells], short: Mask) -> list[int]:
    """Short rows that begin with #, other than as in #12."""
    if not short.any():
        return []
    return np.flatnonzero(short & arrays.matching(cells[0].text, r"^#($|[^0-9])")).tolist()


# The footer

_FOOTER_ROWS = 50  # The last rows, in which a footer is sought.
_ROWS_PER_GAP = 4  # Gaps that come more often than this are all over the file, and mean nothing.
_SENTENCE_SPACES = 5  # A cell with this many spaces reads as a sentence.
_LEAST_SIGNS = 2  # One sign of a remark, such as a space in the first cell, may be a unit's too.
_REMARK = re.compile(
    r"[#*†©]\D|//|[-=_`~]{3}|(notes?|sources?|quelle)\b|\(?\d+ (rows?|records?)\b", re.I
)


def _footer(cells: list[Cells], data: Mask, filled: Mask, short: Mask, width: int) -> list[int]:
    """The remarks and totals at the end. A row that could be a unit's is never among them.

    `data` marks the rows that are still taken for data, and `width` counts the header's names.
    """
    tail = np.flatnonzero(data)[1:][-_FOOTER_ROWS:].tolist()
    if not tail:
        return []
    set_apart = _first_after_gap(filled, tail[0])
    # From the end upwards: pass remarks and rows named like summaries, up to the first other row.
    footer, candidates = [], []
    for at in reversed(tail):
        row = [cell for cell in row_at(cells, at) if cell]
        if _is_remark(row, width, is_apart=at >= set_apart, is_short=bool(short[at])):
            footer.append(at)
            continue
        candidates.append(at)
        if not _is_summary_name(row[0], cells):
            break
    # Downwards again: a candidate that sums nothing up is a unit, and counts for those under it.
    above = data.copy()
    above[footer + candidates] = False
    for at in reversed(candidates):
        if _is_summary(row_at(cells, at), at, cells, above):
            footer.append(at)
        else:
            above[at] = True
    return sorted(footer)


def _first_after_gap(filled: Mask, start: int) -> int:
    """The first row from `start` on that empty rows set apart, or else the number of rows."""
    present = np.flatnonzero(filled)
    after_gaps = present[1:][np.diff(present) > 1]
    late = after_gaps[after_gaps >= start]
    # The 2 lets a table of two rows have its one gap.
    if len(late) and _ROWS_PER_GAP * len(after_gaps) <= len(present) + 2:
        return int(late[0])
    return len(filled)


def _is_remark(row: list[str], width: int, *, is_apart: bool, is_short: bool) -> bool:
    """Whether the filled cells of a row near the end are a remark, and not a unit's data."""
    first = row[0]
    is_wordy = not any(map(is_reading, row))
    is_sparse = len(row) == 1 or 2 * len(row) <= width
    if _REMARK.match(first) or (is_apart and first.endswith(":")):
        return is_wordy or is_sparse or is_short
    signs = [is_apart, is_short, " " in first, first.count(" ") >= _SENTENCE_SPACES]
    return width > 1 and is_wordy and is_sparse and signs.count(True) >= _LEAST_SIGNS


# A closing row of totals or means is told from a unit by its arithmetic more than by its name.

_SUMMARY_NAME = re.compile(
    r"((grand |sub)?totals?|totale|sum|summe|gesamt|insgesamt|mean|average|mittelwert|median"
    r"|min(imum)?|max(imum)?|count|n|s\.?d\.?|std?\.? ?dev\.?|std|standard deviation) ?:?",
    re.IGNORECASE,
)
_LEAST_TERMS = 5  # With fewer, a value may be the sum of the others by chance.
_ROUNDING = 0.002  # What the rounding of its terms may do to a sum.
_FLOAT_ERROR = 1e-12  # What floating-point arithmetic may do to it.
_FOUR_DIGITS = 1000  # A sum of more than this many units of its last place has four digits.


def _is_summary_name(label: str, cells: Sequence[Cells]) -> bool:
    """Whether a word such as "Total" is said once, and is no category like a sample's fraction."""
    texts = (column.text for column in cells if column.text is not None)
    return (
        bool(_SUMMARY_NAME.fullmatch(label))
        and sum(arrays.among(t, [label]).sum() for t in texts) == 1
    )


def _is_summary(row: list[str], at: int, cells: Sequence[Cells], above: Mask) -> bool:
    """Whether the row at a position sums up the rows `above`.

    A name such as "Total" needs a gap where all other rows have a cell, or numbers that are all
    statistics of their columns. Any other row needs such numbers, a sum among them, and a second
    sign: a gap, another sum or a mean, or that the sum is right to four digits.
    """
    has_gap = any(c.filled()[above].all() for cell, c in zip(row, cells, strict=True) if not cell)
    if has_gap and _looks_like_summary(row, cells):
        return True
    found: list[str] = []
    for cell, column in zip(row, cells, strict=True):
        if is_number(cell):
            parsed = Column("", column, Conventions(), pd.Index([])).parse()
            places = len(re.split("[.,]", cell)[-1]) if parsed.mark in cell else 0
            others = parsed.values[above & (parsed.kinds == Kind.NUMBER)]
            statistic = _statistic(parsed.values[at], 10.0**-places, others)
            if statistic is None:
                return False
            found.append(statistic)
    if _is_summary_name(next(filter(None, row)), cells):
        return bool(found)
    has_second_sign = has_gap or found.count("sum") > 1 or "mean" in found
    return "exact sum" in found or ("sum" in found and has_second_sign)


def _looks_like_summary(row: list[str], cells: Sequence[Cells]) -> bool:
    """Whether a row has a summary's name, and shares no label such as a region with the others."""
    labels = ((cell, c.text) for cell, c in zip(row, cells, strict=True) if not is_number(cell))
    return _is_summary_name(next(filter(None, row)), cells) and not any(
        arrays.among(text, [cell]).sum() > 1 for cell, text in labels if cell and text is not None
    )


@np.errstate(over="ignore", invalid="ignore")
def _statistic(value: float, last_place: float, others: Floats) -> str | None:
    """Which statistic of the others a value is, as far as its digits show.

    The answer is "exact sum", "sum", "mean", "other", or None if it is no statistic of them.
    `last_place` is the unit of the value's last digit, such as 0.01.
    """
    if not len(others):
        return None

    def is_near(figure: float) -> bool:
        return abs(value - figure) <= last_place / 2 + _ROUNDING * abs(figure)

    total = others.sum()
    if (others > 0).sum() >= _LEAST_TERMS and others.min() >= 0:
        is_exact = abs(value - total) <= last_place / 2 + _FLOAT_ERROR * total
        if is_exact and total > _FOUR_DIGITS * last_place:
            return "exact sum"
        if abs(value - total) <= _ROUNDING * total:
            return "sum"
    if value in (others.min(), others.max(), len(others)):
        return "other"
    if is_near(others.mean()):
        return "mean"
    figures = [total, np.median(others), others.min(), others.max(), others.std()]
    if len(others) > 1:
        figures.append(others.std(ddof=1))
    return "other" if any(map(is_near, figures)) else None
