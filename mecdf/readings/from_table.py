"""From a table's rows to readings of units: which row is in the sample, and which are repeats."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask, Origin, true_zeros
from mecdf.files import Kind, Readings, Table
from mecdf.notices import about_readings, give
from mecdf.notices.phrases import listed
from mecdf.readings.nondetects import read_value_columns
from mecdf.readings.roles import Judgement, Roles
from mecdf.readings.scales import Scale, check_readings, holds, on_range
from mecdf.readings.table import BELOW, ReadingTable
from mecdf.readings.totals import check_totals
from mecdf.readings.unused_columns import UnusedColumns, warn_of_unused_columns
from mecdf.readings.visits import (
    check_sample_weights,
    check_units_are_one,
    differing_columns,
    number_units,
    order_rows,
)


@dataclass(frozen=True, eq=False)
class Gathered:
    """A table's readings, and how its rows make units. With waves, a unit counts anew in each.

    The sample has one row for each unit, in the table's order. The readings have the columns

    - "row" and "column": where each stands in the table, by position among rows and `names`;
    - "substitute": the number that stands for it where censoring is ignored, if any;
    - "limit": that of a censored reading, if the table states it.
    """

    readings: ReadingTable
    names: list[str]  # of the value columns
    index: pd.Index  # of the table
    unit_of_row: Integers
    in_sample: Mask  # each unit's one row
    weighted: Mask  # for each row of the sample, whether its weight is positive
    unused: UnusedColumns

    @property
    def substitutes(self) -> Floats:
        return np.asarray(self.readings.columns["substitute"])

    def per_unit(self, values: Floats, units: Integers | slice = slice(None)) -> pd.Series:
        """Values of some of the readings' units, as a column of the sample. Others are missing."""
        column = np.full(len(self.weighted), np.nan)
        column[self.readings.sample_row[units]] = values
        return pd.Series(column, index=self.index[self.in_sample], name=self.names[0], copy=False)

    def first_readings(self) -> pd.Series:
        first = self.readings.visit == 0
        return self.per_unit(self.substitutes[first], self.readings.unit[first])

    def having(self, readings: Mask) -> Mask:
        """For each row of the sample, whether its unit has any of these readings."""
        found = np.zeros(len(self.weighted), dtype=bool)
        found[self.readings.sample_row[self.readings.unit[readings]]] = True
        return found

    def of_rows(self, rows: Mask) -> Mask:
        """Which readings are of the units in these rows of the sample."""
        return rows[self.readings.sample_row[self.readings.unit]]

    def check_scale(self, needed: Mask, scale: Scale) -> None:
        """If the scale cannot hold a needed reading, refuse, counting all that would stop a run."""
        values, columns = self.substitutes, self.readings.columns
        if holds(values[needed], scale):
            return
        if (needed & ~on_range(values, scale) & ~np.isnan(values)).any():
            needed = needed | self.of_rows(self.weighted)
        order = np.lexsort([columns["column"], columns["row"]])
        name = f"{'column' if len(self.names) == 1 else 'the set'} {listed(self.names)}"
        origin = Origin(name, len(values), self.index[columns["row"][order]])
        check_readings(np.where(needed, values, np.nan)[order], origin, scale)


def gather(
    table: Table, roles: Roles, *, repeats_used: bool, also_used: Collection[str] = ()
) -> Gathered:
    """Read the value columns, and put each unit's rows in order.

    `also_used` are columns with a use that `roles` does not show, such as a regression's terms.
    """
    columns, (weights, blank) = read_value_columns(table, roles), _weights(table, roles)
    judgement, in_sample = Judgement(table), np.ones(len(table), dtype=bool)
    order = unit_of_row = np.arange(len(table))
    if roles.unit is not None:
        unit_of_row = number_units(table, roles)
        order = order_rows(judgement, roles, unit_of_row, weights > 0)
        in_sample[order] = ~pd.Index(unit_of_row[order]).duplicated()
        check_units_are_one(judgement, roles, unit_of_row, in_sample)
    check_sample_weights(table, roles, unit_of_row, in_sample, blank)
    unused = warn_of_unused_columns(judgement, roles, columns, unit_of_row, also_used)

    weighted, first_column = weights[in_sample] > 0, next(iter(columns.values()))
    if not in_sample.all():
        # A total may count the revisits, which the sample's screening cannot see.
        if weighted.any():
            origin = Origin("value", len(table), table.index)
            check_totals(first_column.values.to_numpy(), weights, origin)
        if repeats_used:
            _warn_of_copies(table, first_column, unit_of_row)

    sample_row = np.empty(len(weighted), dtype=np.intp)
    sample_row[unit_of_row[in_sample]] = np.arange(len(weighted))
    readings = _long_table(list(columns.values()), order, unit_of_row, sample_row, roles)
    return Gathered(readings, list(columns), table.index, unit_of_row, in_sample, weighted, unused)


def _long_table(
    columns: list[Readings],
    order: Integers,
    unit_of_row: Integers,
    sample_row: Integers,
    roles: Roles,
) -> ReadingTable:
    """The rows in `order`, and within a row the columns from left to right, are the visits."""

    def cells(part: str) -> Floats:
        each = [getattr(column, part).to_numpy() for column in columns]
        side_by_side = each[0] if len(each) == 1 else np.column_stack(each)
        return (side_by_side if roles.unit is None else side_by_side[order]).ravel()

    substitute, limit = cells("values"), cells("limits")
    censoring = cells("censored_above").astype(np.int8) - cells("censored").astype(np.int8)
    value = substitute
    if roles.nondetects != "censored" and (censoring == BELOW).any():
        # Back from the substitutes to the limits. An unknown one is the least detected reading.
        least = np.fmin.reduce(substitute[censoring != BELOW], initial=np.inf)
        value = np.where(censoring == BELOW, np.where(np.isnan(limit), least, limit), substitute)
    row = np.repeat(order, len(columns))
    column = np.tile(np.arange(len(columns)), len(order))
    others = {"row": row, "column": column, "substitute": substitute, "limit": limit}
    return ReadingTable.of(value, unit_of_row[row], censoring, sample_row, others)


def _weights(table: Table, roles: Roles) -> tuple[Floats, Mask]:
    """Every row's weight, or 0 for a faulty one, which the design judges; and which are blank."""
    if roles.weight is None:
        return np.ones(len(table)), np.zeros(len(table), dtype=bool)
    parsed = table.view(roles.weight).parse()
    usable = np.isfinite(parsed.values) & (parsed.values > 0)
    return np.where(usable, true_zeros(parsed.values), 0.0), parsed.kinds == Kind.MISSING


def _warn_of_copies(table: Table, column: Readings, unit_of_row: Integers) -> None:
    """Warn of rows that repeat another in every cell, more often than rounding would have it."""
    values = np.where(column.censored | column.censored_above, np.nan, column.values)
    rows = np.lexsort([values, unit_of_row])
    steps = np.where(np.diff(unit_of_row[rows]) == 0, np.diff(values[rows]), np.nan)
    if not (steps == 0).any():
        return
    later, earlier = rows[1:][steps == 0], rows[:-1][steps == 0]
    same = np.ones(len(later), dtype=bool)
    for _, differs in differing_columns(table, later, earlier):
        same &= ~differs
        if not same.any():
            return
    copies = np.sort(later[same])
    # Readings that tie by rounding have about as many companions one step apart. The copies must
    # pass that count by three of its standard deviations.
    levels = np.unique(values[~np.isnan(values)])
    near = np.count_nonzero(np.abs(np.diff(np.searchsorted(levels, values[rows])))[steps > 0] == 1)
    if len(copies) > near + 3 * np.sqrt(near):
        where = Origin("value", len(table), table.index).at(copies)
        give(about_readings.copied_rows(source=table.name, count=len(copies), rows=where))
