"""Repeat readings, and their differences."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mecdf._inputs import (
    Floats,
    Integers,
    Mask,
    as_codes,
    as_float_columns,
    as_floats,
    check_paired,
)
from mecdf.exceptions import InputError
from mecdf.model.doubts import warn_of_plausible_values
from mecdf.notices.phrases import counted
from mecdf.readings.scales import Scale, check_readings, to_scale

FEWEST_UNITS = 12  # whose repeats can say anything of the error but its size


@dataclass(frozen=True, eq=False)
class Repeats:
    """The readings of the units that were read after their first visit, by unit and then visit.

    Attributes
    ----------
    values, units, visits, censored
        For each reading: its value in the user's units; its unit, numbered from 0 without gaps;
        its visit, 0 for the first; and -1 or 1 if it is known only to lie below or above its value,
        else 0. A unit whose first reading is missing has no visit 0, and may have one reading.
    places
        For each unit, its position among all the units given, or -1 if it is never to be paired.
    paired
        Whether `places` are known to be rows of the sample.
    scope
        The sample's rows whose error these repeats describe. None for all.
    """

    values: Floats
    units: Integers
    visits: Integers
    censored: NDArray[np.int8]
    places: Integers
    paired: bool = False
    scope: Mask | None = None

    @classmethod
    def of(cls, values: Floats, units: Integers, censored: Any = 0) -> "Repeats":
        """From every reading in order of visit, missing ones too, and the position of its unit."""
        order = np.argsort(units, kind="stable")
        sides = np.broadcast_to(censored, order.shape)[order].astype(np.int8)
        values, units = values[order], units[order]
        visits = np.arange(len(units)) - np.searchsorted(units, units)
        present = ~np.isnan(values)
        revisited = np.bincount(units, present & (visits > 0))[units] > 0
        everything = cls(values, units, visits, sides, np.arange(units.max(initial=-1) + 1))
        return everything.select(present & revisited)

    @property
    def rows(self) -> Integers | None:
        """Each unit's row in the sample, or -1 if it has none. None if the pairing is unknown.

        A unit's readings here stand for the value in its row, which is one of them or their mean.
        """
        return self.places if self.paired else None

    @property
    def earliest(self) -> Mask:
        """Which readings are their unit's earliest."""
        return np.diff(self.units, prepend=-1) > 0

    @cached_property
    def detected(self) -> "Repeats":
        """The detected readings of the units that have two or more: those that show differences."""
        seen = self.censored == 0
        return self.select(seen & (np.bincount(self.units, seen)[self.units] > 1))

    @property
    def unit_count(self) -> int:
        """How many units show a difference."""
        return len(self.detected.places)

    def select(self, readings: Mask) -> "Repeats":
        kept, units = np.unique(self.units[readings], return_inverse=True)
        return replace(
            self,
            values=self.values[readings],
            units=units,
            visits=self.visits[readings],
            censored=self.censored[readings],
            places=self.places[kept],
        )

    def within(self, rows: Mask) -> "Repeats":
        """Those of the units in some rows of the sample."""
        return replace(self.select(np.append(rows, False)[self.places][self.units]), scope=rows)

    def means(self, scale: Scale) -> Floats:
        """Each unit's mean reading, on the scale."""
        return np.bincount(self.units, to_scale(self.values, scale)) / np.bincount(self.units)

    def contrasts(self, scale: Scale) -> tuple[Floats, Floats, Integers]:
        """Each later reading's scaled difference from the mean of its unit's earlier ones.

        Under normal error these (Helmert) contrasts are independent, with the error's variance.
        Also returns, for each, its unit's mean and the unit, as numbered in `detected`.
        """
        shown = self.detected
        means, units = shown.means(scale), shown.units
        residuals = to_scale(shown.values, scale) - means[units]
        starts = np.searchsorted(units, units)
        earlier, before = np.arange(len(units)) - starts, np.cumsum(residuals) - residuals
        later = earlier > 0
        count = earlier[later]
        gaps = residuals[later] - (before - before[starts])[later] / count
        return gaps * np.sqrt(count / (count + 1)), means[units[later]], units[later]


def collect_repeats(values: Any, units: Any, scale: Scale) -> tuple[Repeats, Floats]:
    """The repeats among a user's readings, and all the readings."""
    if units is None:
        if isinstance(values, list | tuple) and all(np.ndim(row) == 1 for row in values):
            width = max(map(len, values), default=0)
            values = [[*row, *[np.nan] * (width - len(row))] for row in values]
        if np.ndim(values) == 1:
            raise InputError(
                "one column of readings needs units= to say which readings share a unit; "
                "or pass a table with each unit's readings side by side"
            )
        table, origin = as_float_columns(values, "values (without units=)")
        warn_of_plausible_values(getattr(values, "columns", ()))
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
    repeats, present = Repeats.of(readings[codes >= 0], codes[codes >= 0]), ~np.isnan(readings)
    if not repeats.unit_count:
        raise InputError(
            f"no unit has repeat readings among the {counted(int(present.sum()), 'value')} of "
            f"{origin.name}; give the error as a variance, an SD or a reliability instead"
        )
    return repeats, readings[present]
