"""Telling a closing row of totals or means from a unit, by its arithmetic more than its name."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.files import arrays
from mecdf.files.column import Cells, Column
from mecdf.files.numerals import Conventions, Kind
from mecdf.files.spelling import is_number

_NAME = re.compile(
    r"((grand |sub)?totals?|totale|sum|summe|gesamt|insgesamt|mean|average|mittelwert|median"
    r"|min(imum)?|max(imum)?|count|n|s\.?d\.?|std?\.? ?dev\.?|std|standard deviation) ?:?",
    re.IGNORECASE,
)
_LEAST_TERMS = 5  # With fewer, a value may be the sum of the others by chance.
_ROUNDING = 0.002  # What the rounding of its terms may do to a sum.


def is_named(label: str, cells: Sequence[Cells]) -> bool:
    """Whether a word such as "Total" is said once, and is no category like a sample's fraction."""
    texts = (column.text for column in cells if column.text is not None)
    return bool(_NAME.fullmatch(label)) and sum(arrays.among(t, [label]).sum() for t in texts) == 1


def is_summary(row: list[str], at: int, cells: Sequence[Cells], above: Mask) -> bool:
    """Whether the row at a position sums up the rows `above`.

    A name such as "Total" needs a gap where all other rows have a cell, or numbers that are all
    statistics of their columns. Any other row needs such numbers, a sum among them, and a second
    sign: a gap, another sum or a mean, or that the sum is right to four digits.
    """
    gap = any(c.filled()[above].all() for cell, c in zip(row, cells, strict=True) if not cell)
    if gap and looks_like_one(row, cells):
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
    if is_named(next(filter(None, row)), cells):
        return bool(found)
    signs = gap + found.count("sum") + found.count("mean")
    return "exact sum" in found or ("sum" in found and signs > 1)


def looks_like_one(row: list[str], cells: Sequence[Cells]) -> bool:
    """Whether a row has a summary's name, and shares no label such as a region with the others."""
    labels = ((cell, c.text) for cell, c in zip(row, cells, strict=True) if not is_number(cell))
    return is_named(next(filter(None, row)), cells) and not any(
        arrays.among(text, [cell]).sum() > 1 for cell, text in labels if cell and text is not None
    )


@np.errstate(over="ignore", invalid="ignore")
def _statistic(value: float, last_place: float, others: Floats) -> str | None:
    """Which statistic of the others a value is, as far as its digits show."""
    if not len(others):
        return None

    def is_near(figure: float) -> bool:
        return abs(value - figure) <= last_place / 2 + _ROUNDING * abs(figure)

    total = others.sum()
    if (others > 0).sum() >= _LEAST_TERMS and others.min() >= 0:
        if abs(value - total) <= last_place / 2 + 1e-12 * total and total > 1000 * last_place:
            return "exact sum"
        if abs(value - total) <= _ROUNDING * total:
            return "sum"
    if value in (others.min(), others.max(), len(others)):
        return "other"
    if is_near(others.mean()):
        return "mean"
    rest = (total, np.median(others), others.std(), others.std(ddof=len(others) > 1))
    return "other" if any(map(is_near, (*rest, others.min(), others.max()))) else None
