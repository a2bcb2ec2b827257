"""The records of a sequence, and the waits between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecdf._inputs import Floats, Integers, as_count, as_floats
from mecdf.companions._arrays import as_numbers, read_only
from mecdf.exceptions import InputError, MecdfWarning, emit
from mecdf.notices.phrases import counted

MAX_RECORDS = 100
MAX_WAIT = 10**9


class RecordsWarning(MecdfWarning):
    """The data depart from the record model, so an interval may not hold its level."""


def as_waits(waits: ArrayLike) -> Integers:
    numbers, origin = as_numbers(waits, "waits")
    origin.refuse(
        (numbers < 1) | (numbers > MAX_WAIT) | (numbers != np.floor(numbers)),
        "impossible value",
        "a wait counts observations from one record to the next, so it is a whole number from 1 "
        f"up to the limit of {MAX_WAIT:,}",
    )
    return read_only(numbers.astype(np.intp))


def check_record_count(count: int) -> None:
    if count < 2:
        raise InputError(
            f"the data hold {counted(count, 'record')}, but at least two records are needed to "
            "learn the scale; keep observing until a value exceeds the first"
        )
    if count > MAX_RECORDS:
        raise InputError(
            f"the data hold {count:,} records and the limit is {MAX_RECORDS}; independent "
            "observations do not set so many, so check that the values are not sorted or trending"
        )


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
        checked = None if waits is None else as_waits(waits)
        if checked is not None and len(checked) != len(numbers) - 1:
            raise InputError(
                f"got {counted(len(numbers), 'record')} and {counted(len(checked), 'wait')}; "
                "give one wait for each record after the first"
            )
        trailing = as_count(trailing, "trailing", least=0, most=MAX_WAIT)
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
        emit(
            RecordsWarning(
                f"{origin.name} has {counted(int(tied.sum()), 'value')} tied with the standing "
                f"record ({origin.rows(tied)}); a tie is not counted as a record. The method "
                "assumes continuous values, so use unrounded ones if you have them"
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
    sums = np.cumsum(as_waits(waits), dtype=np.float64)
    if not len(sums):
        check_record_count(1)
    return float(np.prod(1 / sums) / (sums[-1] + 1))
