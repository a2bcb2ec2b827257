import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import (
    Design,
    ErrorModel,
    InputError,
    NegativeVarianceWarning,
    jackknife_cdf,
    naive_cdf,
    simex_cdf,
)
from mecdf.cdf import pseudo_samples
from mecdf.cdf.pseudo_samples import BinFinder

GRID = np.array([1.0, 1.5, 2.0, 3.0])
ERROR = ErrorModel(variance=0.25)


def share(values, t):
    p = (values[:, None] <= t).mean(axis=0)
    return p, p * (1 - p) / (len(values) - 1)


def weighted_share(values, t, weights):
    below = values[:, None] <= t
    p = weights @ below / weights.sum()
    z = weights[:, None] * (below - p) / weights.sum()
    return p, len(values) * z.var(axis=0, ddof=1)


def designs(w):
    rng, n = np.random.default_rng(5), len(w)
    clustered = Design(weights=w, strata=np.arange(n) % 3, clusters=np.arange(n) // 15, fpc=0.5)
    joint = np.outer(1 / w, 1 / w) + np.diag(1 / w - 1 / w**2)
    return {
        "weights": Design(weights=w),
        "clusters": clustered,
        "replicates": clustered.to_jackknife(),
        "local": Design(weights=w, coordinates=rng.random((n, 2))),
        "joint": Design.from_probabilities(1 / w, joint=joint, population_size=1_000),
    }


@pytest.mark.parametrize("kind", ["weights", "clusters", "replicates", "local", "joint"])
def test_many_simulations_approach_the_jackknife_in_every_design(survey, kind):
    x, w = survey
    error = ErrorModel(variance=np.linspace(0.1, 0.4, len(x)), variance_of_estimate=0.004)
    options = {"design": designs(w)[kind], "grid": GRID}
    simulated = simex_cdf(x, error, simulations=4_000, rng=1, **options).to_frame()
    exact = jackknife_cdf(x, error, **options).to_frame()
    np.testing.assert_allclose(simulated.estimate, exact.estimate, atol=0.004)
    np.testing.assert_allclose(simulated.std_error, exact.std_error, rtol=0.04)
    assert not np.allclose(simulated.estimate, exact.estimate, atol=1e-5)


def test_a_seed_repeats_the_run_whatever_the_grid_or_variance(survey):
    x, _ = survey
    fit = simex_cdf(x, ERROR, grid=GRID)
    seed, raw = fit.settings["seed"], fit.to_frame().raw_estimate
    again = simex_cdf(x, ERROR, grid=GRID[1:], rng=seed, variance="published").to_frame()
    np.testing.assert_allclose(again.raw_estimate, raw[1:], atol=1e-12)
    assert not np.allclose(
        simex_cdf(x, ERROR, grid=GRID, rng=seed + 1).to_frame().raw_estimate, raw
    )
    tables = [simex_cdf(x, ERROR, rng=np.random.default_rng(3)).to_frame() for _ in range(2)]
    pd.testing.assert_frame_equal(*tables)


def test_pseudo_samples_held_in_several_batches_give_the_same_in_both_orders(survey, monkeypatch):
    monkeypatch.setattr(pseudo_samples, "_HELD", 1_000)
    monkeypatch.setattr(pseudo_samples, "_TILE", 256)
    tables = [
        simex_cdf(survey[0], ERROR, grid=GRID, rng=1, simulations=20, variance=kind).to_frame()
        for kind in ("complete", "published")
    ]
    np.testing.assert_allclose(tables[0].raw_estimate, tables[1].raw_estimate, atol=1e-12)


def test_published_variance_is_the_papers_formula(survey):
    x, w = survey
    calls = []

    def recording(values, t, weights):
        found = weighted_share(values, t, weights)
        if len(t) == len(GRID):
            calls.append(found)
        return found

    lambdas = np.array([0.5, 1, 1.5, 2])
    options = {"design": Design(weights=w), "grid": GRID, "lambdas": lambdas, "rng": 2}
    options |= {"variance": "published", "simulations": 60}
    own = simex_cdf(x, ERROR, estimator=recording, **options).to_frame()
    estimates, variances = np.reshape(calls, (4, 60, 2, len(GRID))).transpose(2, 0, 1, 3)
    eta = variances.mean(axis=1) - estimates.var(axis=1, ddof=1)
    for table in (own, simex_cdf(x, ERROR, **options).to_frame()):
        expected = np.polyval(np.polyfit(lambdas, estimates.mean(axis=1), 2), -1)
        np.testing.assert_allclose(table.raw_estimate, expected)
        np.testing.assert_allclose(table.std_error**2, np.polyval(np.polyfit(lambdas, eta, 2), -1))


def test_negative_published_variance_is_named_and_never_a_zero_width_interval(survey):
    options = {"grid": np.linspace(1, 3, 30), "variance": "published", "simulations": 3, "rng": 0}
    for estimator in (None, share):
        with pytest.warns(NegativeVarianceWarning, match="negative at"):
            table = simex_cdf(survey[0], ERROR, estimator=estimator, **options).to_frame()
        assert (table.upper > table.lower).all()
        assert table.std_error.isna().any() == (estimator is not None)


@pytest.mark.parametrize("kind", ["rows", "weights", "clusters"])
def test_own_estimator_bootstrap_agrees_with_the_score_variance(survey, kind):
    x, w = survey
    error = ErrorModel(variance=0.25, variance_of_estimate=0.01)
    options = {"grid": GRID, "rng": 4, "lambdas": [0.1, 1, 2], "simulations": 300}
    options["design"] = None if kind == "rows" else designs(w)[kind]
    own = simex_cdf(x, error, estimator=share if kind == "rows" else weighted_share, **options)
    built_in = simex_cdf(x, error, **options).to_frame()
    np.testing.assert_allclose(own.to_frame().estimate, built_in.estimate, atol=1e-12)
    np.testing.assert_allclose(own.to_frame().std_error, built_in.std_error, rtol=0.2)


@pytest.mark.filterwarnings("ignore::mecdf.NegativeVarianceWarning")
def test_own_totals_are_clipped_only_in_a_finite_population(survey):
    x = np.exp(survey[0])
    pair = (lambda v, t: 900 * share(v, t)[0], lambda v, t: 900**2 * share(v, t)[1])
    options = {"estimator": pair, "total": True, "variance": "published", "rng": 1}
    options |= {"grid": [np.e**2, np.e**4.9], "simulations": 50}
    error = ErrorModel(variance=0.25, scale="log")
    finite = simex_cdf(x, error, design=Design(population_size=900), **options)
    infinite = simex_cdf(x, error, **options)
    assert finite.to_frame().upper.max() == 900 < infinite.to_frame().upper.max()
    median = jackknife_cdf(x, error).quantile(0.5).estimate[0]
    assert infinite.quantile(0.5).estimate[0] == pytest.approx(median, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulations": 1}, "at least 2"),
        ({"simulations": 10**9}, "limit is 100,000"),
        ({"rng": "seed"}, "rng must be"),
        ({"estimator": 3}, "function or a pair"),
        ({"estimator": lambda v, t: share(v, t)[0]}, "did not return a pair"),
        ({"estimator": lambda v, t: (t[:0], t)}, "shape"),
        ({"estimator": lambda v, t: (t * np.nan, t)}, "not all finite"),
        ({"estimator": lambda v, t: (150 * share(v, t)[0], t)}, "total=True"),
        ({"estimator": lambda v, t: weighted_share(v, t, np.arange(150.0))}, "weights"),
        ({"estimator": share, "design": Design(weights=np.arange(1, 151))}, "weights"),
    ],
)
def test_bad_options_are_refused(survey, options, message):
    with pytest.raises(InputError, match=message):
        simex_cdf(survey[0], ERROR, **options)


@pytest.mark.parametrize("estimator", [None, share])
def test_zero_error_gives_the_naive_result(survey, estimator):
    fit = simex_cdf(survey[0], ErrorModel(sd=0), estimator=estimator, grid=GRID)
    pd.testing.assert_frame_equal(fit.to_frame(), naive_cdf(survey[0], grid=GRID).to_frame())


def test_progress_shows_only_on_long_runs_and_can_be_turned_off(survey, capsys, monkeypatch):
    simex_cdf(survey[0], ERROR, grid=GRID, simulations=5)
    monkeypatch.setattr("mecdf.display.progress.QUIET_SECONDS", 0)
    simex_cdf(survey[0], ERROR, grid=GRID, progress=False)
    assert capsys.readouterr().err == ""
    simex_cdf(survey[0], ERROR, grid=GRID)
    assert "SIMEX" in capsys.readouterr().err


numbers = st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=30)


@given(numbers, numbers)
def test_bin_finder_is_searchsorted(thresholds, values):
    thresholds, values = np.unique(thresholds), np.array(values + thresholds)
    np.testing.assert_array_equal(
        BinFinder(thresholds)(values), np.searchsorted(thresholds, values)
    )
