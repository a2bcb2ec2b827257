"""The rows under the header: which are data, and which are empty, remarks or totals."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Integers, Mask
from mecdf.exceptions import InputError
from mecdf.files import arrays, names
from mecdf.files.column import Cells, as_label
from mecdf.files.formats import summaries
from mecdf.files.formats.header import Header, shown
from mecdf.files.notes import Caution
from mecdf.files.spelling import is_reading
from mecdf.notices.phrases import counted, quoted, rows_named

_FOOTER_ROWS = 50
_REMARK = re.compile(
    r"[#*†©]\D|//|[-=_`~]{3}|(notes?|sources?|quelle)\b|\(?\d+ (rows?|records?)\b", re.I
)


@dataclass(frozen=True, eq=False)
class Body:
    """What a reader hands back: named columns, row numbers, and a text file's separator."""

    names: list[str]
    cells: list[Cells]
    rows: pd.Index
    separator: str | None = None


def assemble(
    header: Header, cells: list[Cells], short: Mask | None, name: str, notes: list[str]
) -> tuple[list[str], list[Cells], Integers]:
    """Names, data cells and row numbers, from all the rows after the header.

    `short` marks the rows of a text file that have fewer fields than the header.
    """
    titles = [names.tidy(cell) for cell in header.cells]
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
        notes.append(f"Skipped {counted(len(empty), 'empty row')} ({rows_named(empty)}).")

    def skip(positions: list[int], what: str) -> None:
        if positions:
            keep[positions] = False
            first = quoted(shown(row_at(cells, positions[0])))
            notes.append(Caution(f"Skipped {rows_named(numbers[positions])} as {what}: {first}."))

    skip(_repeated_headers(header, cells), "a repeat of the header")
    skip(_comments(cells, short & keep), "a comment")
    skip(_footer(cells, keep, filled, short, sum(map(bool, titles))), "a footer")
    last = row_at(cells, int(np.flatnonzero(keep)[-1])) if keep.any() else []
    if last and summaries.looks_like_one(last, cells):
        notes.append(
            Caution(
                f"The last row, {quoted(shown(last))}, was kept as data, since its numbers do not "
                "sum up those above; if it is no unit, delete it."
            )
        )
    if not keep.any():
        raise InputError(
            f"{name} has no rows of data under its header, {quoted(shown(titles))}; "
            "check that it was saved or downloaded in full"
        )

    distinct = names.distinct(titles, notes)
    kept = np.flatnonzero(keep)
    for j, column in enumerate(cells):  # In place, so that only one column is ever held twice.
        cells[j] = _taken(column, kept)
    used = [j for j, column in enumerate(cells) if titles[j] or column.filled().any()]
    if len(used) < len(cells):
        notes.append(f"Skipped {counted(len(cells) - len(used), 'empty column')} with no name.")
    return [distinct[j] for j in used], [cells[j] for j in used], numbers[kept]


def row_index(numbers: Integers) -> pd.Index:
    """Row numbers as an index, which takes no memory if none is skipped."""
    if numbers[-1] - numbers[0] + 1 == len(numbers):
        return pd.RangeIndex(int(numbers[0]), int(numbers[-1]) + 1)
    return pd.Index(numbers)


def _taken(column: Cells, positions: Integers) -> Cells:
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
    if not short.any():
        return []
    return np.flatnonzero(short & arrays.matching(cells[0].text, r"^#($|[^0-9])")).tolist()


def _footer(cells: list[Cells], data: Mask, filled: Mask, short: Mask, width: int) -> list[int]:
    """The remarks and totals at the end. A row that could be a unit's is never among them."""
    present = np.flatnonzero(filled)
    tail = np.flatnonzero(data)[1:][-_FOOTER_ROWS:].tolist()
    gaps = present[1:][np.diff(present) > 1]
    # A single gap near the end sets a footer apart. Gaps all over the file mean nothing.
    apart = gaps[gaps >= tail[0]] if tail else gaps
    start = apart[0] if len(apart) and 4 * len(gaps) <= len(present) + 2 else len(filled)
    footer, doubtful = [], []
    for at in reversed(tail):
        row = [cell for cell in row_at(cells, at) if cell]
        wordy = not any(map(is_reading, row))
        sparse = len(row) == 1 or 2 * len(row) <= width
        if _REMARK.match(row[0]) or (at >= start and row[0].endswith(":")):
            is_remark = wordy or sparse or bool(short[at])
        else:
            signs = int(at >= start) + int(short[at]) + (" " in row[0]) + (row[0].count(" ") > 4)
            is_remark = width > 1 and wordy and sparse and signs >= 2
        if is_remark:
            footer.append(at)
            continue
        doubtful.append(at)
        if not summaries.is_named(row[0], cells):
            break
    above = data.copy()
    above[footer + doubtful] = False
    for at in reversed(doubtful):
        if summaries.is_summary(row_at(cells, at), at, cells, above):
            footer.append(at)
        else:
            above[at] = True
    return sorted(footer)
