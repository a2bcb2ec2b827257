import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import ErrorModel, InputError


def test_variance_and_sd_are_keywords_for_the_same_thing():
    assert ErrorModel(sd=3).variance == 9
    assert ErrorModel(variance=9).sd == 3
    with pytest.raises(TypeError):
        ErrorModel(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ErrorModel(), "exactly one"),
        (lambda: ErrorModel(sd=1, variance=1), "exactly one"),
        (lambda: ErrorModel(sd=-1), "zero or positive"),
        (lambda: ErrorModel(sd=[1, -1]), "zero or positive"),
        (lambda: ErrorModel(variance=np.nan), "finite number"),
        (lambda: ErrorModel(sd=1, variance_of_estimate=-1), "0 or more"),
        (lambda: ErrorModel(sd=1, scale="log10"), '"linear", "log"'),
        (lambda: ErrorModel.from_reliability(80, [1, 2]), "at most 1"),
        (lambda: ErrorModel.from_replicates([1, 2], units=["a", "b"]), "no unit has repeat"),
        (lambda: ErrorModel.from_replicates([1, 2], units=["a", None]), "needs its unit"),
        (lambda: ErrorModel.from_replicates(np.ones(4)), "needs units="),
        (lambda: ErrorModel.from_replicates([[1, 0], [1, 2]], scale="log"), "at or below 0"),
        (lambda: ErrorModel.from_replicates(["1", "<0.5"], units=[1, 1]), "<0.5.*non-detects"),
    ],
)
def test_bad_errors_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_pairs_give_half_the_mean_squared_difference_and_its_spread():
    pairs = np.random.default_rng(0).standard_t(4, (50, 2))
    halves = (pairs[:, 0] - pairs[:, 1]) ** 2 / 2
    error = ErrorModel.from_replicates(pairs)
    assert error.variance == pytest.approx(halves.mean())
    assert error.variance_of_estimate == pytest.approx(halves.var(ddof=1) / 50)


@given(st.integers(0, 10**6))
def test_any_number_of_repeats_gives_the_residual_variance_of_a_one_way_anova(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"unit": rng.integers(12, size=30), "x": rng.lognormal(size=30)})
    dummies = pd.get_dummies(table.unit).to_numpy(float)
    squares = np.linalg.lstsq(dummies, np.log(table.x))[1][0]
    error = ErrorModel.from_replicates(table.x, units=table.unit, scale="log")
    assert error.variance == pytest.approx(squares / (30 - dummies.shape[1]))


def test_lists_of_unequal_length_are_units_with_different_numbers_of_readings():
    assert ErrorModel.from_replicates([[1, 3], [3, 4, 5], [9]]).variance == pytest.approx(4 / 3)


def test_uncertainty_of_the_estimate_holds_for_heavy_tails():
    rng = np.random.default_rng(1)
    units = np.repeat(np.arange(150), np.tile([2, 3, 4], 50))
    fits = [ErrorModel.from_replicates(rng.laplace(size=450), units=units) for _ in range(1_000)]
    real = np.var([fit.variance for fit in fits])
    assert np.mean([fit.variance_of_estimate for fit in fits]) == pytest.approx(real, rel=0.12)


def test_reliability_uses_the_weighted_variance_and_ignores_zero_weights():
    error = ErrorModel.from_reliability(0.75, [0, 4, 999, np.nan], weights=[3, 1, 0, 1])
    assert error.variance == pytest.approx(0.25 * 3 * 2)


def test_averaging_divides_the_variance_and_keeps_its_relative_uncertainty():
    error = ErrorModel(variance=6, variance_of_estimate=0.36).averaged([1, 2, 3])
    np.testing.assert_allclose(error.variance, [6, 3, 2])
    assert np.sqrt(error.variance_of_estimate) / error.variance.mean() == pytest.approx(0.1)
