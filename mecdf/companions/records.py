"""Prediction of a future sample from upper records and the waits between them.

The observations are taken to be independent draws from one two-parameter exponential
distribution, of unknown location and scale. The method is that of Amini and MirMostafaee (2016),
"Interval Prediction of Order Statistics Based on Records by Employing Inter-Record Times: A Study
Under Two Parameter Exponential Distribution", Metodološki zvezki 13(1).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mecdf._inputs import as_confidence, as_count, as_floats, as_number, check_choice, check_flag
from mecdf.companions._arrays import as_numbers, shaped_like
from mecdf.companions._pivot import Future, GivenCount, GivenWaits, pivot_cdf, pivot_quantile
from mecdf.companions._sequence import (
    MAX_RECORDS,
    MAX_WAIT,
    Records,
    RecordsWarning,
    as_waits,
    check_record_count,
    extract,
    waits_probability,
)
from mecdf.exceptions import InputError, emit
from mecdf.notices.phrases import counted

__all__ = [
    "Pivot",
    "Prediction",
    "Records",
    "RecordsWarning",
    "extract",
    "predict",
    "waits_probability",
]

_MAX_FUTURE_SIZE = 10**7
_SMALLEST_TAIL = 1e-8


class Pivot:
    """The distribution of (Y - U_1) / (U_n - U_1), which is free of location and scale.

    Parameters
    ----------
    future_size : int
        The size m of the future sample.
    rank : int, optional
        Y is the future value of this rank j, with 1 the smallest: the paper's W_j. By default Y
        is the future mean: the paper's V_m.
    waits : array_like, optional
        The inter-record times, for the distribution conditional on them.
    records : int, optional
        The number of records n, for the unconditional distribution. Give this or `waits`.
    trailing : int
        With `waits`: also condition on this many further observations without a record.
    """

    def __init__(
        self,
        future_size: int,
        *,
        rank: int | None = None,
        waits: ArrayLike | None = None,
        records: int | None = None,
        trailing: int = 0,
    ) -> None:
        size = as_count(future_size, "future_size", least=1, most=_MAX_FUTURE_SIZE)
        if rank is not None:
            rank = as_count(rank, "rank", least=1, most=size)
        trailing = as_count(trailing, "trailing", least=0, most=MAX_WAIT)
        if (waits is None) == (records is None):
            raise InputError(
                "give exactly one of waits= (conditional on the inter-record times) and "
                "records= (unconditional, from the number of records)"
            )
        self._future = Future(size, rank)
        self._past: GivenWaits | GivenCount
        if waits is not None:
            checked = as_waits(waits)
            check_record_count(len(checked) + 1)
            self._past = GivenWaits(checked, trailing)
            given = f"waits={checked.tolist()}, trailing={trailing}"
        elif trailing:
            raise InputError("trailing observations can be used only with waits=; give the waits")
        else:
            self._past = GivenCount(as_count(records, "records", least=2, most=MAX_RECORDS))
            given = f"records={records}"
        self._call = f"Pivot({size}, rank={rank}, {given})"

    def __repr__(self) -> str:
        return self._call

    def cdf(self, w: ArrayLike) -> Any:
        """The probability that the pivot is at most w, for one number or several."""
        points, _ = as_numbers(w, "w")
        return shaped_like(np.array([pivot_cdf(x, self._past, self._future) for x in points]), w)

    def quantile(self, probability: ArrayLike) -> Any:
        """The inverse of `cdf`, for one probability or several."""
        levels, origin = as_numbers(probability, "probability")
        origin.refuse(
            (levels < _SMALLEST_TAIL) | (levels > 1 - _SMALLEST_TAIL),
            "value",
            f"give probabilities between {_SMALLEST_TAIL:g} and 1 - {_SMALLEST_TAIL:g}",
            suffix=" out of range",
        )
        found = [pivot_quantile(level, self._past, self._future) for level in levels]
        return shaped_like(np.array(found), probability)


@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """An equal-tailed prediction interval. `raw_lower` is the lower limit before any floor."""

    lower: float
    upper: float
    raw_lower: float
    future_size: int
    rank: int | None
    confidence: float
    conditional: bool
    records: Records
    pivot: Pivot

    def __repr__(self) -> str:
        target = "the mean" if self.rank is None else f"rank {self.rank:,}"
        raised = f" (raised from {self.raw_lower:.6g})" if self.lower > self.raw_lower else ""
        return (
            f"{100 * self.confidence:.10g}% {'' if self.conditional else 'un'}conditional "
            f"prediction interval for {target} of {counted(self.future_size, 'future value')}, "
            f"from {len(self.records)} records: {self.lower:.6g}{raised} to {self.upper:.6g}"
        )


def _trailing_to_use(found: Records, trailing: str, conditional: bool) -> int:
    if trailing == "use" and not conditional:
        raise InputError('trailing="use" conditions on record times; pass conditional=True')
    if trailing == "warn" and found.trailing:
        emit(
            RecordsWarning(
                f"{counted(found.trailing, 'observation')} after the last record did not enter "
                "the interval: the published method assumes that observation stopped at a record. "
                'If the length of the sequence was fixed, pass trailing="use" (conditional only) '
                'for an interval that holds its level; trailing="ignore" silences this warning'
            )
        )
    return found.trailing if trailing == "use" else 0


def predict(
    sequence: ArrayLike | Records,
    future_size: int,
    *,
    rank: int | None = None,
    conditional: bool = True,
    confidence: float = 0.95,
    floor: float | None = None,
    trailing: str = "warn",
) -> Prediction:
    """A prediction interval for an order statistic, or the mean, of a future sample.

    Parameters
    ----------
    sequence : array_like or Records
        The observations in the order they were made, or their records.
    future_size : int
        The size of the future sample.
    rank : int, optional
        From 1, the smallest future value, to `future_size`. By default the mean is predicted.
    conditional : bool
        Whether to condition on the inter-record times.
    confidence : float
        The probability that the interval holds the future value.
    floor : float, optional
        A bound that no value can lie below. A limit under it is raised to it. The paper uses 0.
    trailing : {"warn", "ignore", "use"}
        The paper's data end at a record. Observations after the last one are left out with a
        warning, left out quietly, or conditioned on. "use" is exact for a sequence whose length
        was fixed in advance.

    Notes
    -----
    The interval rests on the exponential model, which a few records cannot check. It does not
    hold for a sequence with a trend, or a tail of another shape.

    Examples
    --------
    >>> from mecdf.companions import records
    >>> largest = records.predict([9.3, 0.6, 24.4, 18.1, 33.8], 20, rank=20)
    >>> largest.records.values
    array([ 9.3, 24.4, 33.8])
    >>> round(largest.lower), round(largest.upper)
    (18, 379)
    """
    level = as_confidence(confidence)
    if (1 - level) / 2 < _SMALLEST_TAIL:
        raise InputError(f"confidence is {level!r}; give a level of at most 0.9999999")
    check_flag(conditional, "conditional")
    check_choice(trailing, "trailing", ("warn", "ignore", "use"))
    found = sequence if isinstance(sequence, Records) else extract(sequence)
    check_record_count(len(found))
    first, last = float(found.values[0]), float(found.values[-1])
    bound = -np.inf if floor is None else as_number(floor, "floor")
    least = first if isinstance(sequence, Records) else as_floats(sequence, "sequence")[0].min()
    if least < bound:
        raise InputError(
            f"floor is {bound:g} but {least:g} was observed; give a bound that no value can lie "
            "below, or leave floor out"
        )
    if conditional and found.waits is None:
        raise InputError("these records have no waits; give waits=, or pass conditional=False")
    pivot = Pivot(
        future_size,
        rank=rank,
        waits=found.waits if conditional else None,
        records=None if conditional else len(found),
        trailing=_trailing_to_use(found, trailing, conditional),
    )
    lower, upper = first + (last - first) * pivot.quantile([(1 - level) / 2, (1 + level) / 2])
    if upper <= bound:
        emit(
            RecordsWarning(
                f"the whole interval, {lower:.6g} to {upper:.6g}, lies below the floor of "
                f"{bound:g}, so both limits were raised to it and say nothing; check the model, "
                "or raise the confidence"
            )
        )
    return Prediction(
        lower=float(max(lower, bound)),
        upper=float(max(upper, bound)),
        raw_lower=float(lower),
        future_size=int(future_size),
        rank=None if rank is None else int(rank),
        confidence=level,
        conditional=bool(conditional),
        records=found,
        pivot=pivot,
    )
