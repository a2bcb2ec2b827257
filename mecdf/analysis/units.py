"""From rows to units: which reading is the sample, and which are repeats."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin, true_zeros
from mecdf.analysis.nondetects import read_readings
from mecdf.analysis.options import Analysis
from mecdf.analysis.visits import differing_columns, order_rows, warn_of_revisits
from mecdf.cdf.screen_totals import check_totals
from mecdf.exceptions import DataWarning, InputError, emit
from mecdf.files import Table
from mecdf.notices.phrases import counted, listed, spelled
from mecdf.readings.scales import Scale, check_readings, from_scale, on_range, to_scale


@dataclass(frozen=True, eq=False)
class Units:
    """A table's readings, with a row for each of its rows and a column for each value column."""

    readings: pd.DataFrame
    nondetects: Mask
    above: Mask  # readings such as >2400
    limits: Floats  # of those two kinds of reading
    unit_of_row: Integers  # with waves, a unit counts anew in each
    order: Integers  # the rows: a unit's sample row before its others, and those by visit
    first: Mask  # each unit's sample row
    weighted: Mask  # the rows of units whose sample row has a positive weight
    notes: list[str]

    @property
    def first_readings(self) -> pd.Series:
        return self.readings.iloc[:, 0][self.first]

    @property
    def repeated(self) -> Mask:
        """The rows of the units that have several readings."""
        counts = np.bincount(self.unit_of_row, self.readings.notna().sum(axis=1))
        return counts[self.unit_of_row] > 1

    def check_repeats(self, scale: Scale) -> None:
        """Refuse repeat readings that the scale cannot hold."""
        self.check(self.repeated[:, None] & ~self.nondetects, scale)

    def check(self, needed: Mask, scale: Scale) -> None:
        """If the scale cannot hold a needed reading, refuse, counting all that would stop a run."""
        readings = self.readings.to_numpy(dtype=float)
        names = list(self.readings)
        name = f"column {listed(names)}" if len(names) == 1 else f"the set {listed(names)}"
        origin = Origin(name, readings.size, self.readings.index.repeat(len(names)))
        if (needed & ~on_range(readings, scale) & ~np.isnan(readings)).any():
            needed = needed | self.weighted[:, None]
        check_readings(np.where(needed, readings, np.nan).ravel(), origin, scale)

    def means(self, scale: Scale, sampled: Mask) -> tuple[pd.Series, Floats]:
        """Each `sampled` unit's mean reading on the scale, and how many readings it has."""
        units = self.unit_of_row[self.first]
        wanted = np.isin(self.unit_of_row, units[sampled])[:, None]
        self.check(wanted, scale)
        readings = np.where(wanted, self.readings, np.nan)
        counts = np.bincount(self.unit_of_row, (~np.isnan(readings)).sum(axis=1))[units]
        sums = np.bincount(self.unit_of_row, np.nansum(to_scale(readings, scale), axis=1))[units]
        means = from_scale(sums / np.where(counts > 0, counts, np.nan), scale)
        return pd.Series(means, index=self.readings.index[self.first]), counts.astype(float)


def find_units(table: Table, analysis: Analysis) -> Units:
    notes: list[str] = []
    columns = read_readings(table, analysis, notes)
    weights = _weights(table, analysis)
    order = unit_of_row = np.arange(len(table))
    first = np.ones(len(table), dtype=bool)
    if analysis.unit is None:
        warn_of_revisits(table, analysis)
    else:
        unit_of_row = _numbered(table, analysis.unit, "unit")
        if analysis.wave is not None:
            waves = _numbered(table, analysis.wave, "wave")
            unit_of_row = pd.factorize(unit_of_row * len(table) + waves)[0]
        order = order_rows(table, analysis, unit_of_row, weights > 0)
        first[order] = ~pd.Index(unit_of_row[order]).duplicated()
    sampled = first & (weights > 0)
    units = Units(
        pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False),
        np.column_stack([column.censored for column in columns.values()]),
        np.column_stack([column.censored_above for column in columns.values()]),
        np.column_stack([column.limits for column in columns.values()]),
        unit_of_row,
        order,
        first,
        np.bincount(unit_of_row, sampled)[unit_of_row] > 0,
        notes,
    )
    _check_sample(table, analysis, units, sampled)
    if not first.all() and sampled.any():  # a total may count the revisits, unlike the sample
        check_totals(units.readings.to_numpy()[:, 0], weights, Origin.of(units.readings, "value"))
    if not first.all() and (analysis.average or not analysis.states_error):
        _warn_of_copies(table, units)
    return units


def _numbered(table: Table, name: str, role: str) -> Integers:
    labels = table.labels(name)
    Origin.of(labels, role).refuse(
        labels.isna().to_numpy(), "missing label", f"every row needs its {role}"
    )
    return pd.factorize(labels)[0]


def _weights(table: Table, analysis: Analysis) -> Floats:
    """Every row's weight, or 0 for a faulty one: the design judges those of the sample rows."""
    if analysis.weight is None:
        return np.ones(len(table))
    weights = table.view(analysis.weight).parse().values
    return np.where(np.isfinite(weights) & (weights > 0), true_zeros(weights), 0.0)


def _check_sample(table: Table, analysis: Analysis, units: Units, sampled: Mask) -> None:
    """Refuse sample readings off the scale here, where those of all domains can be counted."""
    values = units.readings.to_numpy()[:, 0]
    faulty = sampled & ~on_range(values, analysis.scale) & ~np.isnan(values)
    if analysis.method == "naive" or analysis.scale == "auto" or not faulty.any():
        return
    if analysis.domain is not None:
        faulty[units.first] &= table.select(units.first).where(analysis.domain).to_numpy()
    if (faulty & units.nondetects[:, 0]).any():
        raise InputError(
            f"the log scale cannot hold non-detects that are set to zero; give "
            f"{spelled('nondetects')} as censored, with the smooth method, or as half"
        )
    units.check(faulty[:, None] & (np.arange(units.readings.shape[1]) == 0), analysis.scale)


def _warn_of_copies(table: Table, units: Units) -> None:
    """Warn of rows that repeat another in every cell, more often than rounding would have it."""
    values = np.where(units.nondetects | units.above, np.nan, units.readings)[:, 0]
    rows = np.lexsort([values, units.unit_of_row])
    steps = np.where(np.diff(units.unit_of_row[rows]) == 0, np.diff(values[rows]), np.nan)
    if not (steps == 0).any():
        return
    later, earlier = rows[1:][steps == 0], rows[:-1][steps == 0]
    same = np.ones(len(later), dtype=bool)
    for _, differs in differing_columns(table, later, earlier):
        same &= ~differs
        if not same.any():
            return
    copies = later[same]
    # Readings that tie by rounding have about as many companions one step apart.
    levels = np.unique(values[~np.isnan(values)])
    near = np.abs(np.diff(np.searchsorted(levels, values[rows])))[steps > 0] == 1
    if len(copies) > np.count_nonzero(near) + 3 * np.sqrt(np.count_nonzero(near)):
        rows_named = Origin.of(units.readings, "value").at(np.sort(copies))
        emit(
            DataWarning(
                f"{table.name} repeats an earlier row in every cell {counted(len(copies), 'time')} "
                f"({rows_named}), and copies that pass for repeat readings make the error look "
                "too small; if they are copies, delete them"
            )
        )
