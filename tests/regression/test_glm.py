import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import linprog

from mecdf.regression import glm
from mecdf.regression.glm import Status

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}


def problem(family, seed, rows, samples=3, effect=0.6):
    generator = np.random.default_rng(seed)
    matrices = generator.normal(size=(samples, 3, rows))
    matrices[:, 0] = 1
    mean = FAMILIES[family].link.inverse(effect * matrices[0, 1])
    draw = {"gaussian": generator.normal, "poisson": generator.poisson}.get(family)
    response = draw(mean) if draw else generator.binomial(1, mean)
    return matrices, response.astype(float), np.full(rows, 1 / rows), generator


def fit(family, matrices, response, weights, offsets=None, start=0.0):
    start = np.full((1, matrices.shape[1]), start)
    return glm.fit_batch(family, matrices, response, weights, offsets, start, covariance=True)


@given(family=st.sampled_from(list(FAMILIES)), seed=st.integers(0, 10**6))
def test_weighted_fits_with_offsets_against_statsmodels(family, seed):
    matrices, response, _, generator = problem(family, seed, 120)
    weights, offsets = generator.dirichlet(np.full(120, 2)), generator.normal(0, 0.3, (3, 120))
    fits = fit(family, matrices, response, weights, offsets)
    assert fits.ok.all()
    for matrix, offset, found in zip(matrices, offsets, fits.coefficients, strict=True):
        model = sm.GLM(response, matrix.T, FAMILIES[family], offset, var_weights=120 * weights)
        np.testing.assert_allclose(found, model.fit(tol=1e-12).params, atol=1e-8)


@pytest.mark.parametrize("family", FAMILIES)
def test_covariances_against_statsmodels(family):
    matrices, response, weights, _ = problem(family, 0, 80)
    expected = sm.GLM(response, matrices[2].T, FAMILIES[family]).fit(tol=1e-12).cov_params()
    found = fit(family, matrices, response, weights).covariances[2]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
@pytest.mark.parametrize("start", [-6.0, 3.0])
def test_a_bad_start_reaches_the_same_fit(family, start):
    arguments = problem(family, 2, 200)[:3]
    far = fit(family, *arguments, start=start)
    assert far.ok.all()
    np.testing.assert_allclose(far.coefficients, fit(family, *arguments).coefficients, atol=1e-8)


@given(seed=st.integers(0, 10**6), rows=st.integers(8, 30), dummy=st.booleans())
def test_separation_against_a_linear_programme(seed, rows, dummy):
    matrices, response, weights, _ = problem("binomial", seed, rows, samples=1, effect=2)
    if dummy:
        matrices[0, 2] = matrices[0, 2] > 0.8
    assume(np.linalg.matrix_rank(matrices[0]) == 3)
    signed = matrices[0].T * (2 * response - 1)[:, None]
    gain = -linprog(-signed.sum(axis=0), -signed, np.zeros(rows), bounds=(-1, 1)).fun
    expected = Status.SEPARATION if gain > 1e-7 else Status.OK
    assert fit("binomial", matrices, response, weights).status[0] == expected


@pytest.mark.parametrize("family", FAMILIES)
def test_a_singular_sample_does_not_spoil_its_batch(family):
    matrices, response, weights, _ = problem(family, 3, 60)
    before = fit(family, matrices, response, weights).coefficients
    matrices[1, 2] = 2 * matrices[1, 1]
    fits = fit(family, matrices, response, weights)
    assert list(fits.status) == [Status.OK, Status.SINGULAR, Status.OK]
    np.testing.assert_allclose(fits.coefficients[[0, 2]], before[[0, 2]])


def test_a_fit_that_runs_out_of_iterations_says_so(monkeypatch):
    monkeypatch.setattr(glm, "_MAX_ITERATIONS", 2)
    assert fit("poisson", *problem("poisson", 4, 60)[:3]).status[0] == Status.NO_CONVERGENCE
