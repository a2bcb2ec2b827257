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
from mecdf.exceptions import InputError
from mecdf.files import arrays
from mecdf.files.column import Cells, columns_of
from mecdf.files.numerals import Kind, Parsed
from mecdf.files.source import FileOptions
from mecdf.files.view import View
from mecdf.notices import Notice, about_files, give, notes_among
from mecdf.notices.about_files import option

TREATMENTS = ("half", "limit", "zero", "missing", "censored")
BRACKETS = ("limit", "result")
_BELOW_QUANTITATION = "(?i)^[^(]*q"  # A q before the bracket, as in BQL, BLQ and "below LOQ".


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
    if isinstance(column, pd.Series):
        series = column
    else:
        cells = column if isinstance(column, np.ndarray) else np.asarray(column, dtype=object)
        if cells.ndim != 1:
            raise InputError('read_numbers takes one column, such as table["name"]')
        # A polars series that has no name has an empty one.
        series = pd.Series(cells, name=getattr(column, "name", None) or None)
    origin = Origin.of(column, "the column")
    flagged = None
    if nondetect_if is not None:
        flagged, other = as_mask(nondetect_if, "nondetect_if")
        check_paired(origin, other)
    if np.ndim(detection_limit):
        detection_limit, other = as_floats(detection_limit, "detection_limit")
        check_paired(origin, other)

    name = "" if series.name is None else str(series.name)
    decimal = FileOptions.checked(decimal=decimal).decimal
    (whole,) = columns_of([name], [Cells.of_series(series)], series.index, decimal=decimal)
    view = View(whole)
    readings = treat(
        view, series.index, series.name, nondetects, detection_limit, flagged, in_brackets
    )
    warn_if_none_found([readings], view.title, nondetects)
    if readings.censored_above.any():
        limits = readings.limits.to_numpy()[readings.censored_above.to_numpy()]
        give(
            about_files.values_above_limit_need_censoring(
                column=view.title, count=len(limits), limits=_span(limits)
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

    `flagged` marks further rows as non-detects. `smallest` is the smallest positive reading, where
    other columns have a say in that. The notes on what was done are given, as well as listed.
    """
    if nondetects is not None:
        check_choice(nondetects, option("nondetects"), TREATMENTS)
    if not isinstance(detection_limit, np.ndarray | None) and (
        as_number(detection_limit, option("detection_limit")) <= 0
    ):
        raise InputError(f"{option('detection_limit')} is {detection_limit:g}; it must be positive")
    if in_brackets is not None:
        check_choice(in_brackets, option("in_brackets"), BRACKETS)

    parsed = view.parse()
    notes = _read_brackets(view, parsed, in_brackets)
    if flagged is not None:  # Their text, such as "*Non-detect", is whatever the agency likes.
        parsed.kinds[flagged & (parsed.kinds == Kind.OTHER)] = Kind.MISSING
    view.refuse_non_numbers(parsed)
    give(*view.number_notices(parsed))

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
        inferred = _unstated_limits(view, values, unstated, detection_limit, smallest)
        limits[unstated] = inferred[unstated]
        notes.append(_substitute(view, values, below, limits, nondetects))
    if above.any():
        values[above] = np.nextafter(values[above], np.inf)
        notes.append(
            about_files.values_above_limit(
                column=view.title, count=int(above.sum()), limits=_span(limits[above])
            )
        )
    give(*notes)

    def series(entries: Any) -> pd.Series:
        return pd.Series(entries, index=index, name=name, copy=False)

    sentences = notes_among(notes)
    return Readings(series(values), series(below), sentences, series(above), series(limits))


def smallest_positive(values: Floats) -> float:
    """The smallest value above zero, or NaN if there is none."""
    return float(np.fmin.reduce(values[values > 0], initial=np.nan))


def warn_if_none_found(columns: list[Readings], title: str, nondetects: str | None) -> None:
    """Warn if a treatment was chosen, yet none of these columns has a reading beyond a limit."""
    if nondetects is None or any(c.censored.any() or c.censored_above.any() for c in columns):
        return
    empty = sum(int(column.values.isna().sum()) for column in columns)
    zeros = sum(int((column.values == 0).sum()) for column in columns)
    give(about_files.no_nondetects_found(column=title, empty=empty, zeros=zeros))


def _read_brackets(view: View, parsed: Parsed, in_brackets: str | None) -> list[Notice]:
    """Settle cells such as BQL (0.07), in place, and return any note on that.

    A cell such as ND (0.07) always holds a limit, since nothing was there to estimate.
    """
    if parsed.bracketed is None or in_brackets == "limit":
        return []
    cells = parsed.bracketed & (parsed.kinds == Kind.NONDETECT)
    cells &= arrays.matching(view.labels(), _BELOW_QUANTITATION)
    if not cells.any():
        return []
    if in_brackets == "result":
        parsed.kinds[cells] = Kind.NUMBER
        return [about_files.brackets_taken_as_measured(column=view.title, count=int(cells.sum()))]
    found = view.describe(cells, "number in brackets", "numbers in brackets")
    give(about_files.brackets_taken_as_limits(cells=found))
    return []


def _unstated_limits(
    view: View, values: Floats, unstated: Mask, given: float | Floats | None, smallest: float
) -> Floats:
    """Detection limits for the non-detects whose cells state none.

    The limit that the user gave comes first. Without it, a positive number in the cell is the
    limit, and any other number lies below the smallest positive reading.
    """
    limits = np.broadcast_to(np.nan if given is None else given, values.shape)
    beyond = unstated & (values > limits) & (limits > 0)
    if beyond.any():
        give(about_files.nondetects_above_given_limit(cells=view.describe(beyond, "non-detect")))
    return np.where(limits > 0, limits, np.where(values <= 0, smallest, values))


def _substitute(view: View, values: Floats, below: Mask, limits: Floats, treatment: str) -> Notice:
    """Give the non-detects their values, in place, and return the note on that."""
    span = None
    if treatment == "zero":
        values[below] = 0.0
    elif treatment == "missing":
        values[below] = np.nan
    else:
        unknown = below & ~np.isfinite(limits)
        if unknown.any():
            found = view.describe(unknown, "non-detect with no limit", "non-detects with no limit")
            raise InputError(
                f"{found}; give the limit, or a column that has one in each of these rows, with "
                f"{option('detection_limit')}"
            )
        values[below] = limits[below] / 2 if treatment == "half" else limits[below]
        span = _span(limits[below])
    return about_files.nondetects_treated(
        column=view.title, count=int(below.sum()), treatment=treatment, limits=span
    )


def _span(limits: Floats) -> tuple[float, float]:
    return limits.min(), limits.max()
