"""Laws of measurement error, each with mean 0 and, over the population, variance 1."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.study.populations import Population

ERRORS = (
    "normal",
    "heavy",
    "level-dependent",
    "skewed",
    "laplace",
    "uniform",
    "student",
    "lognormal",
)
_WILD_SHARE, _WILD_FACTOR = 0.1, 4.0
_LOG_SD = 0.6
_TREND, _FARTHEST = 0.35, 3.0  # of the log SD with the true value, in the population's SDs


def draw_errors(
    law: str, values: Floats, population: Population, rng: np.random.Generator
) -> Floats:
    """One error for each true value."""
    size = len(values)
    if law == "skewed":
        return (rng.gamma(2, size=size) - 2) / np.sqrt(2)
    if law == "laplace":
        return rng.laplace(0, np.sqrt(0.5), size)
    if law == "uniform":
        return rng.uniform(-np.sqrt(3), np.sqrt(3), size)
    if law == "student":
        return rng.standard_t(4, size) / np.sqrt(2)
    errors = rng.standard_normal(size)
    if law == "lognormal":
        return np.expm1(_LOG_SD * errors - _LOG_SD**2 / 2) / np.sqrt(np.expm1(_LOG_SD**2))
    if law == "heavy":
        errors *= np.where(rng.random(size) < _WILD_SHARE, _WILD_FACTOR, 1)
        errors /= np.sqrt(1 + _WILD_SHARE * (_WILD_FACTOR**2 - 1))
    elif law == "level-dependent":
        squares = _spread(population.values, population) ** 2
        errors *= _spread(values, population) / np.sqrt(population.average(squares))
    return errors


def _spread(values: Floats, population: Population) -> Floats:
    standard = (values - population.average(population.values)) / np.sqrt(population.variance)
    return np.exp(_TREND * np.clip(standard, -_FARTHEST, _FARTHEST))
