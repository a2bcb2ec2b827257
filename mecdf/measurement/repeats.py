"""Repeat readings, and the error variance that they show."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import (
    Floats,
    Integers,
    as_codes,
    as_float_columns,
    as_floats,
    check_paired,
    counted,
)
from mecdf.exceptions import InputError
from mecdf.measurement.scales import check_readings


@dataclass(frozen=True, eq=False)
class Repeats:
    """The readings of the units measured more than once, in the user's units."""

    values: Floats
    units: Integers  # numbered from 0 without gaps

    @property
    def unit_count(self) -> int:
        return int(self.units.max()) + 1


def collect_repeats(values: Any, units: Any, scale: str) -> Repeats:
    if units is None:
        if isinstance(values, list | tuple) and all(np.ndim(row) == 1 for row in values):
            values = pd.DataFrame(map(list, values))  # pads units that have fewer readings
        if np.ndim(values) == 1:
            raise InputError(
                "one column of readings needs units= to say which readings share a unit; "
                "or pass a table with each unit's readings side by side"
            )
        table, origin = as_float_columns(values, "values (without units=)")
        for column in table.T:
            check_readings(column, origin, scale)
        readings, codes = table.ravel(), np.repeat(np.arange(len(table)), table.shape[1])
    else:
        readings, origin = as_floats(values, "values")
        codes, _, unit_origin = as_codes(units, "units")
        check_paired(origin, unit_origin)
        check_readings(readings, origin, scale)
        unit_origin.refuse(
            (codes < 0) & ~np.isnan(readings), "missing label", "every reading needs its unit"
        )
    present = ~np.isnan(readings)
    readings, codes = readings[present], codes[present]
    repeated = np.bincount(codes)[codes] > 1
    if not repeated.any():
        raise InputError(
            f"no unit has repeat readings among the {counted(len(readings), 'value')} of "
            f"{origin.name}; give the error as a variance, an SD or a reliability instead"
        )
    return Repeats(readings[repeated], np.unique(codes[repeated], return_inverse=True)[1])


def pooled_variance(values: Floats, units: Integers) -> tuple[float, float]:
    """The pooled within-unit variance, and the variance of that estimate."""
    counts = np.bincount(units)
    residuals = values - (np.bincount(units, values) / counts)[units]
    squares, freedom = np.bincount(units, residuals**2), counts - 1
    variance = float(squares.sum() / freedom.sum())
    if len(counts) == 1:
        # One unit has no spread between units: use its fourth moment, and at least normal theory.
        n = len(values)
        from_moments = (float(np.mean(residuals**4)) - variance**2 * (n - 3) / (n - 1)) / n
        return variance, max(from_moments, 2 * variance**2 / (n - 1))
    spread = np.sum((squares - freedom * variance) ** 2) * len(counts) / (len(counts) - 1)
    return variance, float(spread / float(freedom.sum()) ** 2)
