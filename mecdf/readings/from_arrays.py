"""Readings that come as arrays, and finding their units in a sample that came apart from them."""

from dataclasses import replace
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, as_codes, as_float_columns, as_floats, check_paired
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.readings.roles import warn_of_plausible_values
from mecdf.readings.scales import Scale, check_readings
from mecdf.readings.table import NOT_SAMPLED, Censoring, ReadingTable


def readings_from_arrays(values: Any, units: Any, scale: Scale) -> ReadingTable:
    """From a column of readings with their units, or from a table with a row for each unit.

    Some unit must show a difference.
    """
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
        numbers, codes = table.ravel(), np.repeat(np.arange(len(table)), table.shape[1])
    else:
        numbers, origin = as_floats(values, "values")
        codes, _, unit_origin = as_codes(units, "units")
        check_paired(origin, unit_origin)
        check_readings(numbers, origin, scale)
        unit_origin.refuse(
            (codes < 0) & ~np.isnan(numbers), "missing label", "every reading needs its unit"
        )
    readings = ReadingTable.of(numbers[codes >= 0], codes[codes >= 0])
    if not readings.later_count:
        raise InputError(
            f"no unit has repeat readings among the {counted(len(readings.value), 'value')} of "
            f"{origin.name}; give the error as a variance, an SD or a reliability instead"
        )
    return readings


def match_by_value(
    repeats: ReadingTable, expected: Floats, column: Floats, censoring: Censoring | None
) -> ReadingTable:
    """Find the repeated units in a sample whose rows hold `column`, with this `censoring`.

    `smooth_cdf` and its like are given a sample and an error model separately, and nothing but the
    values says whether the repeats are the sample's own. `expected` is the value that each unit
    would have in the sample. Unless every unit is found, the repeats come from elsewhere.
    """
    rows = _rows_holding(expected, repeats.sample_row, column)
    if rows is None:
        rows = np.full(repeats.unit_count, NOT_SAMPLED)
    repeats = replace(repeats, sample_row=rows, matched=True)
    if censoring is None or not censoring.any() or repeats.censoring.any():
        return repeats

    # The repeats came without marks of censoring. A reading gets the mark that most of the sample's
    # rows with the same value have, and a unit's earliest gets that of its own row.
    distinct, which = np.unique(np.append(repeats.value, column), return_inverse=True)
    of_repeats, of_rows = np.split(which, [len(repeats.value)])
    sums = np.bincount(of_rows, censoring, len(distinct))
    counts = np.bincount(of_rows, minlength=len(distinct))
    marks = np.round(sums / np.maximum(counts, 1)).astype(np.int8)[of_repeats]
    marks[repeats.earliest] = repeats.of_sample(censoring, marks[repeats.earliest])
    return replace(repeats, censoring=marks)


def _rows_holding(expected: Floats, positions: Integers, column: Floats) -> Integers | None:
    """`positions` if those rows hold the values or none, else each value's one row, if any."""
    if positions.max() < len(column):
        found = column[positions]
        known = ~np.isnan(found)
        if known.any() and np.allclose(found[known], expected[known], rtol=1e-6, atol=0):
            return positions
    order = np.argsort(column)
    start, stop = (np.searchsorted(column[order], expected, side) for side in ("left", "right"))
    unique = (stop - start == 1).all() and len(np.unique(start)) == len(start)
    return order[start] if unique else None
