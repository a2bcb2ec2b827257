from functools import partial

import numpy as np
import pytest
from scipy import stats

from mecdf import Design, ErrorModel, jackknife_cdf, simex_cdf, smooth_cdf

SCALES = {
    "linear": (lambda x: x, lambda u: u, 1.5),
    "log": (np.log, np.exp, 0.3),
    "sqrt": (np.sqrt, np.square, 0.3),
    0.3: (lambda x: (x**0.3 - 1) / 0.3, lambda u: (1 + 0.3 * u) ** (1 / 0.3), 0.5),
    0.75: (lambda x: (x**0.75 - 1) / 0.75, lambda u: (1 + 0.75 * u) ** (1 / 0.75), 0.8),
}

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.MecdfWarning")


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("target", ["typical", "mean"])
@pytest.mark.parametrize("readings", [1, 3])
def test_the_mean_is_unbiased_on_every_scale(scale, target, readings):
    """Each true value is read with every error, weighted by its chance: nothing is random."""
    onto, back, sd = SCALES[scale]
    true = np.linspace(8, 40, 12)
    errors, chances = np.polynomial.hermite_e.hermegauss(7)
    x = back(onto(true)[:, None] + errors * sd / readings**0.5).ravel()
    if target == "mean":
        true = back(onto(true)[:, None] + errors * sd) @ chances / chances.sum()
    error = ErrorModel(sd=sd, scale=scale, target=target)
    error = error.averaged(readings) if readings > 1 else error
    fit = jackknife_cdf(x, error, design=Design(weights=np.tile(chances, 12)), grid=[20])
    assert fit.mean().estimate[0] == pytest.approx(true.mean(), rel=1e-7)


@pytest.mark.parametrize("estimator", [jackknife_cdf, partial(simex_cdf, simulations=2, rng=1)])
def test_an_estimated_error_variance_adds_its_uncertainty(survey, estimator):
    x, options = np.exp(survey[0] / 2), {"design": Design(weights=survey[1]), "grid": [2]}
    known, estimated = (
        estimator(
            x, ErrorModel(variance=0.1, variance_of_estimate=v, scale="log"), **options
        ).mean()
        for v in (0, 0.002)
    )
    added = 0.002 * (known.estimate[0] / 2) ** 2
    assert estimated.std_error[0] ** 2 - known.std_error[0] ** 2 == pytest.approx(added, rel=1e-3)
    assert known.lower[0] * known.upper[0] == pytest.approx(known.estimate[0] ** 2)


@pytest.mark.parametrize("scale", ["linear", "log", 0.3])
@pytest.mark.parametrize("estimator", [jackknife_cdf, smooth_cdf])
def test_in_a_census_the_standard_error_is_the_measurement_noise(scale, estimator):
    onto, back, sd = SCALES[scale]
    true = 6 + stats.gamma(6, scale=2).ppf((np.arange(1_000) + 0.5) / 1_000)
    readings = back(onto(true) + np.random.default_rng(41).normal(0, sd, (400, 1_000)))
    means = readings.mean(axis=1)
    found = estimator(readings[0], ErrorModel(sd=sd, scale=scale), design=Design(fpc=1)).mean()
    assert found.std_error[0] == pytest.approx(means.std() * true.mean() / means.mean(), rel=0.15)


@pytest.mark.parametrize("target", ["typical", "mean"])
def test_the_smooth_mean_covers_a_lognormal_truth_with_narrow_limits(target):
    rng, error = np.random.default_rng(42), ErrorModel(sd=0.4, scale="log", target=target)
    truth, rows = np.exp(0.8**2 / 2 + (target == "mean") * 0.4**2 / 2), []
    for _ in range(30):
        x = rng.lognormal(0, np.hypot(0.8, 0.4), 300)
        design = Design(weights=rng.uniform(1, 5, 300))
        fits = (each(x, error, design=design, grid=[1]) for each in (smooth_cdf, jackknife_cdf))
        rows.append([fit.mean().iloc[0] for fit in fits])
    (estimate, std_error, lower, upper), exact = np.transpose(rows, (1, 2, 0))
    assert ((lower <= truth) & (truth <= upper)).sum() >= 26
    assert np.median(estimate / exact[0]) == pytest.approx(1, abs=0.01)
    assert np.median(std_error / exact[1]) == pytest.approx(1, abs=0.1)


def test_the_smooth_mean_sees_below_a_detection_limit():
    x = np.random.default_rng(43).normal(10, np.hypot(2, 1), 2_000)
    found = smooth_cdf(np.maximum(x, 8.5), ErrorModel(sd=1), censored=x < 8.5).mean().iloc[0]
    assert found.lower < 10 < found.upper < np.maximum(x, 8.5).mean()


@pytest.mark.parametrize("estimator", [jackknife_cdf, smooth_cdf])
def test_totals_and_a_known_size_leave_the_mean_alone(survey, estimator):
    x, w = survey
    fit = partial(estimator, x, ErrorModel(variance=0.25, variance_of_estimate=0.002))
    other = fit(design=Design(weights=w, population_size=1.04 * w.sum()), total=True).mean()
    np.testing.assert_allclose(other, fit(design=Design(weights=w)).mean(), rtol=0.005)
