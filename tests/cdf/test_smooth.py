"""The smooth estimator against known truths, and on awkward data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import mecdf
from mecdf import Design, ErrorModel, InputError, smooth_cdf
from mecdf.exceptions import FitWarning
from mecdf.model import tuning
from mecdf.model.error_distribution import NormalError, ReadingKind
from mecdf.model.grid import build_grid

P = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
Z = stats.norm.ppf(P)
ERROR = ErrorModel(sd=0.6)


def readings(size, population=stats.norm, sd=0.6, seed=1):
    rng = np.random.default_rng(seed)
    return population.rvs(size=size, random_state=rng) + sd * rng.normal(size=size)


def assert_near(fit, thresholds, truth, within):
    """Close to the truth, and by no more than the standard errors admit."""
    assert not fit.warnings or fit.settings["censored"]
    table = fit.evaluate(thresholds)
    np.testing.assert_allclose(table["estimate"], truth, atol=within)
    assert (np.abs(table["estimate"] - truth) < 3.5 * table["std_error"]).all()


@pytest.mark.parametrize("sd", [1e-6, 0.3, 50.0])
def test_the_kernel_against_quadrature(sd):
    cuts, edges = np.array([-1.0, 0.25, 3.0]), np.array([-2.0, 0.0, 1.0, 1.001])
    expected = [
        [
            integrate.quad(lambda x, c=c: stats.norm.cdf(c, x, sd), a, b, points=[c])[0] / (b - a)
            for a, b in [(-2, 0), (0, 1), (1, 1.001)]
        ]
        for c in cuts
    ]
    np.testing.assert_allclose(NormalError(sd).cdf(cuts, edges, ReadingKind()), expected, atol=1e-6)


def test_the_lookup_table_finds_the_cells_that_a_search_does():
    values = np.append(readings(200_000, stats.t(2)).round(3), [-1e15, 1e15])
    grid = build_grid(values, np.ones(len(values)), 0.1, values[:0])
    values = np.append(values, grid.edges)
    expected = np.searchsorted(grid.edges[1:-1], values, side="right")
    np.testing.assert_array_equal(grid.locate(values), expected)


@pytest.mark.parametrize(
    "population", [stats.norm(), stats.gumbel_l(), stats.chi2(5, scale=0.4), stats.cauchy()]
)
def test_it_recovers_the_true_distribution(population):
    fit = smooth_cdf(readings(20_000, population), ERROR)
    assert_near(fit, population.ppf(P), P, 0.012)
    percentiles = fit.quantile([0.25, 0.75])
    np.testing.assert_allclose(percentiles["estimate"], population.ppf([0.25, 0.75]), atol=0.05)


@pytest.mark.parametrize("side", [1, -1])
def test_a_steep_start_that_the_error_hides(side):
    population = stats.lognorm(1.5)
    fit = smooth_cdf(side * readings(20_000, population, 0.3), ErrorModel(sd=0.3))
    assert_near(fit, side * population.ppf(P), P if side > 0 else 1 - P, 0.015)


def test_a_huge_sample_keeps_no_smoothing_bias():
    population = stats.triang(0.3, 0, 5)
    fit = smooth_cdf(readings(1_000_000, population, 0.3), ErrorModel(sd=0.3))
    assert_near(fit, population.ppf(P), P, 0.002)


def test_the_density_is_the_slope_of_the_curve_in_the_users_units():
    fit = smooth_cdf(np.exp(readings(5_000)), ErrorModel(sd=0.6, scale="log"))
    t = np.geomspace(0.005, 200, 3_000)
    density = fit.density(t)["density"]
    areas = integrate.cumulative_trapezoid(density, t, initial=0)
    np.testing.assert_allclose(areas, fit.evaluate(t)["estimate"], atol=2e-4)
    np.testing.assert_allclose(density[t > 0.5], stats.lognorm.pdf(t[t > 0.5], 1), atol=0.06)


@pytest.mark.parametrize("sd", [0.0, 1e-9])
def test_the_density_stays_smooth_without_error(sd):
    t = np.linspace(-3, 3, 601)
    density = smooth_cdf(readings(300, sd=0), ErrorModel(sd=sd)).density(t)["density"]
    np.testing.assert_allclose(density, stats.norm.pdf(t), atol=0.1)
    assert np.abs(np.diff(density)).sum() < 2.2 * density.max()  # one rise and one fall


def test_no_error_gives_the_naive_result():
    x = readings(200)
    fit = smooth_cdf(x, ErrorModel(variance=0), censored=np.zeros(200, dtype=bool))
    pd.testing.assert_frame_equal(fit.to_frame(), mecdf.naive_cdf(x).to_frame())
    assert fit.method == "smooth"


@pytest.mark.parametrize("size", [30, 3_000])
@pytest.mark.parametrize("sd", [1e-15, 1e-4])
def test_a_tiny_error_comes_close_to_the_naive_result(size, sd):
    x = readings(size, stats.uniform(-2, 4), 0)
    x[: size // 5] = 0.3
    grid = [-1.5, -0.7, 0.29, 0.31, 1.0]
    fit = smooth_cdf(x, ErrorModel(sd=sd), grid=grid)
    smooth, naive = fit.to_frame(), mecdf.naive_cdf(x, grid=grid).to_frame()
    assert not fit.warnings
    assert (np.abs(smooth["estimate"] - naive["estimate"]) < 0.5 * naive["std_error"]).all()
    np.testing.assert_allclose(smooth["std_error"], naive["std_error"], rtol=0.35)


@pytest.mark.parametrize("outlier", [-50.0, 1e4, 1e30])
def test_a_far_outlier_leaves_the_bulk_alone(outlier):
    x = readings(2_000, stats.gamma(3))
    grid = stats.gamma.ppf(P, 3)
    plain = smooth_cdf(x, ERROR, grid=grid).to_frame()
    fit = smooth_cdf(np.append(x, outlier), ERROR, grid=grid)
    np.testing.assert_allclose(fit.to_frame()["estimate"], plain["estimate"], atol=0.002)
    np.testing.assert_allclose(fit.to_frame()["std_error"], plain["std_error"], rtol=0.1)
    jump = np.diff(fit.evaluate(sorted([0.8 * outlier, 1.2 * outlier]))["estimate"])
    assert jump[0] == pytest.approx(1 / 2_001, rel=0.01)


def test_two_distant_groups_are_each_corrected():
    x = readings(8_000) + np.repeat([0, 200], 4_000)
    assert_near(smooth_cdf(x, ERROR), np.append(Z, Z + 200), np.append(P, 1 + P) / 2, 0.015)


def test_coarse_rounding_is_undone():
    assert_near(smooth_cdf(readings(20_000).round(), ERROR), Z, P, 0.012)


def test_per_unit_variances():
    sd = np.random.default_rng(2).choice([0, 0.2, 1.5], 10_000)
    assert_near(smooth_cdf(readings(10_000, sd=sd), ErrorModel(sd=sd)), Z, P, 0.012)
    sd = np.random.default_rng(2).lognormal(-0.7, 0.6, 10_000)
    assert_near(smooth_cdf(readings(10_000, sd=sd), ErrorModel(sd=sd)), Z, P, 0.012)


def test_an_estimated_error_variance_adds_what_refitting_shows():
    x = readings(5_000)

    def table(variance, uncertainty=0.0):
        error = ErrorModel(variance=variance, variance_of_estimate=uncertainty)
        return smooth_cdf(x, error, grid=Z[[0, 1, 5, 6]]).to_frame()

    change = (table(0.41)["estimate"] - table(0.31)["estimate"]) / 2
    added = table(0.36, 0.05**2)["std_error"] ** 2 - table(0.36)["std_error"] ** 2
    np.testing.assert_allclose(np.sqrt(added), np.abs(change), rtol=0.15)


def test_the_grid_plays_no_part():
    x = readings(300)
    listed = smooth_cdf(x, ERROR, grid=Z).to_frame()
    pd.testing.assert_frame_equal(listed, smooth_cdf(x, ERROR).evaluate(Z), atol=1e-9)


@pytest.mark.parametrize("count", [1, 3, 500])
def test_non_detects_at_several_limits(count):
    x, rng = readings(10_000), np.random.default_rng(3)
    limits = rng.choice(rng.uniform(-1.2, 0, count), len(x))
    fit = smooth_cdf(np.maximum(x, limits), ERROR, censored=x < limits)
    assert_near(fit, Z[2:], P[2:], 0.015)
    assert fit.settings["censored"] == np.sum(x < limits)


def test_non_detects_without_error_keep_the_observed_shares_above_the_limit():
    x = readings(2_000, sd=0).round(1)
    fit = smooth_cdf(np.maximum(x, -0.5), ErrorModel(sd=0), censored=x < -0.5)
    t = np.array([-0.5, 0.0, 0.75])
    np.testing.assert_allclose(fit.evaluate(t)["estimate"], (x <= t[:, None]).mean(1), atol=1e-3)


def test_heavy_censoring_warns_and_is_not_mistaken_for_too_much_error():
    x = readings(5_000)
    assert np.maximum(x, 0.9).var() < ERROR.variance
    with pytest.warns(FitWarning, match=r"non-detects stand for 7\d%"):
        fit = smooth_cdf(np.maximum(x, 0.9), ERROR, censored=x < 0.9)
    assert_near(fit, Z[-2:], P[-2:], 0.015)


@pytest.mark.parametrize(
    ("censored", "message"),
    [
        ([True] * 4, "every used value"),
        ([True, False], "has length"),
        ([0, 1, 0, 0], "True or False"),
        (pd.Series([True, False, False, False], index=[3, 2, 1, 0]), "different indexes"),
    ],
)
def test_bad_masks_are_refused(censored, message):
    with pytest.raises(InputError, match=message):
        smooth_cdf(pd.Series([1.0, 2, 5, 9]), ERROR, censored=censored)


def test_a_non_detect_needs_its_limit():
    with pytest.raises(InputError, match="give each its detection limit"):
        smooth_cdf([np.nan, 2, 5, 9], ERROR, censored=[True, False, False, False])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (readings(5), "effective sample size is 5"),
        (readings(3_000, stats.bernoulli(0.3), 0.2) * 3, "clumps"),
        (readings(3_000, stats.expon(), 0), "misses the readings"),
        (np.maximum(readings(3_000), -0.7), "point mass of equal readings"),
    ],
)
def test_a_fit_that_fails_says_so(x, message):
    with pytest.warns(FitWarning) as caught:
        fit = smooth_cdf(x, ERROR)
    assert any(message in str(record.message) for record in caught)
    assert len(fit.warnings) == len(caught)


def test_a_search_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(
        tuning, "TRUE_VALUES_SEARCH", tuning.TRUE_VALUES_SEARCH._replace(most_steps=1)
    )
    with pytest.warns(FitWarning, match="did not converge"):
        smooth_cdf(readings(2_000, stats.gamma(3)), ERROR)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1e-9, -1.0, 1e9]), st.floats(-1e3, 1e3))
def test_units_and_order_do_not_matter(seed, factor, shift):
    x = readings(100, stats.gumbel_r(), seed=seed)
    plain = smooth_cdf(x, ERROR, grid=Z).to_frame()["estimate"].to_numpy()
    moved = smooth_cdf(factor * (x[::-1] + shift), ErrorModel(sd=0.6 * abs(factor)))
    shares = moved.evaluate(factor * (Z + shift))["estimate"]
    np.testing.assert_allclose(shares if factor > 0 else 1 - shares, plain, atol=0.008)


@pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")
@given(
    st.lists(st.floats(-1e6, 1e6) | st.integers(0, 3), min_size=2, max_size=40),
    st.sampled_from([1e-12, 1e-3, 0.3, 0.95]),
)
def test_any_sample_gives_a_monotone_curve_inside_its_limits(values, share):
    x = np.array([*values, 7.0, 8.0])
    fit = smooth_cdf(x, ErrorModel(sd=share * x.std()), design=Design(weights=1 + np.abs(x) % 7))
    table = fit.to_frame()
    assert np.isfinite(table).all(axis=None)
    np.testing.assert_allclose(table["raw_estimate"], table["estimate"], atol=1e-9)
    assert (table[["estimate", "lower", "upper"]].diff().dropna() >= 0).all(axis=None)
    assert ((table["lower"] <= table["estimate"]) & (table["estimate"] <= table["upper"])).all()
    assert (fit.density()["density"] >= 0).all()
