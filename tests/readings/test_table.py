"""The long table of readings, against plain lists and loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf.readings.table import BELOW, NOT_SAMPLED, ReadingTable

# Each cell is a unit and a reading, which may be missing.
CELLS = st.lists(st.tuples(st.integers(0, 5), st.none() | st.integers(-9, 9)), min_size=1)


def table_of(cells):
    units, values = (np.array(each, dtype=float) for each in zip(*cells, strict=True))
    return ReadingTable.of(values, units.astype(np.intp), columns={"cell": np.arange(len(cells))})


def by_unit(table):
    """For each unit's place in the sample, its visits and values in the table's order."""
    found = {}
    for unit, visit, value in zip(table.unit, table.visit, table.value, strict=True):
        found.setdefault(int(table.sample_row[unit]), []).append((visit, value))
    return found


def expected_from(cells, keep=lambda value: True):
    found, seen = {}, {}
    for unit, value in cells:
        seen[unit] = seen.get(unit, -1) + 1
        if value is not None and keep(value):
            found.setdefault(unit, []).append((seen[unit], value))
    return found


@given(CELLS)
def test_no_reading_is_lost_and_each_keeps_its_unit_its_visit_and_its_columns(cells):
    table = table_of(cells)
    assert by_unit(table) == expected_from(cells)
    assert table.unit[table.earliest].tolist() == list(range(table.unit_count))
    assert [cells[cell][1] for cell in table.columns["cell"]] == table.value.tolist()


@given(CELLS)
def test_a_selection_is_in_the_standard_order_too(cells):
    table = table_of(cells)
    part = table.select(table.value > 0)
    assert by_unit(part) == expected_from(cells, lambda value: value > 0)
    assert part.unit[part.earliest].tolist() == list(range(part.unit_count))
    revisited = {unit: each for unit, each in expected_from(cells).items() if each[-1][0] > 0}
    assert by_unit(table.repeats()) == revisited


@given(CELLS)
def test_differences_are_helmert_contrasts(cells):
    expected = []
    for _, readings in sorted(expected_from(cells).items()):
        values = [value for _, value in readings]
        for k in range(1, len(values)):
            expected.append((values[k] - np.mean(values[:k])) * np.sqrt(k / (k + 1)))
    assert table_of(cells).differences("linear").value == pytest.approx(expected, abs=1e-9)


def test_censored_readings_show_no_difference():
    censoring = np.array([0, BELOW, 0, 0], dtype=np.int8)
    table = ReadingTable.of(np.array([3.0, 1, 5, 7]), np.array([0, 0, 1, 1]), censoring)
    assert by_unit(table.comparable) == {1: [(0, 5), (1, 7)]}


def test_repeats_replace_the_values_of_their_own_units_only():
    single = ReadingTable.of_single(np.array([10.0, 20, 30]), None, np.array([2, 4, 7]))
    rows = np.array([7, NOT_SAMPLED, 3])
    repeats = ReadingTable.of(np.arange(6.0), np.repeat([0, 1, 2], 2), sample_row=rows)
    assert by_unit(single.with_repeats(repeats)) == {
        2: [(0, 10)],
        4: [(0, 20)],
        7: [(0, 0), (1, 1)],
    }
    assert repeats.followed_by(single).sample_row.tolist() == [7, NOT_SAMPLED, 3, 2, 4, 7]
