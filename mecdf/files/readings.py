"""Measurements as a laboratory reports them: numbers, some below a detection limit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import as_number, check_choice, counted
from mecdf.exceptions import InputError, emit
from mecdf.files.column import Cells, columns_of
from mecdf.files.notes import FileWarning, option
from mecdf.files.numerals import Kind
from mecdf.files.options import as_decimal
from mecdf.files.view import View

_OUTCOMES = {
    "half": "set to half the detection limit",
    "limit": "set to the detection limit",
    "zero": "set to zero",
    "missing": "treated as missing",
    "censored": "treated as censored at the detection limit",
}
TREATMENTS = tuple(_OUTCOMES)


@dataclass(frozen=True, eq=False)
class Readings:
    """A column of measurements after the treatment of its non-detects.

    Attributes
    ----------
    values
        Floats, NaN where missing.
    censored
        True where the cell was a non-detect, whatever the treatment.
    notes
        Sentences that say what was done.
    """

    values: pd.Series
    censored: pd.Series
    notes: list[str]


def read_numbers(
    column: Any,
    *,
    nondetects: str | None = None,
    detection_limit: float | None = None,
    decimal: str | None = None,
) -> Readings:
    """Read a column that may hold non-detects, such as ``<0.5`` and ``ND``, as numbers.

    Parameters
    ----------
    column
        A pandas Series, whose index is kept, or a list of cells.
    nondetects
        What a non-detect becomes: "half" of its limit, the "limit", "zero", "missing", or
        "censored", which holds the limit for an estimator that takes `censored`. Without a
        choice, a column with non-detects is refused.
    detection_limit
        The limit of non-detects that state none, such as ``ND``.
    decimal
        "." or ",". Needed only where the cells leave it open, as ``1,234`` does.

    Notes
    -----
    Any substitute distorts the distribution below the highest limit, and makes repeats agree
    better than they really do. "missing" removes low values only, so it shifts the whole
    distribution upwards.
    """
    if not isinstance(column, pd.Series):
        cells = column if isinstance(column, np.ndarray) else np.asarray(column, dtype=object)
        if cells.ndim != 1:
            raise InputError('read_numbers takes one column, such as table["name"]')
        column = pd.Series(cells)
    name = "" if column.name is None else str(column.name)
    cells_read = [Cells.of_series(column)]
    (whole,) = columns_of([name], cells_read, column.index, decimal=as_decimal(decimal))
    return treat(View(whole), column.index, column.name, nondetects, detection_limit)


def treat(
    view: View, index: pd.Index, name: Any, nondetects: str | None, detection_limit: float | None
) -> Readings:
    """The readings of a column under the user's treatment of non-detects."""
    if nondetects is not None:
        check_choice(nondetects, option("nondetects"), TREATMENTS)
    if detection_limit is not None and as_number(detection_limit, option("detection_limit")) <= 0:
        raise InputError(f"{option('detection_limit')} is {detection_limit:g}; it must be positive")
    parsed = view.parse()
    view.refuse_non_numbers(parsed)
    values, censored = parsed.values, parsed.kinds == Kind.NONDETECT
    notes = []
    if censored.any():
        if nondetects is None:
            raise InputError(
                f"{view.describe(censored, 'non-detect')}; choose a treatment with "
                f"{option('nondetects')}: {', '.join(TREATMENTS)}"
            )
        if nondetects in ("zero", "missing"):
            values[censored] = 0.0 if nondetects == "zero" else np.nan
            limits = ""
        else:
            unstated = censored & np.isnan(values)
            if unstated.any() and detection_limit is None:
                found = view.describe(
                    unstated, "non-detect with no limit", "non-detects with no limit"
                )
                raise InputError(f"{found}; give the limit with {option('detection_limit')}")
            values[unstated] = detection_limit
            low, high = values[censored].min(), values[censored].max()
            limits = f", which is {low:g}" + (f" to {high:g}" if high > low else "")
            values[censored] *= 0.5 if nondetects == "half" else 1.0
        count = counted(int(censored.sum()), "non-detect was", "non-detects were")
        notes.append(f"In {view.title}, {count} {_OUTCOMES[nondetects]}{limits}.")
    for caution in view.number_cautions(parsed):
        emit(FileWarning(caution))
    return Readings(
        pd.Series(values, index=index, name=name),
        pd.Series(censored, index=index, name=name),
        notes,
    )
