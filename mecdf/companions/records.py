"""Prediction of a future sample from upper records and the waits between them.

The observations are taken to be independent draws from one two-parameter exponential
distribution, of unknown location and scale. The method is that of Amini and MirMostafaee (2016),
"Interval Prediction of Order Statistics Based on Records by Employing Inter-Record Times: A Study
Under Two Parameter Exponential Distribution", Metodološki zvezki 13(1).

The paper's alternating sums fail in floating point by a future sample of 50, so this module
integrates positive terms. It takes at most 100 records, waits of 1e9, future samples of 1e7 and a
confidence of 0.9999999.

Exact arithmetic on the paper's theorems differs a little from its tables. In Table 1, 20 of the 72
quantiles, all conditional, are off by one in the third decimal. In Table 2, the five zeros are
negative limits raised to 0, and the other limits are right within 0.00025, although they are
printed to five or six decimals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecdf._inputs import (
    Floats,
    Integers,
    as_confidence,
    as_count,
    as_floats,
    as_number,
    check_choice,
    check_flag,
)
from mecdf.companions._arguments import as_numbers, read_only, shaped_like
from mecdf.companions._pivot import Future, GivenCount, GivenWaits, pivot_cdf, pivot_quantile
from mecdf.exceptions import InputError, RecordsWarning
from mecdf.notices import about_companions, give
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

_MAX_RECORDS = 100
_MAX_WAIT = 10**9
_MAX_FUTURE_SIZE = 10**7
# The pivot's probabilities are accepted with an error of up to 1e-9, so a tail must be larger.
_SMALLEST_TAIL = 1e-8


# The records of a sequence, and the waits between them


@dataclass(frozen=True, eq=False, init=False)
class Records:
    """Upper records. Use `extract` on a sequence, or build one where only records were kept.

    Parameters
    ----------
    values : array_like
        The records U_1 < ... < U_n.
    waits : array_like, optional
        The n - 1 inter-record times: 1 where a record directly follows the one before.
        Conditional intervals need them.
    trailing : int
        How many observations followed the last record without beating it.
    """

    values: Floats
    waits: Integers | None
    trailing: int

    def __init__(
        self, values: ArrayLike, *, waits: ArrayLike | None = None, trailing: int = 0
    ) -> None:
        numbers, origin = as_numbers(values, "values")
        if not len(numbers):
            raise InputError(f"{origin.name} is empty; give the records in the order they were set")
        origin.refuse(np.isinf(numbers), "infinite value", "records must be finite")
        origin.refuse(
            np.append(False, numbers[1:] <= numbers[:-1]),
            "value",
            "each record must exceed the last; for a whole sequence use extract(sequence)",
            suffix=" not above the one before",
        )
        checked = None if waits is None else _as_waits(waits)
        if checked is not None and len(checked) != len(numbers) - 1:
            raise InputError(
                f"got {counted(len(numbers), 'record')} and {counted(len(checked), 'wait')}; "
                "give one wait for each record after the first"
            )
        trailing = as_count(trailing, "trailing", least=0, most=_MAX_WAIT)
        vars(self).update(values=read_only(numbers), waits=checked, trailing=trailing)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def times(self) -> Integers | None:
        """The position of each record in the sequence, counted from 1."""
        return None if self.waits is None else np.cumsum(np.append(1, self.waits))

    def to_frame(self) -> pd.DataFrame:
        """A row for each record: its value and, if known, its time and the wait that led to it."""
        frame = pd.DataFrame(
            {"value": self.values}, index=pd.RangeIndex(1, len(self) + 1, name="record")
        )
        if self.waits is not None:
            frame["time"] = self.times
            frame["wait"] = pd.array([None, *self.waits.tolist()], dtype="Int64")
        return frame


def extract(sequence: ArrayLike) -> Records:
    """The upper records of a sequence given in the order of observation.

    The first value is a record. A value that only equals the standing record is not, and gives a
    `RecordsWarning`. Missing values are refused, as any of them might have been a record.
    """
    values, origin = as_floats(sequence, "sequence")
    if not len(values):
        raise InputError(f"{origin.name} is empty; give the observations in the order made")
    origin.refuse(
        ~np.isfinite(values),
        "missing or infinite value",
        "these change the records and the waits: correct them, or remove those that were never "
        "measured",
    )
    standing = np.append(-np.inf, np.maximum.accumulate(values)[:-1])
    tied = values == standing
    if tied.any():
        give(
            about_companions.ties_with_record(
                sequence=origin.name, count=int(tied.sum()), rows=origin.rows(tied)
            )
        )
    positions = np.flatnonzero(values > standing)
    trailing = len(values) - 1 - int(positions[-1])
    return Records(values[positions], waits=np.diff(positions), trailing=trailing)


def waits_probability(waits: ArrayLike) -> float:
    """The probability of these first inter-record times, under any continuous distribution.

    This is the paper's Lemma 1 in product form, 1 / (T_n (T_2 - 1) ... (T_n - 1)), where T_i is
    the time of record i.
    """
    sums = np.cumsum(_as_waits(waits), dtype=np.float64)  # T_2 - 1, ..., T_n - 1
    if not len(sums):
        _check_record_count(1)
    return float(np.prod(1 / sums) / (sums[-1] + 1))


def _as_waits(waits: ArrayLike) -> Integers:
    numbers, origin = as_numbers(waits, "waits")
    origin.refuse(
        (numbers < 1) | (numbers > _MAX_WAIT) | (numbers != np.floor(numbers)),
        "impossible value",
        "a wait counts observations from one record to the next, so it is a whole number from 1 "
        f"up to the maximum of {_MAX_WAIT:,}",
    )
    return read_only(numbers.astype(np.intp))


def _check_record_count(count: int) -> None:
    if count < 2:
        raise InputError(
            f"the data hold {counted(count, 'record')}, but at least two records are needed to "
            "learn the scale; keep observing until a value exceeds the first"
        )
    if count > _MAX_RECORDS:
        raise InputError(
            f"the data hold {count:,} records and the maximum is {_MAX_RECORDS}; independent "
            "observations do not set so many, so check that the values are not sorted or trending"
        )


# Prediction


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
        trailing = as_count(trailing, "trailing", least=0, most=_MAX_WAIT)
        if (waits is None) == (records is None):
            raise InputError(
                "give exactly one of waits= (conditional on the inter-record times) and "
                "records= (unconditional, from the number of records)"
            )
        self._future = Future(size, rank)
        self._past: GivenWaits | GivenCount
        if waits is not None:
            checked = _as_waits(waits)
            _check_record_count(len(checked) + 1)
            self._past = GivenWaits(checked, trailing)
            given = f"waits={checked.tolist()}, trailing={trailing}"
        elif trailing:
            raise InputError("trailing observations can be used only with waits=; give the waits")
        else:
            self._past = GivenCount(as_count(records, "records", least=2, most=_MAX_RECORDS))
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
        kind = "conditional" if self.conditional else "unconditional"
        raised = f" (raised from {self.raw_lower:.6g})" if self.lower > self.raw_lower else ""
        return (
            f"{100 * self.confidence:.10g}% {kind} "
            f"prediction interval for {target} of {counted(self.future_size, 'future value')}, "
            f"from {len(self.records)} records: {self.lower:.6g}{raised} to {self.upper:.6g}"
        )


def _trailing_to_use(found: Records, trailing: str, conditional: bool) -> int:
    """How many observations after the last record the interval is conditioned on."""
    if trailing == "use" and not conditional:
        raise InputError('trailing="use" conditions on record times; pass conditional=True')
    if trailing == "warn" and found.trailing:
        give(about_companions.observations_after_last_record(count=found.trailing))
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
    _check_record_count(len(found))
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
    # The pivot is w = (Y - U_1) / (U_n - U_1), so Y = U_1 + (U_n - U_1) w.
    lower, upper = first + (last - first) * pivot.quantile([(1 - level) / 2, (1 + level) / 2])
    if upper <= bound:
        give(about_companions.prediction_below_floor(lower=lower, upper=upper, floor=bound))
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
