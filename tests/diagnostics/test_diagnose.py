import numpy as np
import pytest
from scipy import stats

import mecdf
from mecdf import ErrorModel, ErrorModelWarning, InputError, RemainingBiasWarning, diagnose

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.RemainingBiasWarning")


def from_pairs(pairs, scale="linear"):
    return diagnose(
        mecdf.jackknife_cdf(pairs[:, 0], ErrorModel.from_replicates(pairs, scale=scale))
    )


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.filterwarnings("error::mecdf.ErrorModelWarning")
def test_sound_repeats_pass(rng):
    found = from_pairs(rng.normal(20, 2, (3_000, 1)) + rng.normal(0, 1, (3_000, 3)))
    assert found.reliability == pytest.approx(0.8, abs=0.03)
    assert found.suggested_scale == "linear"
    assert found.repeats.loc["linear", ["normal", "constant_spread"]].all()
    assert found.repeats.error_sd["linear"] == pytest.approx(found._error.sd)
    assert len(found.plot().axes) == 4


def test_multiplicative_error_points_to_the_log_scale(rng):
    pairs = rng.lognormal(3, 0.8, (200, 1)) * rng.lognormal(0, 0.25, (200, 2))
    with pytest.warns(ErrorModelWarning) as given:
        assert from_pairs(pairs).suggested_scale == "log"
    assert any("the log scale fits better" in str(warning.message) for warning in given)
    assert not [w for w in from_pairs(pairs, "log").warnings if isinstance(w, ErrorModelWarning)]


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        (lambda rng: rng.standard_t(3, (300, 2)) / 3, "do not look normal"),
        (lambda rng: rng.normal([0, -0.5], 0.5, (300, 2)), "tend to be lower"),
        (lambda rng: rng.normal(0, 3, (300, 2)), "most of the observed variance is error"),
        (lambda rng: rng.normal(0, 0.5, (8, 2)), "under 12 units"),
    ],
)
def test_doubtful_errors_are_named(rng, noise, message):
    errors = noise(rng)
    with pytest.warns(ErrorModelWarning, match=message):
        from_pairs(rng.normal(0, 2, (len(errors), 1)) + errors)


def test_remaining_bias_is_near_the_true_one_and_is_named(rng):
    truth = stats.lognorm(0.5)
    sd = truth.std() / np.sqrt(3)
    error = ErrorModel(sd=sd)
    x = truth.rvs(5_000, random_state=rng) + rng.normal(0, sd, 5_000)
    with pytest.warns(RemainingBiasWarning, match="still too"):
        table = diagnose(mecdf.jackknife_cdf(x, error)).bias
    huge = truth.rvs(10**6, random_state=rng) + rng.normal(0, sd, 10**6)
    real = mecdf.jackknife_cdf(huge, error, grid=table.t).to_frame().estimate - truth.cdf(table.t)
    np.testing.assert_allclose(table.bias, real, atol=0.015)


def test_no_bias_warning_in_a_small_sample_with_little_error(rng):
    assert not diagnose(mecdf.jackknife_cdf(rng.normal(size=100), ErrorModel(sd=0.3))).warnings


def test_what_cannot_be_diagnosed_is_refused():
    with pytest.raises(InputError, match="corrected estimate"):
        diagnose(mecdf.naive_cdf([1, 2, 3]))
    with pytest.raises(InputError, match="from_replicates"):
        diagnose(mecdf.jackknife_cdf(np.arange(50), ErrorModel(sd=1))).plot()
