import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import ErrorModel, ErrorModelWarning, InputError
from mecdf.model.sample import sample_from_arrays

TABLE = np.array([[1, 2, np.nan], [5, np.nan, np.nan], [np.nan, 7, np.nan], [9, np.nan, 12]])


@pytest.mark.filterwarnings("error")
@given(st.lists(st.lists(st.integers(-50, 50), max_size=4), max_size=8))
def test_uneven_lists_give_the_pooled_variance(lists):
    lists = [[3, 4], *lists]
    squares = sum(np.var(row) * len(row) for row in lists if row)
    error = ErrorModel.from_replicates(lists)
    assert error.variance == pytest.approx(squares / sum(len(row) - 1 for row in lists if row))
    assert np.mean(error.repeats.differences("linear")[0] ** 2) == pytest.approx(error.variance)


def test_readings_keep_their_visits():
    repeats = ErrorModel.from_replicates(TABLE).repeats
    assert repeats.value.tolist() == [1, 7, 9, 2, 12]
    assert repeats.visit.tolist() == [0, 1, 0, 1, 2]
    assert repeats.comparable.unit_count == 2
    assert not repeats.matched


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        (TABLE[:, 0], [0, 2, 3]),
        ([9, 4, 7, 1, 4], [3, 2, 0]),
        ([9, 9, 7, 1], None),
        (TABLE[:, 1], None),
        ([1, 5], None),
    ],
)
def test_repeats_are_paired_only_with_a_sample_that_holds_them(column, rows):
    survey = sample_from_arrays(column, ErrorModel.from_replicates(TABLE)).survey
    assert (survey.repeats.sample_row.tolist() if survey.has_own_repeats else None) == rows


def test_means_give_way_to_their_readings():
    single = ErrorModel.from_replicates(TABLE)
    sample = sample_from_arrays(np.nanmean(TABLE, axis=1), single.averaged([2, 1, 1, 2]))
    assert (sample.reading_variances == single.variance).all()
    assert sample.survey.repeats.sample_row.tolist() == [0, 2, 3]


@pytest.mark.parametrize("names", ["PV1MATH PV2MATH", "pvlit1 pvlit2", "BSMMAT01 BSMMAT02"])
def test_plausible_values_are_not_taken_for_repeats_silently(names):
    with pytest.warns(ErrorModelWarning, match="not repeat readings"):
        ErrorModel.from_replicates(pd.DataFrame(TABLE[:, :2], columns=names.split()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", ["BPXSY1 BPXSY2", "hpv1 hpv2", "PV1 day2"])
def test_other_names_pass(names):
    assert ErrorModel.from_replicates(pd.DataFrame(TABLE[:, :2], columns=names.split())).sd > 0


def test_readings_too_small_to_square_are_refused_but_on_the_log_scale():
    for scale, factor in (("linear", 1e-200), (0.9, 1e-20)):
        with pytest.raises(InputError, match="smaller units"):
            ErrorModel.from_replicates(TABLE * factor, scale=scale)
    tiny, plain = (ErrorModel.from_replicates(TABLE * f, scale="log") for f in (1e-200, 1))
    assert tiny.variance == pytest.approx(plain.variance)
