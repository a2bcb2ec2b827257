import numpy as np
import pytest

import mecdf
from mecdf import Design, ErrorModel, ErrorModelWarning, diagnose
from mecdf.diagnostics.moments import compare_moments

pytestmark = pytest.mark.filterwarnings("ignore::mecdf.RemainingBiasWarning")


@pytest.mark.parametrize("target", ["typical", "mean"])
def test_the_figures_are_the_weighted_mean_and_covariance_in_the_domain(target):
    rng = np.random.default_rng(1)
    pairs = np.exp(rng.normal(3, 0.5, (1_500, 1)) + rng.normal([0, -0.05], 0.2, (1_500, 2)))
    weights, inside = rng.uniform(1, 5, 1_500), np.arange(1_500) % 3 > 0
    error = ErrorModel.from_replicates(pairs, scale="log", shape="normal", target=target)
    fit = mecdf.smooth_cdf(pairs[:, 0], error, design=Design(weights=weights), domain=inside)
    found = diagnose(fit)
    values = pairs[inside] if target == "mean" else np.log(pairs[inside])
    means = np.average(values, axis=0, weights=weights[inside])
    if target == "mean":
        values = values * means[0] / means
    sd = np.cov(values.T, aweights=weights[inside])[0, 1] ** 0.5
    np.testing.assert_allclose(found.moments["readings"], [means[0], sd], rtol=1e-3)
    np.testing.assert_allclose(found.moments["fitted"], [means[0], sd], rtol=0.03)
    assert f"covariance gives an SD of {sd:.3g}" in found.summary()
    assert not found.warnings


@pytest.mark.parametrize("revisits", [60, 200])
def test_the_standard_errors_are_the_spread_over_samples(revisits):
    rng, tables = np.random.default_rng(2), []
    for _ in range(60):
        pairs = rng.normal(size=(200, 1)) + rng.normal(0, 0.6, (200, 2))
        fit = mecdf.jackknife_cdf(pairs[:, 0], ErrorModel.from_replicates(pairs[:revisits]), grid=0)
        tables.append(compare_moments(fit)[["readings", "std_error"]])
    readings, std_errors = np.moveaxis(np.array(tables), 2, 0)
    np.testing.assert_allclose(std_errors.mean(axis=0), readings.std(axis=0), rtol=0.25)
    np.testing.assert_allclose(readings.mean(axis=0), [0, 1], atol=0.03)


@pytest.mark.filterwarnings("ignore::mecdf.FitWarning")
def test_a_fit_that_normal_error_has_narrowed_is_exposed():
    rng = np.random.default_rng(3)
    pairs = (rng.normal(45, 6, (3_000, 1)) + rng.normal(0, 8, (3_000, 2))) ** 2
    error = ErrorModel.from_replicates(pairs, scale="log", shape="normal", target="mean")
    fit = mecdf.smooth_cdf(pairs[:, 0], error)
    with pytest.warns(ErrorModelWarning, match='as "learned"'):
        assert "but the repeats' covariance gives" in diagnose(fit).summary()


def test_repeats_of_other_units_give_no_comparison():
    rng = np.random.default_rng(4)
    error = ErrorModel.from_replicates(rng.normal(size=(50, 1)) + rng.normal(0, 0.3, (50, 2)))
    assert compare_moments(mecdf.jackknife_cdf(rng.normal(size=200), error)) is None
