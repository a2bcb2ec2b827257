import numpy as np
import pytest
from scipy.stats import norm


@pytest.fixture(scope="session")
def direct_scores():
    """Method 9's G, straight from the paper: a row for each value, a column for each threshold."""

    def scores(x, grid, variance, lambdas=None, degree=2):
        lambdas = np.linspace(0.05, 2, 10) if lambdas is None else np.asarray(lambdas)
        d = np.vander(lambdas, degree + 1, increasing=True)
        weights = (-1.0) ** np.arange(degree + 1) @ np.linalg.inv(d.T @ d) @ d.T
        gaps = (np.asarray(grid) - np.asarray(x)[:, None]) / np.sqrt(variance).reshape(-1, 1)
        return sum(w * norm.cdf(gaps / np.sqrt(a)) for w, a in zip(weights, lambdas, strict=True))

    return scores


@pytest.fixture(scope="session")
def survey():
    """Values with an error variance of 0.25, and irregular weights."""
    rng = np.random.default_rng(11)
    return rng.gamma(4, 0.5, 150) + rng.normal(0, 0.5, 150), rng.uniform(1.5, 12, 150)
