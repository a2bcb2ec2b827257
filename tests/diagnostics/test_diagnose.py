import numpy as np
import pytest
from scipy import stats

import mecdf
from mecdf import ErrorModel, ErrorModelWarning, InputError, RemainingBiasWarning, diagnose
from mecdf.diagnostics.repeats import check_repeats

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.RemainingBiasWarning")


def from_pairs(pairs, scale="linear"):
    error = ErrorModel.from_replicates(pairs, scale=scale, shape="normal")
    return diagnose(mecdf.jackknife_cdf(pairs[:, 0], error))


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.filterwarnings("error::mecdf.ErrorModelWarning")
def test_sound_repeats_pass(rng):
    readings = rng.normal(20, 2, (3_000, 1)) + rng.normal(0, 1, (3_000, 3))
    found = from_pairs(readings)
    assert found.reliability == pytest.approx(0.8, abs=0.03)
    assert found.suggested_scale == "linear"
    assert found.repeats.loc["linear", ["normal", "constant_spread"]].all()
    assert found.repeats.error_sd["linear"] == pytest.approx(readings.var(1, ddof=1).mean() ** 0.5)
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
        (lambda rng: rng.standard_t(2.5, (4_000, 2)), "do not look normal.*use the smooth method"),
        (lambda rng: rng.normal([0, -0.5], 0.5, (300, 2)), "about 0.45 lower"),
        (lambda rng: rng.normal(0, 0.5, (11, 2)), "under 12 units"),
    ],
)
def test_doubtful_errors_are_named(rng, noise, message):
    errors = noise(rng)
    with pytest.warns(ErrorModelWarning, match=message):
        from_pairs(rng.normal(0, 2, (len(errors), 1)) + errors)


def test_heavy_tails_of_an_error_too_small_to_matter_are_a_note(rng):
    found = from_pairs(rng.normal(0, 2, (300, 1)) + rng.standard_t(3, (300, 2)) / 3)
    assert not found.warnings
    assert "do not look normal (excess kurtosis" in found.summary()


def test_low_reliability_is_a_note_beside_the_bias_and_a_warning_under_an_untested_shape(rng):
    pairs = rng.normal(0, 2, (300, 1)) + rng.normal(0, 3, (300, 2))
    found = from_pairs(pairs)
    assert [type(each) for each in found.warnings] == [RemainingBiasWarning]
    assert "most of the observed variance is error" in found.summary()
    with pytest.warns(ErrorModelWarning, match="most of the observed variance is error"):
        diagnose(mecdf.smooth_cdf(pairs[:, 0], ErrorModel(sd=3)))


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


def test_the_statistics_are_those_of_scipy(rng):
    pairs = rng.normal(0, 2, (150, 1)) + rng.standard_t(8, (150, 2))
    row, differences = from_pairs(pairs).repeats.loc["linear"], np.diff(pairs).ravel()
    assert row.excess_kurtosis == pytest.approx(stats.kurtosis(differences))
    assert row.drift_p == pytest.approx(stats.ttest_1samp(differences, 0).pvalue)
    spread = stats.spearmanr(pairs.mean(axis=1), np.abs(differences))
    assert row.spread_p == pytest.approx(spread.pvalue, abs=0.01)


def test_the_test_of_normality_has_its_level(rng):
    errors = [ErrorModel.from_replicates(rng.normal(size=(60, 2))) for _ in range(100)]
    p_values = [check_repeats(error.repeats, "linear").table.normal_p["linear"] for error in errors]
    assert stats.kstest(p_values, "uniform").pvalue > 0.05


def test_a_power_scale_is_checked_and_suggested(rng):
    pairs = (rng.uniform(5, 30, (600, 1)) + rng.normal(0, 1, (600, 2))) ** 2
    with pytest.warns(ErrorModelWarning, match="the square-root scale fits better"):
        assert from_pairs(pairs, 0.1).repeats.index.tolist() == ["linear", "log", 0.1, "sqrt"]
    found = from_pairs(pairs, "sqrt")
    assert "support the square-root scale" in found.summary()
    assert found.plot().axes[4].get_title().startswith("Square-root")


def test_a_learned_law_is_drawn_and_not_doubted(rng):
    pairs = rng.normal(0, 2, (600, 1)) + rng.standard_t(3, (600, 2)) / 2
    found = diagnose(mecdf.smooth_cdf(pairs[:, 0], ErrorModel.from_replicates(pairs)))
    assert not found.repeats.loc["linear", "normal"]
    assert not found.warnings
    assert found.reliability == pytest.approx(4 / 4.75, abs=0.05)
    learned, normal = (line.get_data() for line in found.plot_law().axes[0].lines)
    near = np.abs(learned[0]) < 0.5
    share = np.mean(np.abs(np.diff(pairs)) < 0.5)
    assert learned[1][near].mean() == pytest.approx(share, abs=0.04)
    assert normal[1][near].mean() < share - 0.05


def test_a_smooth_estimate_is_shared_if_it_is_of_the_same_sample(rng):
    x, error = rng.lognormal(0, 0.6, 400), ErrorModel(sd=0.3, scale="log", target="mean")
    fit, smooth = mecdf.jackknife_cdf(x, error), mecdf.smooth_cdf(x, error, total=True)
    found = diagnose(fit, smooth=lambda: smooth)
    assert found.smooth is smooth
    np.testing.assert_allclose(found.bias, diagnose(fit).bias, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(found.bias.t, smooth.quantile(found.bias.probability).estimate, 1e-3)
    with pytest.raises(InputError, match="same values"):
        diagnose(fit, smooth=mecdf.smooth_cdf(x[1:], error))


def test_reliability_does_not_take_non_detects_at_their_limit(rng):
    x = rng.normal(0, 1, 3_000)
    fit = mecdf.smooth_cdf(np.maximum(x, -0.5), ErrorModel(variance=0.3), censored=x < -0.5)
    assert diagnose(fit).reliability == pytest.approx(0.7, abs=0.06)
