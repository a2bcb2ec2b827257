import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from scipy.stats import norm

from mecdf import Design, DesignWarning, ErrorModel, jackknife_cdf, naive_cdf

GRID = np.linspace(-1, 6, 29)
ERROR = ErrorModel(variance=0.25)


def ratio_and_variance(scores, w):
    estimate = w @ scores / w.sum()
    z = w[:, None] * (scores - estimate) / w.sum()
    return estimate, len(w) * z.var(axis=0, ddof=1)


def test_every_step_of_the_published_method(survey, direct_scores):
    x, w = survey
    pi, size = 1 / w, 1_000
    joint = np.outer(pi, pi) * 0.999
    np.fill_diagonal(joint, pi)
    z = direct_scores(x, GRID, 0.25) / pi[:, None]
    raw = z.sum(axis=0) / size
    nudged = direct_scores(x, GRID, 0.25 + 1e-6) - direct_scores(x, GRID, 0.25 - 1e-6)
    variance = np.einsum("ik,ij,jk->k", z, 1 - np.outer(pi, pi) / joint, z) / size**2
    variance += 0.004 * (w @ nudged / 2e-6 / size) ** 2

    table = jackknife_cdf(
        x,
        ErrorModel(variance=0.25, variance_of_estimate=0.004),
        design=Design.from_probabilities(pi, joint=joint, population_size=size),
        grid=GRID,
        variance="published",
        confidence=0.9,
    ).to_frame()
    np.testing.assert_allclose(table.raw_estimate, raw, atol=1e-11)
    np.testing.assert_allclose(table.std_error, np.sqrt(variance), atol=1e-9)
    for column, sign in {"estimate": 0, "lower": -1, "upper": 1}.items():
        expected = isotonic_regression(raw + sign * norm.ppf(0.95) * np.sqrt(variance)).x
        np.testing.assert_allclose(table[column], expected.clip(0, 1), atol=1e-8)


@pytest.mark.parametrize(("extrapolant", "degree"), [("linear", 1), ("quadratic", 2), ("cubic", 3)])
def test_own_lambdas_extrapolants_and_per_unit_errors(survey, direct_scores, extrapolant, degree):
    x, w = survey
    lambdas, variances = [0.2, 0.5, 1, 1.7, 3], np.linspace(0.05, 0.5, len(x))
    estimate, variance = ratio_and_variance(direct_scores(x, GRID, variances, lambdas, degree), w)
    table = jackknife_cdf(
        x,
        ErrorModel(variance=variances),
        design=Design(weights=w),
        grid=GRID,
        lambdas=lambdas,
        extrapolant=extrapolant,
    ).to_frame()
    np.testing.assert_allclose(table.raw_estimate, estimate, atol=1e-10)
    np.testing.assert_allclose(table.std_error, np.sqrt(variance), atol=1e-10)


def test_a_unit_without_error_is_a_plain_step(survey, direct_scores):
    x, _ = survey
    exact = np.arange(len(x)) % 2 == 0
    scores = np.where(exact[:, None], x[:, None] <= x[:9], direct_scores(x, x[:9], 0.25))
    fit = jackknife_cdf(x, ErrorModel(variance=np.where(exact, 0, 0.25)))
    np.testing.assert_allclose(fit.evaluate(x[:9]).raw_estimate, scores.mean(axis=0), atol=1e-10)


@pytest.mark.parametrize("shape", ["plain", "outliers", "ties", "tiny error", "large offset"])
def test_large_samples_stay_within_1e6_of_the_direct_formula(direct_scores, shape):
    rng = np.random.default_rng(2)
    x, w, variance = rng.normal(size=30_000), rng.lognormal(size=30_000), 0.25
    grid = np.linspace(-3, 3, 13) + 0.013
    if shape == "outliers":
        x[:3], grid = [1e9, -40, 40.1], np.append(grid, 40)
    elif shape == "ties":
        x = np.sign(x) * 0.8731
    elif shape == "tiny error":
        variance = 1e-8
    elif shape == "large offset":
        x, grid = x + 1e6, grid + 1e6
    estimate, expected = ratio_and_variance(direct_scores(x, grid, variance), w)
    fit = jackknife_cdf(x, ErrorModel(variance=variance), design=Design(weights=w), grid=grid)
    np.testing.assert_allclose(fit.to_frame().raw_estimate, estimate, atol=1e-6, rtol=0)
    np.testing.assert_allclose(fit.to_frame().std_error, np.sqrt(expected), atol=1e-6, rtol=0)


@pytest.mark.parametrize("replicates", [False, True])
def test_large_clustered_domain_with_an_outlier(direct_scores, replicates):
    rng = np.random.default_rng(3)
    x, w, clusters = rng.normal(size=40_000), rng.uniform(1, 9, 40_000), np.arange(40_000) % 25
    x[0], domain, grid = -500, np.arange(40_000) % 4 < 3, [-499, -1, 0.5]
    scores, inside = direct_scores(x, grid, 0.25), w * domain
    totals = pd.DataFrame(inside[:, None] * scores).groupby(clusters).sum()
    design = Design(weights=w, clusters=clusters)
    design = design.to_jackknife() if replicates else design
    table = jackknife_cdf(x, ERROR, design=design, domain=domain, grid=grid, total=True).to_frame()
    np.testing.assert_allclose(table.std_error, np.sqrt(25 * totals.var()), rtol=1e-6)


def test_complete_variance_adds_each_units_noise_by_quadrature(survey, direct_scores):
    x, _ = survey
    points, masses = np.polynomial.hermite_e.hermegauss(300)
    scores = np.array([direct_scores(x + 0.5 * z, [2.0], 0.25)[:, 0] for z in points])
    mean = np.average(scores, weights=masses, axis=0)
    noise = np.average((scores - mean) ** 2, weights=masses, axis=0)
    complete, published = (
        jackknife_cdf(x, ERROR, design=Design(fpc=0.6), grid=[2], variance=kind).to_frame()
        for kind in ("complete", "published")
    )
    added = complete.std_error[0] ** 2 - published.std_error[0] ** 2
    assert added == pytest.approx(np.sum(noise / 0.6) / (len(x) / 0.6) ** 2, rel=1e-3)


def test_a_census_still_has_measurement_noise(survey):
    x, _ = survey
    assert jackknife_cdf(x, ERROR, design=Design(fpc=1), grid=[2]).to_frame().std_error[0] > 0.01
    with pytest.warns(DesignWarning, match="census"):
        jackknife_cdf(x, ERROR, design=Design(fpc=1), variance="published")


def test_totals_are_the_proportions_times_the_population_size(survey):
    x, w = survey
    design = Design(weights=w, population_size=1_000)
    shares, totals = (
        jackknife_cdf(x, ERROR, design=design, grid=GRID, total=total) for total in (False, True)
    )
    np.testing.assert_allclose(
        totals.to_frame().drop(columns="t"), 1_000 * shares.to_frame().drop(columns="t"), atol=1e-7
    )
    pd.testing.assert_frame_equal(totals.quantile([0.2, 0.5]), shares.quantile([0.2, 0.5]))


def test_zero_error_gives_the_naive_result(survey):
    x, w = survey
    fit, naive = (
        jackknife_cdf(x, ErrorModel(sd=0), design=Design(weights=w)),
        naive_cdf(x, design=Design(weights=w)),
    )
    pd.testing.assert_frame_equal(fit.to_frame(), naive.to_frame())
    pd.testing.assert_frame_equal(fit.quantile(0.3), naive.quantile(0.3))


@given(st.integers(0, 10**6), st.floats(1e-3, 1e3), st.floats(-50, 50))
def test_units_order_and_the_size_of_weights_do_not_matter(seed, factor, shift):
    rng = np.random.default_rng(seed)
    x, w, order = rng.normal(0, 2, 40), rng.uniform(1, 9, 40), rng.permutation(40)
    one = jackknife_cdf(x, ERROR, design=Design(weights=w), grid=GRID).to_frame()
    other = jackknife_cdf(
        (x[order] + shift) * factor,
        ErrorModel(sd=0.5 * factor),
        design=Design(weights=w[order] * factor),
        grid=(GRID + shift) * factor,
    ).to_frame()
    np.testing.assert_allclose(one.drop(columns="t"), other.drop(columns="t"), atol=1e-8)


@pytest.mark.filterwarnings("ignore::mecdf.ExcludedRowsWarning")
@pytest.mark.parametrize("column", ["se_known", "se_estimated"])
def test_lakes_against_r(shared_data, root, column):
    visits = pd.read_csv(shared_data / "nla2007/NLA2007_Chemical_ConditionEstimates_20091123.csv")
    lakes, r = (
        visits.query("VISIT_NO == 1"),
        pd.read_csv(root / "tests/reference/nla2007_ptl_spsurvey.csv"),
    )
    uncertainty = 0.002 if column == "se_estimated" else 0
    error = ErrorModel(variance=0.1957, variance_of_estimate=uncertainty, scale="log")
    options = {"design": Design(weights=lakes.WGT_NLA), "grid": r.t}
    table = jackknife_cdf(lakes.PTL, error, **options).to_frame()
    np.testing.assert_allclose(table.estimate, r.estimate, atol=1e-10)
    np.testing.assert_allclose(table.std_error, r[column], rtol=5e-4)
    totals = jackknife_cdf(lakes.PTL, error, total=True, **options).to_frame()
    np.testing.assert_allclose(totals.estimate, r.total, rtol=1e-9)
    np.testing.assert_allclose(naive_cdf(lakes.PTL, **options).to_frame().estimate, r.naive)
