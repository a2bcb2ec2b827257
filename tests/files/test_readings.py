import numpy as np
import pandas as pd
import pytest

from mecdf import InputError
from mecdf.exceptions import FileWarning
from mecdf.files import read_numbers
from mecdf.notices import collect, notes_among

CELLS = pd.Series([2.0, "<0.5", "ND", None, " < 1 ", "3"], index=list("abcdef"), name="tp")


@pytest.mark.parametrize(
    ("treatment", "substitutes"),
    [
        ("half", [0.25, 0.1, 0.5]),
        ("limit", [0.5, 0.2, 1]),
        ("censored", [0.5, 0.2, 1]),
        ("zero", [0, 0, 0]),
        ("missing", [np.nan] * 3),
    ],
)
def test_treatments(treatment, substitutes):
    readings = read_numbers(CELLS, nondetects=treatment, detection_limit=0.2)
    np.testing.assert_array_equal(readings.values[["b", "c", "e"]], substitutes)
    np.testing.assert_array_equal(readings.values[["a", "d", "f"]], [2, np.nan, 3])
    assert readings.censored.tolist() == [False, True, True, False, True, False]
    assert "3 non-detects" in readings.notes[0]


def test_no_treatment_is_chosen_for_the_user():
    with pytest.raises(InputError, match=r'3 non-detects \(rows b, c, e\).*"<0.5".*--nondetects'):
        read_numbers(CELLS)


def test_a_limit_is_asked_for_only_where_it_is_needed():
    with pytest.raises(InputError, match=r'\(row c\): "ND".*--detection-limit'):
        read_numbers(CELLS, nondetects="half")
    assert read_numbers(CELLS, nondetects="zero").values["c"] == 0


@pytest.mark.parametrize("cell", ["<0,5", "≤0.5", "<= .5", "ND (0.5)", "ND<0.5", "<5e-1"])
def test_stated_limits(cell):
    assert read_numbers(["3", cell], nondetects="limit").values.tolist() == [3, 0.5]


@pytest.mark.parametrize("cell", ["nd", "N.D.", "BDL", "<LOD", "< MDL", "not detected", "<BG"])
def test_unstated_limits(cell):
    assert read_numbers([cell], nondetects="limit", detection_limit=2).values.tolist() == [2]


@pytest.mark.parametrize(("cell", "said"), [("<5 mg", "not a number"), ("<1,234", "ambig")])
def test_near_misses_are_refused(cell, said):
    with pytest.raises(InputError, match=said):
        read_numbers(["1", cell], nondetects="half")


@pytest.mark.parametrize(
    "options",
    [{"nondetects": "halve"}, {"detection_limit": 0}, {"detection_limit": "1"}, {"decimal": ";"}],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_numbers([1.0], **options)


@pytest.mark.parametrize("dtype", [float, "Float64", "Int64", object, "category", "string"])
def test_any_kind_of_series_and_the_input_is_left_alone(dtype):
    column = pd.Series([1, None, 3], dtype="Int64").astype(dtype)
    readings = read_numbers(column)
    np.testing.assert_array_equal(readings.values, [1, np.nan, 3])
    readings.values.iloc[0] = 9
    assert float(column[0]) == 1


def test_masked_cells_are_missing_and_dates_are_not_numbers():
    masked = np.ma.array([1.0, 999.0], mask=[False, True])
    np.testing.assert_array_equal(read_numbers(masked).values, [1, np.nan])
    with pytest.raises(InputError, match="2007-06-30"):
        read_numbers(pd.Series(pd.to_datetime(["2007-06-30"])))
    with pytest.raises(InputError, match="one column"):
        read_numbers(CELLS.to_frame())
    assert read_numbers([]).values.empty


def test_flagged_rows_take_the_given_limit_or_what_their_number_says():
    cells, flags = [None, 0.4, 0, "<0.3", 2, 5], [True, True, True, True, False, False]
    limits = [0.1, np.nan, np.nan, 0.2, 9, 9]
    readings = read_numbers(cells, nondetects="limit", nondetect_if=flags, detection_limit=limits)
    assert readings.values.tolist() == [0.1, 0.4, 2, 0.3, 2, 5]
    assert readings.censored.tolist() == flags


def test_a_flagged_number_above_the_given_limit_is_pointed_out():
    with pytest.warns(FileWarning, match="above the given limit"):
        read_numbers([0.5, 2], nondetects="half", nondetect_if=[True, False], detection_limit=0.1)


def test_flags_and_limits_must_pair_with_the_column():
    with pytest.raises(InputError, match="different indexes"):
        read_numbers(CELLS, nondetects="zero", nondetect_if=CELLS.isna()[::-1])
    with pytest.raises(InputError, match="length 2"):
        read_numbers(CELLS, nondetects="half", detection_limit=[1, 2])


def test_values_above_a_limit_lie_just_above_it():
    with pytest.warns(FileWarning, match="1 value lies above a limit, which is 2400"):
        readings = read_numbers(["<1", "2400", ">2400"], nondetects="half")
    assert (readings.values <= 2400).tolist() == [True, True, False]
    assert readings.censored_above.tolist() == [False, False, True]
    np.testing.assert_array_equal(readings.limits, [1, np.nan, 2400])


def test_only_a_cell_below_quantitation_can_hold_a_result():
    readings = read_numbers(["BQL (0.07)", "ND (0.02)"], nondetects="half", in_brackets="result")
    assert readings.values.tolist() == [0.07, 0.01]


def test_the_notes_on_a_treatment_are_given_with_their_facts():
    cells = ["BQL (0.07)", "<0.5", "<1", ">2400", "3"]
    with collect() as given:
        readings = read_numbers(cells, nondetects="half", in_brackets="result")
    assert [notice.code for notice in given] == [
        "brackets_taken_as_measured",
        "nondetects_treated",
        "values_above_limit",
        "values_above_limit_need_censoring",
    ]
    assert given[1].facts["limits"] == (0.5, 1)
    assert readings.notes == notes_among(given)
