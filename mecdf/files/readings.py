"""Measurements as a laboratory reports them: numbers, some known only to lie beyond a limit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import (
    Floats,
    Mask,
    Origin,
    as_floats,
    as_mask,
    as_number,
    check_choice,
    check_paired,
    true_zeros,
)
from mecdf.exceptions import FileWarning, InputError, emit
from mecdf.files import arrays
from mecdf.files.column import Cells, columns_of
from mecdf.files.notes import option
from mecdf.files.numerals import Kind, Parsed
from mecdf.files.options import as_decimal
from mecdf.files.view import View
from mecdf.notices.phrases import counted

_OUTCOMES = {
    "half": "set to half the detection limit",
    "limit": "set to the detection limit",
    "zero": "set to zero",
    "missing": "treated as missing",
    "censored": "treated as censored at the detection limit",
}
TREATMENTS = tuple(_OUTCOMES)
BRACKETS = ("limit", "result")
_BELOW_QUANTITATION = "(?i)^[^(]*q"


@dataclass(frozen=True, eq=False)
class Readings:
    """A column of measurements after the treatment of its non-detects.

    Attributes
    ----------
    values
        Floats, NaN where missing.
    censored
        True for each non-detect, whatever the treatment.
    notes
        Sentences that say what was done.
    censored_above
        True for each cell such as ``>2400``. Its value is the next float above the limit.
    limits
        The limit of each reading of either kind, and NaN for the others.
    """

    values: pd.Series
    censored: pd.Series
    notes: list[str]
    censored_above: pd.Series = field(default_factory=pd.Series)
    limits: pd.Series = field(default_factory=pd.Series)


def read_numbers(
    column: Any,
    *,
    nondetects: str | None = None,
    detection_limit: Any = None,
    nondetect_if: Any = None,
    in_brackets: str | None = None,
    decimal: str | None = None,
) -> Readings:
    """Read a column that may hold cells such as ``<0.5``, ``ND`` and ``>2400`` as numbers.

    Parameters
    ----------
    column
        A pandas Series, whose index is kept, or a list of cells.
    nondetects
        What a non-detect becomes: "half" of its limit, the "limit", "zero", "missing", or
        "censored", which holds the limit for ``smooth_cdf(..., censored=)``. Without a choice,
        a column with non-detects is refused.
    detection_limit
        The limit of non-detects whose cell states none: one number, or one for each row.
    nondetect_if
        True for each further row that is a non-detect, such as ``table["flag"] == "U"`` or
        ``column == 0``. Without `detection_limit`, a positive number in such a row is its limit,
        and a zero lies below the smallest positive reading.
    in_brackets
        Whether the number in ``BQL (0.07)`` is the "limit" or an estimated "result". Without a
        choice it is the limit, with a warning.
    decimal
        "." or ",". Needed only where the cells leave it open, as ``1,234`` does.

    Notes
    -----
    A substitute leaves the share of readings at or below a threshold exact from the highest
    detection limit up, and distorts the distribution below. "missing" removes low values only,
    so it makes every such share too small.

    Examples
    --------
    >>> import mecdf
    >>> mecdf.read_numbers(["1.2", "<0.5", "3"], nondetects="half").values.tolist()
    [1.2, 0.25, 3.0]
    """
    if not isinstance(column, pd.Series):
        cells = column if isinstance(column, np.ndarray) else np.asarray(column, dtype=object)
        if cells.ndim != 1:
            raise InputError('read_numbers takes one column, such as table["name"]')
        origin = Origin.of(column, "the column")
        column = pd.Series(cells, name=getattr(column, "name", None) or None)
    else:
        origin = Origin.of(column, "the column")
    flagged = None
    if nondetect_if is not None:
        flagged, other = as_mask(nondetect_if, "nondetect_if")
        check_paired(origin, other)
    if np.ndim(detection_limit):
        detection_limit, other = as_floats(detection_limit, "detection_limit")
        check_paired(origin, other)
    name = "" if column.name is None else str(column.name)
    cells_read = [Cells.of_series(column)]
    (whole,) = columns_of([name], cells_read, column.index, decimal=as_decimal(decimal))
    view = View(whole)
    readings = treat(
        view, column.index, column.name, nondetects, detection_limit, flagged, in_brackets
    )
    warn_if_none_found([readings], view.title, nondetects)
    if readings.censored_above.any():
        emit(
            FileWarning(
                f"{readings.notes[-1]} Pass censored_above= to smooth_cdf; of the other methods, "
                "only the naive share up to that limit is exact."
            )
        )
    return readings


def treat(
    view: View,
    index: pd.Index,
    name: Any,
    nondetects: str | None,
    detection_limit: float | Floats | None,
    flagged: Mask | None = None,
    in_brackets: str | None = None,
    smallest: float | None = None,
) -> Readings:
    """The readings of a column under the user's treatment of non-detects.

    `smallest` is the smallest positive reading, where other columns have a say in that.
    """
    if nondetects is not None:
        check_choice(nondetects, option("nondetects"), TREATMENTS)
    if not isinstance(detection_limit, np.ndarray | None) and (
        as_number(detection_limit, option("detection_limit")) <= 0
    ):
        raise InputError(f"{option('detection_limit')} is {detection_limit:g}; it must be positive")
    parsed = view.parse()
    notes = _read_brackets(view, parsed, in_brackets)
    if flagged is not None:  # their text, such as "*Non-detect", is whatever the agency likes
        parsed.kinds[flagged & (parsed.kinds == Kind.OTHER)] = Kind.MISSING
    view.refuse_non_numbers(parsed)
    for caution in view.number_cautions(parsed):
        emit(FileWarning(caution))
    values = true_zeros(parsed.values)
    below, above = parsed.kinds == Kind.NONDETECT, parsed.kinds == Kind.ABOVE
    limits = np.where(below | above, values, np.nan)
    if flagged is not None:
        below |= flagged & ~above
    if below.any():
        if nondetects is None:
            raise InputError(
                f"{view.describe(below, 'non-detect')}; choose a treatment with "
                f"{option('nondetects')}: censored, for the smooth and naive methods, or the "
                "substitutes half, limit and zero, which suit thresholds well above the limit"
            )
        unstated = below & np.isnan(limits)
        if smallest is None:
            smallest = smallest_positive(values[~below & ~above])
        limits[unstated] = _limits(view, values, unstated, detection_limit, smallest)[unstated]
        notes.append(_substitute(view, values, below, limits, nondetects))
    if above.any():
        values[above] = np.nextafter(values[above], np.inf)
        found = counted(int(above.sum()), "value lies", "values lie")
        notes.append(f"In {view.title}, {found} above a limit, which is {_span(limits[above])}.")

    def series(entries: Any) -> pd.Series:
        return pd.Series(entries, index=index, name=name, copy=False)

    return Readings(series(values), series(below), notes, series(above), series(limits))


def smallest_positive(values: Floats) -> float:
    """NaN if there is none."""
    return float(np.fmin.reduce(values[values > 0], initial=np.nan))


def warn_if_none_found(columns: list[Readings], title: str, nondetects: str | None) -> None:
    if nondetects is None or any(c.censored.any() or c.censored_above.any() for c in columns):
        return
    empty = sum(int(column.values.isna().sum()) for column in columns)
    zeros = sum(int((column.values == 0).sum()) for column in columns)
    taken = [f"{counted(empty, 'empty cell')} as missing"] * bool(empty)
    taken += [f"{counted(zeros, 'zero')} as measured"] * bool(zeros)
    emit(
        FileWarning(
            f"{option('nondetects')} found no non-detect in {title}"
            f"{', and took ' * bool(taken)}{' and '.join(taken)}; if a flag or a number marks "
            f"them, name their rows with {option('nondetect_if')}"
        )
    )


def _read_brackets(view: View, parsed: Parsed, in_brackets: str | None) -> list[str]:
    """Settle cells such as BQL (0.07), in place. In ND (0.07) nothing was there to estimate."""
    if in_brackets is not None:
        check_choice(in_brackets, option("in_brackets"), BRACKETS)
    if parsed.bracketed is None or in_brackets == "limit":
        return []
    cells = parsed.bracketed & (parsed.kinds == Kind.NONDETECT)
    cells &= arrays.matching(view.labels(), _BELOW_QUANTITATION)
    if not cells.any():
        return []
    if in_brackets == "result":
        parsed.kinds[cells] = Kind.NUMBER
        found = counted(int(cells.sum()), "number in brackets was", "numbers in brackets were")
        return [f"In {view.title}, {found} taken as measured."]
    found = view.describe(cells, "number in brackets", "numbers in brackets")
    emit(
        FileWarning(
            f"{found}, taken for the limit, but some laboratories put an estimated result there; "
            f"set {option('in_brackets')} to limit or result"
        )
    )
    return []


def _limits(
    view: View, values: Floats, wanted: Mask, given: float | Floats | None, smallest: float
) -> Floats:
    """For non-detects whose cell states no limit: the one given, or else what their number says."""
    stated = np.broadcast_to(np.nan if given is None else given, values.shape)
    beyond = wanted & (values > stated) & (stated > 0)
    if beyond.any():
        emit(
            FileWarning(
                f"{view.describe(beyond, 'non-detect')}, with a number above the given limit; if "
                f"that number is the limit, leave {option('detection_limit')} out"
            )
        )
    return np.where(stated > 0, stated, np.where(values <= 0, smallest, values))


def _substitute(view: View, values: Floats, below: Mask, limits: Floats, treatment: str) -> str:
    """Give the non-detects their values, in place, and say what was done."""
    count = counted(int(below.sum()), "non-detect was", "non-detects were")
    note = f"In {view.title}, {count} {_OUTCOMES[treatment]}"
    if treatment in ("zero", "missing"):
        values[below] = 0.0 if treatment == "zero" else np.nan
        return f"{note}."
    unknown = below & ~np.isfinite(limits)
    if unknown.any():
        found = view.describe(unknown, "non-detect with no limit", "non-detects with no limit")
        raise InputError(
            f"{found}; give the limit, or a column that has one in each of these rows, with "
            f"{option('detection_limit')}"
        )
    values[below] = limits[below] * (0.5 if treatment == "half" else 1.0)
    return f"{note}, which is {_span(limits[below])}."


def _span(limits: Floats) -> str:
    low, high = limits.min(), limits.max()
    return f"{low:g}" + (f" to {high:g}" if high > low else "")
