"""The long table of readings: a row for each, with its unit, its visit and its censoring."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mecdf._inputs import Floats, Integers, Mask
from mecdf.readings.scales import Scale, to_scale

Censoring: TypeAlias = NDArray[np.int8]
BELOW, EXACT, ABOVE = -1, 0, 1
NOT_SAMPLED = -1  # in place of a row of the sample


class Differences(NamedTuple):
    """One entry for each difference between a unit's readings: see `ReadingTable.differences`."""

    value: Floats
    level: Floats  # the mean of its unit's readings
    unit: Integers  # as numbered in `ReadingTable.comparable`


@dataclass(frozen=True, eq=False)
class ReadingTable:
    """Readings of units. Missing readings have no row, and units without a reading no number.

    The units' earliest readings come first, in the order of the units. The later readings follow,
    and those of one unit are in order of visit.

    Attributes
    ----------
    value
        The reading, or for a censored one its limit.
    unit
        Its unit, numbered from 0 without gaps.
    visit
        0 for a unit's first reading. A unit whose first reading is missing has no visit 0.
    censoring
        BELOW or ABOVE for a reading that is known only to lie beyond its value, and else EXACT.
    sample_row
        For each *unit*, its row in the survey's design, or NOT_SAMPLED.
    matched
        False if the readings came without the sample, so that `sample_row` is only each unit's
        position among those that were given.
    averaged, relative_sd
        Where each unit has one value: how many readings that is the mean of, and its error's
        standard deviation against the usual one. A single number holds for all.
    columns
        Anything else that is known of each reading, by name.
    """

    value: Floats
    unit: Integers
    visit: Integers
    censoring: Censoring
    sample_row: Integers
    matched: bool = True
    averaged: Integers | int = 1
    relative_sd: Floats | float = 1.0
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        value: Floats,
        unit: Integers,
        censoring: Censoring | None = None,
        sample_row: Integers | None = None,
        columns: Mapping[str, NDArray[Any]] | None = None,
    ) -> "ReadingTable":
        """From all readings, missing ones too, with those of each unit in order of visit."""
        counts, by_unit = np.bincount(unit), np.argsort(unit, kind="stable")
        visit = np.zeros(len(unit), dtype=np.intp)
        if counts.max(initial=0) > 1:
            visit[by_unit] = np.arange(len(unit)) - np.repeat(np.cumsum(counts) - counts, counts)
        every = cls(
            value,
            unit,
            visit,
            np.zeros(len(value), dtype=np.int8) if censoring is None else censoring,
            np.arange(len(counts)) if sample_row is None else sample_row,
            matched=sample_row is not None,
            columns=columns or {},
        )
        missing = np.isnan(value)
        if len(unit) == len(counts) and (unit[1:] > unit[:-1]).all() and not missing.any():
            return every  # one reading for each unit, already in order
        return every._arranged(by_unit[~missing[by_unit]])

    @classmethod
    def of_single(
        cls, value: Floats, censoring: Censoring | None, rows: Integers | None
    ) -> "ReadingTable":
        """One first reading for each of some `rows` of the sample, or all. None may be missing."""
        units = np.arange(len(value))
        if censoring is None:
            censoring = np.zeros(len(value), dtype=np.int8)
        first_visits = np.broadcast_to(np.intp(0), len(value))
        return cls(value, units, first_visits, censoring, units if rows is None else rows)

    @property
    def unit_count(self) -> int:
        return len(self.sample_row)

    @property
    def earliest(self) -> slice:
        """The rows of the units' earliest readings."""
        return slice(self.unit_count)

    @property
    def later(self) -> slice:
        """The other rows."""
        return slice(self.unit_count, None)

    @property
    def later_count(self) -> int:
        return len(self.value) - self.unit_count

    @property
    def repeated(self) -> Mask:
        """Which units have several readings."""
        return np.bincount(self.unit, minlength=self.unit_count) > 1

    def having(self, readings: Mask) -> Mask:
        """Which units have any of these readings."""
        return np.bincount(self.unit[readings], minlength=self.unit_count) > 0

    def of_sample(self, per_row: NDArray[Any], otherwise: Any) -> NDArray[Any]:
        """Each unit's entry in an array over the sample's rows, or `otherwise` if it has no row."""
        return np.where(self.sample_row == NOT_SAMPLED, otherwise, per_row[self.sample_row])

    # Parts of the table

    def select(self, readings: Mask) -> "ReadingTable":
        """Some of the readings. Their units are numbered anew."""
        return self if readings.all() else self._arranged(np.flatnonzero(readings))

    def of_units(self, units: Mask) -> "ReadingTable":
        return self.select(units[self.unit])

    def within(self, rows: Mask) -> "ReadingTable":
        """The readings of the units in some rows of the sample."""
        return self.of_units(self.of_sample(rows, False))

    def repeats(self) -> "ReadingTable":
        """The readings of the units that were read after their first visit."""
        return self.of_units(self.having(self.visit > 0))

    @cached_property
    def comparable(self) -> "ReadingTable":
        """The exact readings of the units that have two or more: those that show differences."""
        exact = self.select(self.censoring == EXACT)
        return exact.of_units(exact.repeated)

    # Tables put together

    def followed_by(self, other: "ReadingTable") -> "ReadingTable":
        """These units, and then the other table's."""
        rows = np.append(self.sample_row, other.sample_row)
        return self._stacked(other, other.unit + self.unit_count, rows, np.zeros(0, dtype=np.intp))

    def with_repeats(self, repeats: "ReadingTable") -> "ReadingTable":
        """This table of single values, with a unit's repeats in place of its value, if it has any.

        Its own `sample_row` must increase.
        """
        repeats = repeats.of_units(np.isin(repeats.sample_row, self.sample_row))
        units = np.searchsorted(self.sample_row, repeats.sample_row)
        return self._stacked(repeats, units[repeats.unit], self.sample_row, without=units)

    # Their values

    def on_scale(self, scale: Scale) -> "ReadingTable":
        return replace(self, value=to_scale(self.value, scale))

    def means(self, scale: Scale) -> Floats:
        """Each unit's mean reading, on the scale. That of equal readings has no rounding error."""
        values = to_scale(self.value, scale)
        first = values[self.earliest]
        return first + np.bincount(self.unit, values - first[self.unit]) / np.bincount(self.unit)

    def differences(self, scale: Scale) -> Differences:
        """Each later exact reading less the mean of its unit's earlier ones, on the scale.

        With k earlier readings, the difference is multiplied by sqrt(k / (k + 1)). Under normal
        error these Helmert contrasts are independent, and each has the error's variance.
        """
        table = self.comparable
        by_unit, means = np.argsort(table.unit, kind="stable"), table.means(scale)
        units = table.unit[by_unit]
        residuals = to_scale(table.value[by_unit], scale) - means[units]
        starts = np.searchsorted(units, units)
        earlier, sums = np.arange(len(units)) - starts, np.cumsum(residuals) - residuals
        later = earlier > 0
        k = earlier[later]
        gaps = residuals[later] - (sums - sums[starts])[later] / k
        return Differences(gaps * np.sqrt(k / (k + 1)), means[units[later]], units[later])

    def _stacked(
        self, other: "ReadingTable", its_units: Integers, sample_row: Integers, without: Integers
    ) -> "ReadingTable":
        """Both tables' readings, less this one's rows `without`. Further columns are dropped."""
        both = ReadingTable(
            np.append(self.value, other.value),
            np.append(self.unit, its_units),
            np.append(self.visit, other.visit),
            np.append(self.censoring, other.censoring),
            sample_row,
        )
        return both._arranged(np.delete(np.arange(len(both.value)), without))

    def _arranged(self, rows: Integers) -> "ReadingTable":
        """The table of these rows, in the standard order. Each unit's must be in order of visit."""
        units, steps = self.unit[rows], np.arange(len(rows))
        first = np.full(self.unit_count, len(rows))
        np.minimum.at(first, units, steps)
        present = first < len(rows)
        rows = np.append(rows[first[present]], np.delete(rows, first[present]))

        def taken(column: Any) -> Any:
            return column[rows] if np.ndim(column) else column

        return ReadingTable(
            self.value[rows],
            (np.cumsum(present) - 1)[self.unit[rows]],
            self.visit[rows],
            self.censoring[rows],
            self.sample_row[present],
            self.matched,
            taken(self.averaged),
            taken(self.relative_sd),
            {name: column[rows] for name, column in self.columns.items()},
        )
