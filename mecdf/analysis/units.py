"""From rows to units: which reading is the sample, and which are repeats."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin, counted
from mecdf.analysis.options.base import spelled
from mecdf.analysis.spec import Analysis
from mecdf.exceptions import DesignWarning, InputError, emit
from mecdf.files import Table
from mecdf.measurement import check_readings, from_scale, to_scale

_VISIT_COLUMN = re.compile(r"visit([ _.]?(no|nr|num|number|id))?", re.IGNORECASE)
_SORTABLE_VISIT = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_NUMBERED_VISIT = re.compile(r"^(\D*)(\d+)$")


@dataclass(frozen=True, eq=False)
class Units:
    """A table's readings, with a row for each of its rows and a column for each value column."""

    readings: pd.DataFrame
    nondetects: Mask
    above: Mask  # readings such as >2400
    unit_of_row: Integers  # with waves, a unit counts anew in each
    order: Integers  # the rows, by visit
    first: Mask  # each unit's first row
    notes: list[str]

    @property
    def first_readings(self) -> pd.Series:
        return self.readings.iloc[:, 0][self.first]

    def repeats(self, scale: str) -> tuple[Floats, Integers]:
        """The detected readings of units that have several, in order of visit, and their units."""
        detected = np.where(self.nondetects, np.nan, self.readings)
        counts = np.bincount(self.unit_of_row, (~np.isnan(detected)).sum(axis=1))
        detected[counts[self.unit_of_row] < 2] = np.nan
        self._check(detected, scale)
        values = detected[self.order].ravel()
        units = np.repeat(self.unit_of_row[self.order], detected.shape[1])
        return values[~np.isnan(values)], units[~np.isnan(values)]

    def means(self, scale: str, sampled: Mask) -> tuple[pd.Series, Floats]:
        """Each `sampled` unit's mean reading on the scale, and how many readings it has."""
        units = self.unit_of_row[self.first]
        wanted = np.isin(self.unit_of_row, units[sampled])
        readings = np.where(wanted[:, None], self.readings, np.nan)
        self._check(readings, scale)
        counts = np.bincount(self.unit_of_row, (~np.isnan(readings)).sum(axis=1))[units]
        sums = np.bincount(self.unit_of_row, np.nansum(to_scale(readings, scale), axis=1))[units]
        means = from_scale(sums / np.where(counts > 0, counts, np.nan), scale)
        return pd.Series(means, index=self.readings.index[self.first]), counts.astype(float)

    def _check(self, readings: Floats, scale: str) -> None:
        for values, (_, column) in zip(readings.T, self.readings.items(), strict=True):
            check_readings(values, Origin.of(column, "value"), scale)


def find_units(table: Table, analysis: Analysis) -> Units:
    columns = {
        name: table.readings(
            name, nondetects=analysis.nondetects, detection_limit=analysis.detection_limit
        )
        for name in table.columns(analysis.value)
    }
    order = units = np.arange(len(table))
    first = np.ones(len(table), dtype=bool)
    if analysis.unit is not None:
        units = _numbered(table, analysis.unit, "unit")
        if analysis.wave is not None:
            units = pd.factorize(units * len(table) + _numbered(table, analysis.wave, "wave"))[0]
        if analysis.visit is not None:
            order = _visit_order(table, analysis.visit, units)
        first[order] = ~pd.Index(units[order]).duplicated()
    else:
        _warn_of_visits(table)
    nondetects = np.column_stack([column.censored for column in columns.values()])
    return Units(
        pd.DataFrame({name: column.values for name, column in columns.items()}, copy=False),
        nondetects,
        np.zeros_like(nondetects),
        units,
        order,
        first,
        [note for column in columns.values() for note in column.notes],
    )


def _numbered(table: Table, name: str, role: str) -> Integers:
    labels = table.labels(name)
    Origin.of(labels, role).refuse(
        labels.isna().to_numpy(), "missing label", f"every row needs its {role}"
    )
    return pd.factorize(labels)[0]


def _visit_order(table: Table, name: str, units: Integers) -> Integers:
    labels = table.labels(name)
    origin = Origin.of(labels, "visit")
    repeated = np.bincount(units)[units] > 1
    origin.refuse(
        labels.isna().to_numpy() & repeated, "missing visit", "a unit's rows each need their visit"
    )
    try:
        visits = table.numbers(name)
    except InputError:
        numbered = labels.dropna().str.extract(_NUMBERED_VISIT)
        if labels.dropna().str.fullmatch(_SORTABLE_VISIT).all():
            visits = labels.rank(method="dense")
        elif numbered[1].notna().all() and numbered[0].nunique() == 1:
            visits = numbered[1].astype(float).reindex(labels.index)
        else:
            raise InputError(
                f'{origin.name} has visits such as "{labels.dropna().iloc[0]}", whose order is '
                f"unclear; use numbers or dates like 2007-06-14, or leave {spelled('visit')} out "
                "to take the file's order"
            ) from None
    ranks = visits.to_numpy(dtype=float, na_value=np.nan)
    origin.refuse(
        pd.DataFrame({"unit": units, "visit": ranks}).duplicated().to_numpy(),
        "row",
        f"which reading is the first is unclear, so remove them or choose with {spelled('where')}",
        suffix=" with the unit and visit of an earlier row",
    )
    return np.argsort(ranks, kind="stable")


def _warn_of_visits(table: Table) -> None:
    for name in filter(_VISIT_COLUMN.fullmatch, table.names):
        visits = table.labels(name).nunique()
        if visits > 1:
            emit(
                DesignWarning(
                    f'column "{name}" has {counted(visits, "different value")}, yet every row is '
                    f"taken as a unit of its own; if some are revisits, name the {spelled('unit')} "
                    "so that they are not counted twice"
                )
            )
