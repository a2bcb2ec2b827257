"""The parts of the error distributions, against direct formulas."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, interpolate, stats

from mecdf.cdf.smooth import monotone_cubic
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import (
    LEVEL_SCORES,
    PARAMETERS,
    SHIFT,
    TREND,
    FlexibleError,
    ReadingKind,
    contaminated_error,
)
from mecdf.model.error_prior import Quadratics, normal_prior, update
from mecdf.model.likelihood import Likelihood
from mecdf.model.long_run import flexible_means
from mecdf.readings.table import ReadingTable

CUTS, EDGES = np.array([-4.0, -1.0, 0.25, 3.0]), np.array([-2.0, 0.0, 1.0, 1.001])


def error_with(parameters=0.0, sd=0.5):
    parameters = parameters + np.zeros(PARAMETERS)
    return FlexibleError(parameters, sd, sd, LEVEL_SCORES)


def over_cells(below):
    """The mean of below(cut, u) over each cell, by quadrature."""
    cells = list(pairwise(EDGES))
    return [
        [integrate.quad(lambda u, c=c: below(c, u), a, b)[0] / (b - a) for a, b in cells]
        for c in CUTS
    ]


def heavy_cdf(z):
    return 0.9 * stats.norm.cdf(z * 2.5**0.5) + 0.1 * stats.norm.cdf(z * 2.5**0.5 / 4)


def test_all_zeros_give_the_normal():
    error = error_with(0.4 * np.eye(PARAMETERS)[SHIFT])
    expected = over_cells(lambda cut, u: stats.norm.cdf(cut, u + 0.2, 0.5))
    np.testing.assert_allclose(error.cdf(CUTS, EDGES, ReadingKind(later=True)), expected, atol=1e-4)
    assert list(error.describe().values()) == pytest.approx([0.5, 0.5, 0.5, 0, 0, 0.2, 1], abs=1e-3)
    d = np.linspace(-2, 2, 9)
    density = error.difference_density(d, np.zeros(3))
    np.testing.assert_allclose(density, stats.norm.pdf(d, 0.2, 0.5**0.5), atol=1e-3)


def test_the_heavy_shape_and_its_means():
    error = contaminated_error(0.7, 0.0)
    expected = over_cells(lambda cut, u: heavy_cdf((cut - u) / 0.7))
    np.testing.assert_allclose(error.cdf(CUTS, EDGES, ReadingKind()), expected, atol=3e-4)

    # Of three readings, a binomial number are the wide ones.
    sds = 0.7 * np.sqrt((3 + 15 * np.arange(4)) / 2.5) / 3
    shares = stats.binom.pmf(np.arange(4), 3, 0.1)
    expected = over_cells(lambda cut, u: shares @ stats.norm.cdf(cut, u, sds))
    found = error.cdf(CUTS, EDGES, ReadingKind(3**-0.5, averaged=3))
    np.testing.assert_allclose(found, expected, atol=5e-4)


def test_mean_readings_against_the_normal_formulas():
    error, levels = error_with(0.2 * np.eye(PARAMETERS)[TREND]), np.array([1.0, 2.0, 3.0])
    variances = (0.5 * np.exp(0.2 * levels)) ** 2
    found = flexible_means(error, levels, 1, "log", np.inf, 0)
    np.testing.assert_allclose(found, levels + variances / 2, rtol=1e-3)
    found = flexible_means(error, levels, 1, "sqrt", np.inf, 0)[1:] ** 2
    np.testing.assert_allclose(found, levels[1:] ** 2 + variances[1:], rtol=1e-3)


def paired_likelihood(error, size=400):
    rng = np.random.default_rng(1)
    values = np.tile(rng.normal(size=size), 3) + 0.5 * rng.normal(size=3 * size)
    sides = (values > 1.8).astype(np.int8) - (values < -1.5)
    readings = ReadingTable.of(values.clip(-1.5, 1.8), np.tile(np.arange(size), 3), sides)
    return BinnedReadings.of(readings, rng.uniform(1, 3, size), error)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_slopes_of_the_kernel_against_finite_differences(seed):
    rng = np.random.default_rng(seed)
    error, direction = error_with(0.2 * rng.normal(size=PARAMETERS)), rng.normal(size=PARAMETERS)
    binned = paired_likelihood(error)
    more, less = (binned.kernel(error.moved(step * direction)) for step in (1e-6, -1e-6))
    found = direction @ binned.kernel_derivatives(error)
    # A stray cell, whose two edges give the same standardised error, is given no derivative.
    gaps = np.abs(found - (more - less) / 2e-6)
    assert np.quantile(gaps, 0.999) < 2e-4


def test_pools_give_the_posterior_that_the_units_own_readings_do():
    error = error_with(0.1)
    binned = paired_likelihood(error)
    likelihood = Likelihood.of(binned, error)
    masses = np.diff(stats.gumbel_r.cdf(binned.grid.edges, -0.5))

    def mean_posterior(kernel, weights):
        return np.cumsum(weights / (kernel @ masses) @ kernel * masses) / weights.sum()

    each = np.ones((400, len(masses)))
    np.multiply.at(each, binned.readings.unit, binned.kernel(error)[binned.bin_of_reading])
    pooled = mean_posterior(likelihood.kernel(error), likelihood.shares)
    assert np.count_nonzero(likelihood.shares) < 200
    np.testing.assert_allclose(pooled, mean_posterior(each, binned.weights), atol=5e-4)


@pytest.mark.parametrize(("shift", "kept"), [(0.05, (0, 0.4)), (0.3, (0.94, 1))])
def test_a_feature_is_dropped_if_it_is_within_noise_and_kept_if_not(shift, kept):
    information = np.diag(np.eye(PARAMETERS)[SHIFT]) / 0.05**2
    at = shift * np.eye(PARAMETERS)[[SHIFT]]
    posterior, _ = update([Quadratics(at, np.zeros(1), 0 * at, information[None])], False)
    assert kept[0] < posterior.mean[SHIFT] / shift < kept[1]
    # Of the trend these data say nothing.
    assert posterior.covariance[TREND, TREND] == pytest.approx(
        normal_prior(False).covariance[TREND, TREND]
    )


@given(st.integers(0, 10**6))
def test_the_cubic_against_scipy(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.lognormal(0, 2, 12))
    levels = np.cumsum(rng.random(12) * rng.integers(2, size=12))
    at, curve = rng.uniform(edges[0], edges[-1], 50), interpolate.PchipInterpolator(edges, levels)
    values, slopes = monotone_cubic(edges, levels, at)
    np.testing.assert_allclose(values, curve(at), atol=1e-10)
    np.testing.assert_allclose(slopes, curve(at, 1), atol=1e-9)
