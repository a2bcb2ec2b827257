"""The fitted model and its optimiser, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import mecdf
from mecdf.model import sample, tuning
from mecdf.model.optimiser import maximise

SIZE, ERROR_SD = 3_000, 0.7


@pytest.fixture(scope="module")
def survey():
    """Standard normal true values. A third of the units are read twice."""
    rng = np.random.default_rng(5)
    true = rng.normal(size=SIZE)
    first, second = true + ERROR_SD * rng.normal(size=(2, SIZE))
    second[SIZE // 3 :] = np.nan
    table = {"first": first, "second": second, "group": np.arange(SIZE) % 3, "true": true}
    return mecdf.estimate(
        pd.DataFrame(table), value="first,second", method="smooth", by="group"
    ), table


def test_the_error_is_learned_and_the_values_are_screened_once_for_all_domains(survey, monkeypatch):
    calls, learn, screen = [], sample.learn_error, sample.screen
    monkeypatch.setattr(
        sample, "learn_error", lambda *given: calls.append("learn") or learn(*given)
    )
    monkeypatch.setattr(sample, "screen", lambda *given: calls.append("screen") or screen(*given))
    result = mecdf.estimate(
        pd.DataFrame(survey[1]), value="first,second", method="smooth", by="group"
    )
    errors = [
        fit.curve.estimator.model.error for fit in [result.whole, *(result[d] for d in result)]
    ]
    assert calls == ["screen", "learn"]
    assert all(error is errors[0] for error in errors)


class Logistic:
    """Logistic regressions with a standard normal prior, one for each design matrix."""

    def __init__(self, matrices, outcomes):
        self.matrices, self.outcomes = matrices, outcomes

    def value(self, which, x):
        linear = (self.matrices[which] @ x[:, :, None])[:, :, 0]
        return linear @ self.outcomes - np.logaddexp(0, linear).sum(1) - (x**2).sum(1) / 2

    def derivatives(self, which, x):
        matrices = self.matrices[which]
        p = special.expit((matrices @ x[:, :, None])[:, :, 0])
        gradients = ((self.outcomes - p)[:, None] @ matrices)[:, 0] - x
        return gradients, (matrices.mT * (p * (1 - p))[:, None]) @ matrices + np.eye(x.shape[1])


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_optimiser_finds_the_modes_that_scipy_does(seed):
    rng = np.random.default_rng(seed)
    problem = Logistic(rng.normal(size=(3, 40, 4)), rng.integers(2, size=40))
    search = tuning.TRUE_VALUES_SEARCH._replace(settled=1e-12)
    modes = maximise(problem, 3 * rng.normal(size=(3, 4)), search)
    best = int(modes.log_evidence.argmax())
    expected = optimize.minimize(lambda x: -problem.value([best], x[None])[0], np.zeros(4))
    assert modes.converged[best]
    np.testing.assert_allclose(modes.x[best], expected.x, atol=1e-4)


def test_a_model_that_cannot_catch_up_is_pruned():
    rng = np.random.default_rng(1)
    problem = Logistic(np.tile(rng.normal(size=(40, 4)), (2, 1, 1)), rng.integers(2, size=40))
    search = tuning.TRUE_VALUES_SEARCH._replace(settled=1e-12)
    modes = maximise(problem, np.ones((2, 4)), search, log_prior=np.array([0.0, -1_000.0]))
    assert modes.remaining[0] < 1e-12 < modes.remaining[1]
