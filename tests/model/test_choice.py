import numpy as np
import pytest

from mecdf import ErrorModel, ErrorModelWarning, InputError
from mecdf.readings.scales import from_scale, to_scale


def pairs(scale, sd, count=3_000):
    """Two clumps of true values, so that no scale makes the readings themselves normal."""
    rng = np.random.default_rng(3)
    truth = rng.choice([30, 200], (count, 1)) * rng.uniform(1, 2, (count, 1))
    return from_scale(to_scale(truth, scale) + rng.normal(0, sd, (count, 2)), scale)


def chosen(readings):
    return ErrorModel.from_replicates(readings, scale="auto").scale


@pytest.mark.parametrize(("scale", "sd"), [("linear", 5), ("sqrt", 1), (0.25, 0.5), ("log", 0.3)])
def test_the_scale_of_the_error_is_found(scale, sd):
    assert chosen(pairs(scale, sd)) == scale


def test_the_choice_does_not_depend_on_the_units():
    readings = pairs(0.25, 0.5)
    assert chosen(readings * 1e6) == chosen(readings / 1e6) == 0.25


def test_a_few_zeros_do_not_inflate_the_variance():
    readings = pairs("log", 0.3)
    spoilt = readings.copy()
    spoilt[:5, 1] = 0
    error = ErrorModel.from_replicates(spoilt, scale="auto")
    assert 0 < error.scale <= 0.3
    clean = ErrorModel.from_replicates(readings, scale=error.scale)
    assert error.variance < 1.12 * clean.variance


def test_the_scale_holds_a_zero_that_has_no_repeat():
    assert chosen(np.vstack([pairs("log", 0.3), [0, np.nan]])) == 0.05


def test_one_negative_reading_against_the_repeats_is_refused_by_its_position():
    with pytest.raises(InputError, match=r"call for the log scale.*position 3000"):
        chosen(np.vstack([pairs("log", 0.3), [-1, np.nan]]))


def test_too_few_repeats_choose_nothing():
    with pytest.raises(InputError, match="those of 11 units; name the scale"):
        chosen(pairs("log", 0.3, 11))


def test_repeats_that_never_differ_keep_the_linear_scale():
    with pytest.warns(ErrorModelWarning, match="weak choice"):
        assert chosen(np.arange(1.0, 30)[:, None] * [1, 1]) == "linear"
