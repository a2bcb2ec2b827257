import numpy as np
import pytest

import mecdf
from mecdf import ErrorModel, ErrorModelWarning, InputError


@pytest.fixture
def skewed():
    return np.random.default_rng(2).lognormal(3, 1, 400)


@pytest.mark.parametrize("estimate", [mecdf.jackknife_cdf, mecdf.smooth_cdf])
def test_amounts_that_are_often_zero_are_not_corrected_silently(skewed, estimate):
    error = ErrorModel(sd=1, scale="sqrt")
    with pytest.raises(InputError, match="zero for 75%.*two-part"):
        estimate(skewed * (np.arange(400) % 4 == 0), error)
    with pytest.warns(ErrorModelWarning, match="zero for 25%.*two-part"):
        estimate(skewed * (np.arange(400) % 4 > 0), error)


def test_an_error_that_should_give_negative_readings_is_doubted(skewed):
    with pytest.warns(ErrorModelWarning, match="often make readings negative"):
        mecdf.jackknife_cdf(skewed, ErrorModel.from_reliability(0.8, skewed))


@pytest.mark.parametrize("centre", [1.5, 2, 2.5, 3])
def test_that_doubt_is_rare_where_the_error_is_as_stated(centre):
    rng = np.random.default_rng(4)
    error = ErrorModel(variance=0.3)
    fits = [mecdf.jackknife_cdf(rng.normal(centre, 1, 150), error, grid=1) for _ in range(50)]
    assert sum(bool(fit.warnings) for fit in fits) <= 1


def test_methods_that_assume_normal_error_say_so(skewed):
    with pytest.warns(ErrorModelWarning, match='"heavy" was not used'):
        mecdf.jackknife_cdf(skewed, ErrorModel(sd=0.3, scale="log", shape="heavy"))


def test_a_stated_error_too_small_to_square_is_refused(skewed):
    with pytest.raises(InputError, match="smaller units"):
        mecdf.jackknife_cdf(skewed * 1e-200, ErrorModel(sd=1e-200))
