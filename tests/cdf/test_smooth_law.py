"""The parts of the learned law, against direct formulas."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, interpolate, stats

from mecdf.cdf.smooth.binning import Binned
from mecdf.cdf.smooth.cubic import monotone_cubic
from mecdf.cdf.smooth.law import LEVELS, PARAMETERS, SHIFT, TREND, ErrorLaw
from mecdf.cdf.smooth.law_prior import Quadratics, broad_prior, update
from mecdf.cdf.smooth.readings import LATER, Readings

CUTS, EDGES = np.array([-4.0, -1.0, 0.25, 3.0]), np.array([-2.0, 0.0, 1.0, 1.001])


def law_with(parameters=0.0, sd=0.5):
    parameters = parameters + np.zeros(PARAMETERS)
    return ErrorLaw(parameters, sd, sd, LEVELS, np.zeros((0, PARAMETERS)))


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
    law = law_with(0.4 * np.eye(PARAMETERS)[SHIFT])
    expected = over_cells(lambda cut, u: stats.norm.cdf(cut, u + 0.2, 0.5))
    np.testing.assert_allclose(law.below(CUTS, EDGES, 0.5, 1, True), expected, atol=1e-4)
    assert list(law.describe().values()) == pytest.approx([0.5, 0.5, 0.5, 0, 0, 0.2], abs=1e-3)
    d = np.linspace(-2, 2, 9)
    density = law.difference_density(d, np.zeros(3))
    np.testing.assert_allclose(density, stats.norm.pdf(d, 0.2, 0.5**0.5), atol=1e-3)


def test_the_heavy_shape_and_its_means():
    law = ErrorLaw.heavy(0.7, 0.0)
    expected = over_cells(lambda cut, u: heavy_cdf((cut - u) / 0.7))
    np.testing.assert_allclose(law.below(CUTS, EDGES, law.finest, 1, False), expected, atol=3e-4)

    # Of three readings, a binomial number are the wide ones.
    sds = 0.7 * np.sqrt((3 + 15 * np.arange(4)) / 2.5) / 3
    shares = stats.binom.pmf(np.arange(4), 3, 0.1)
    expected = over_cells(lambda cut, u: shares @ stats.norm.cdf(cut, u, sds))
    found = law.below(CUTS, EDGES, law.finest / 3**0.5, 3, False)
    np.testing.assert_allclose(found, expected, atol=5e-4)


def test_mean_readings_against_the_normal_formulas():
    law, levels = law_with(0.2 * np.eye(PARAMETERS)[TREND]), np.array([1.0, 2.0, 3.0])
    variances = (0.5 * np.exp(0.2 * levels)) ** 2
    found = law.mean_readings(levels, law.spread(levels), "log")
    np.testing.assert_allclose(found, levels + variances / 2, rtol=1e-3)
    found = law.mean_readings(levels, law.spread(levels), "sqrt")[1:] ** 2
    np.testing.assert_allclose(found, levels[1:] ** 2 + variances[1:], rtol=1e-3)


def paired_likelihood(law, size=400):
    rng = np.random.default_rng(1)
    values = np.tile(rng.normal(size=size), 3) + 0.5 * rng.normal(size=3 * size)
    sides = (values > 1.8).astype(np.int8) - (values < -1.5)
    counts, owners = np.repeat([1, LATER, LATER], size), np.tile(np.arange(size), 2)
    weights = rng.uniform(1, 3, size)
    return Binned.of(Readings(values.clip(-1.5, 1.8), sides, weights, 0.5, counts, owners), law)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_slopes_of_the_kernel_against_finite_differences(seed):
    rng = np.random.default_rng(seed)
    law, direction = law_with(0.2 * rng.normal(size=PARAMETERS)), rng.normal(size=PARAMETERS)
    likelihood = paired_likelihood(law).earliest
    more, less = (likelihood.kernel(law.moved(step * direction)) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(direction @ likelihood.slopes(law), (more - less) / 2e-6, atol=2e-4)


def test_pools_give_the_posterior_that_the_units_own_readings_do():
    law = law_with(0.1)
    binned = paired_likelihood(law)
    likelihood, _ = binned.likelihood(law)
    masses = np.diff(stats.gumbel_r.cdf(likelihood.edges, -0.5))

    def mean_posterior(kernel, weights):
        return np.cumsum(weights / (kernel @ masses) @ kernel * masses) / weights.sum()

    each = binned.earliest.kernel(law)[binned.rows].reshape(3, 400, -1).prod(axis=0)
    pooled = mean_posterior(likelihood.kernel(law), likelihood.shares)
    assert np.count_nonzero(likelihood.shares) < 200
    np.testing.assert_allclose(pooled, mean_posterior(each, binned.readings.weights), atol=5e-4)


@pytest.mark.parametrize(("shift", "kept"), [(0.05, (0, 0.4)), (0.3, (0.94, 1))])
def test_a_feature_is_dropped_if_it_is_within_noise_and_kept_if_not(shift, kept):
    information = np.diag(np.eye(PARAMETERS)[SHIFT]) / 0.05**2
    at = shift * np.eye(PARAMETERS)[[SHIFT]]
    posterior, _ = update([Quadratics(at, np.zeros(1), 0 * at, information[None])])
    assert kept[0] < posterior.mean[SHIFT] / shift < kept[1]
    # Of the trend these data say nothing.
    assert posterior.covariance[TREND, TREND] == pytest.approx(
        broad_prior().covariance[TREND, TREND]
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
