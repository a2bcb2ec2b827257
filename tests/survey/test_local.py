import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecdf import Design, DesignWarning, naive_cdf
from mecdf.survey.design import bind
from mecdf.survey.linearisation import Linearisation
from mecdf.survey.local import neighbourhood_weights


def dense_weights(points, weights):
    """Stevens and Olsen's steps with dense matrices and a general least-squares solver."""
    n = len(points)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    near = distance <= np.sort(distance, axis=1)[:, [3]]
    near |= near.T
    g = np.zeros((n, n))
    for i in range(n):
        ordered = sorted(np.flatnonzero(near[i]), key=lambda j: distance[i, j])
        g[i, ordered] = (1 - np.arange(len(ordered)) / len(ordered)) * weights[ordered]
    g /= g.sum(axis=1, keepdims=True)
    rows, columns = np.nonzero(near)
    sums = np.vstack([np.eye(n)[rows].T, np.eye(n)[columns].T])
    g[rows, columns] += np.linalg.lstsq(sums, 1 - sums @ g[rows, columns])[0]
    return g


def dense_variance(points, weights, z):
    g = dense_weights(points, weights)
    return np.sum(g * (z - (g @ z)[:, None]) ** 2)


def test_variance_is_the_sum_over_strata_of_the_direct_formula():
    rng = np.random.default_rng(3)
    points, w, x = rng.random((90, 2)), rng.uniform(1, 5, 90), rng.normal(size=90)
    points[:20] += 50  # an island of sites, cut off from the rest
    strata = rng.integers(2, size=90)
    z = w * ((x <= 0) - np.average(x <= 0, weights=w)) / w.sum()
    expected = sum(dense_variance(points[s], w[s], z[s]) for s in (strata == 0, strata == 1))
    fit = naive_cdf(x, design=Design(weights=w, strata=strata, coordinates=points), grid=[0])
    assert fit.to_frame().std_error[0] ** 2 == pytest.approx(expected)


def test_under_four_sites_fall_back_and_say_so():
    options = {"weights": [1, 2, 3, 4, 5, 6], "strata": list("aaabbb")}
    x, points = [1, 4, 2, 5, 3, 6], np.arange(12.0).reshape(6, 2)
    with pytest.warns(DesignWarning, match='under 4 sites in strata "a", "b"'):
        local = naive_cdf(x, design=Design(coordinates=points, **options), grid=[3])
    plain = naive_cdf(x, design=Design(**options), grid=[3])
    assert local.to_frame().std_error[0] == pytest.approx(plain.to_frame().std_error[0])


def test_coinciding_sites_fall_back_and_say_so():
    x = np.arange(50.0)
    with pytest.warns(DesignWarning, match="many sites coincide"):
        fit = naive_cdf(x, design=Design(coordinates=np.zeros((50, 2))), grid=[9])
    assert fit.to_frame().std_error[0] ** 2 == pytest.approx(0.2 * 0.8 / 49)


def test_negative_local_variance_falls_back_and_is_marked():
    rng = np.random.default_rng(0)
    points, w = rng.random((40, 2)), rng.lognormal(0, 3, 40)
    z = np.linalg.svd(dense_weights(points, w))[2][0]  # the scores that g stretches most
    assert dense_variance(points, w, z) < -1e-3
    layout = bind(Design(weights=w, coordinates=points), 40)
    moments = Linearisation.of(layout, slice(None), 1.0).moments((z / w)[:, None])
    assert moments.replaced[0]
    assert moments.variance[0] == pytest.approx(40 * np.var(z, ddof=1))


@given(st.integers(0, 10**6), st.integers(4, 60), st.sampled_from([0, 1, 6]))
def test_weights_are_doubly_stochastic_even_where_sites_coincide(seed, size, digits):
    rng = np.random.default_rng(seed)
    g = neighbourhood_weights(rng.random((size, 2)).round(digits), rng.uniform(1, 9, size))
    np.testing.assert_allclose([g.sum(axis=0), g.sum(axis=1)], 1)
