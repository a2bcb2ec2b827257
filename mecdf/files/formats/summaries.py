"""Telling a closing row of totals or means from a unit, by its arithmetic more than its name."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.files import arrays
from mecdf.files.column import Cells, Column
from mecdf.files.numerals import Conventions, Kind
from mecdf.files.spelling import is_number

_NAME = re.compile(
    r"((grand |sub)?totals?|totale|sum|summe|gesamt|insgesamt|mean|average|mittelwert|median"
    r"|min(imum)?|max(imum)?|count|std\.? ?dev\.?|standard deviation) ?:?",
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

    It needs two of these signs: a name such as "Total"; a gap where all the others have a cell;
    numbers that are all statistics of their columns; and, among several of those, a sum.
    """
    named = is_named(next(filter(None, row)), cells)
    gap = any(c.filled()[above].all() for cell, c in zip(row, cells, strict=True) if not cell)
    if gap and looks_like_one(row, cells):
        return True
    sums = []
    for cell, column in zip(row, cells, strict=True):
        if is_number(cell):
            parsed = Column("", column, Conventions(), pd.Index([])).parse()
            values = parsed.values[above & (parsed.kinds == Kind.NUMBER)]
            places = len(re.split("[.,]", cell)[-1]) if parsed.mark in cell else 0
            near = (
                abs(parsed.values[at] - figure) <= 0.5 * 10.0**-places + _ROUNDING * abs(figure)
                for figure in _statistics(values)
            )
            which = next((k for k, is_near in enumerate(near) if is_near), None)
            if which is None:
                return False
            sums.append(which == 0 and (values > 0).sum() >= _LEAST_TERMS and values.min() >= 0)
    return bool(sums) if named else any(sums) and (gap or len(sums) > 1)


def looks_like_one(row: list[str], cells: Sequence[Cells]) -> bool:
    """Whether a row has a summary's name, and shares no label such as a region with the others."""
    labels = ((cell, c.text) for cell, c in zip(row, cells, strict=True) if not is_number(cell))
    return is_named(next(filter(None, row)), cells) and not any(
        arrays.among(text, [cell]).sum() > 1 for cell, text in labels if cell and text is not None
    )


def _statistics(values: Floats) -> Iterator[float]:
    """The sum first."""
    if len(values):
        with np.errstate(over="ignore", invalid="ignore"):
            yield from [values.sum(), len(values), values.min(), values.max(), values.mean()]
            yield from [np.median(values), values.std(), values.std(ddof=len(values) > 1)]
