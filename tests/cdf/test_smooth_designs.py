"""The smooth estimator under survey designs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mecdf
from mecdf import Design, ErrorModel, smooth_cdf
from mecdf.exceptions import DesignWarning, FitWarning
from mecdf.study import simulation_study

P = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
Z = stats.norm.ppf(P)
ERROR = ErrorModel(sd=0.5)
SIZE = 600
_rng = np.random.default_rng(4)
CLUSTERS = np.arange(SIZE) // 10
X = 0.6 * _rng.normal(size=60)[CLUSTERS] + np.hypot(0.8, 0.5) * _rng.normal(size=SIZE)
WEIGHTS = _rng.uniform(2, 20, SIZE)
PI = 1 / WEIGHTS
DESIGNS = {
    "weights": Design(weights=WEIGHTS),
    "strata": Design(weights=WEIGHTS, strata=X > 0.2, fpc=0.3),
    "clusters": Design(weights=WEIGHTS, strata=CLUSTERS % 3, clusters=CLUSTERS),
    "replicates": Design(weights=WEIGHTS, clusters=CLUSTERS).to_jackknife(),
    "local": Design(weights=WEIGHTS, coordinates=np.column_stack([X, _rng.normal(size=SIZE)])),
    "joint": Design.from_probabilities(PI, joint=np.outer(PI, PI) + np.diag(PI - PI**2)),
    "size": Design(weights=WEIGHTS, population_size=1.01 * WEIGHTS.sum()),
}


def table(design, error=ERROR, **options):
    return smooth_cdf(X, error, design=design, grid=Z, **options).to_frame()


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("total", [False, True])
def test_a_tiny_error_gives_each_designs_own_variance(name, total):
    grid = [-0.8, -0.4, 0.8]
    options = {"design": DESIGNS[name], "grid": grid, "total": total}
    smooth = smooth_cdf(X, ErrorModel(sd=1e-6), **options).to_frame()
    naive = mecdf.naive_cdf(X, **options).to_frame()
    np.testing.assert_allclose(smooth["estimate"], naive["estimate"], rtol=0.02)
    np.testing.assert_allclose(smooth["std_error"], naive["std_error"], rtol=0.12)
    widths = [each["upper"] - each["lower"] for each in (smooth, naive)]
    np.testing.assert_allclose(*widths, rtol=0.12)


def test_the_scale_of_the_weights_matters_only_for_totals():
    plain, scaled = Design(weights=WEIGHTS), Design(weights=1e6 * WEIGHTS)
    pd.testing.assert_frame_equal(table(plain), table(scaled), rtol=1e-6)
    totals = table(scaled, total=True)["estimate"]
    np.testing.assert_allclose(totals, 1e6 * WEIGHTS.sum() * table(plain)["estimate"], rtol=1e-6)


def test_copies_of_a_unit_in_its_cluster_add_no_information():
    copied = Design(clusters=np.repeat(np.arange(SIZE), 10))
    fit = smooth_cdf(np.repeat(X, 10) + np.tile(np.arange(10), SIZE) * 1e-9, ERROR, design=copied)
    assert fit.settings["effective_sample_size"] == pytest.approx(SIZE, rel=0.02)
    pd.testing.assert_frame_equal(fit.evaluate(Z), table(None), atol=0.003)


def test_replicate_weights_agree_with_the_clusters_that_they_came_from():
    clustered = table(Design(weights=WEIGHTS, clusters=CLUSTERS))
    pd.testing.assert_frame_equal(table(DESIGNS["replicates"]), clustered, rtol=0.02)
    assert (clustered["std_error"] > 1.3 * table(DESIGNS["weights"])["std_error"]).all()


def test_a_domain_is_fitted_alone_but_keeps_the_design():
    inside = np.arange(SIZE) % 2 == 0
    spoiled = np.where(inside, X, 1e6)
    fit = smooth_cdf(spoiled, ERROR, design=DESIGNS["weights"], domain=inside, grid=Z, total=True)
    alone = smooth_cdf(X[inside], ERROR, design=Design(weights=WEIGHTS[inside]), grid=Z, total=True)
    np.testing.assert_allclose(fit.to_frame()["estimate"], alone.to_frame()["estimate"])
    assert fit.to_frame()["std_error"].iloc[-1] > 1.4 * alone.to_frame()["std_error"].iloc[-1]


def test_a_domain_in_one_cluster_claims_no_precision():
    with pytest.warns((DesignWarning, FitWarning)):
        found = table(DESIGNS["clusters"], domain=CLUSTERS == 0)
    assert (found["upper"] - found["lower"] == 1).all()


def test_a_census_keeps_the_measurement_noise():
    rng, misses, errors = np.random.default_rng(5), [], []
    for _ in range(60):
        truth = rng.normal(size=300)
        x = truth + 0.3 * rng.normal(size=300)
        found = smooth_cdf(x, ErrorModel(sd=0.3), design=Design(fpc=1.0), grid=Z).to_frame()
        misses.append(found["estimate"] - (Z[:, None] >= truth).mean(axis=1))
        errors.append(found["std_error"])
    assert np.mean(np.square(errors)) == pytest.approx(np.mean(np.square(misses)), rel=0.25)


def test_domains_can_be_compared():
    fits = [
        smooth_cdf(X, ERROR, design=DESIGNS["clusters"], domain=np.arange(SIZE) % 2 == half)
        for half in (0, 1)
    ]
    apart = np.hypot(*(fit.evaluate(0)["std_error"][0] for fit in fits))
    # Both halves hold the same clusters, whose effects cancel.
    assert 0.4 * apart < mecdf.difference(*fits, t=0)["std_error"][0] < 0.9 * apart


def test_it_covers_and_beats_the_jackknife_in_complex_surveys():
    study = simulation_study(
        shapes="lognormal",
        reliabilities=0.7,
        sizes=1_000,
        surveys=["informative", "clustered", "estimated-error"],
        methods=["jackknife", "smooth"],
        runs=40,
        rng=6,
        progress=False,
    )
    smooth = study.scenarios().query("method == 'smooth'")
    assert (smooth["coverage"] > 0.9).all()
    assert (smooth["rmse_ratio"] < 0.9).all()
    assert (smooth["width_ratio"] < 1.3).all()
