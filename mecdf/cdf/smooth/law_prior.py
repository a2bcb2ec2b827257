"""What is believed of the error's law before the repeats are seen, and how they change that.

Each feature (a shift, a trend in the spread, skew, heavy tails) is either slight or marked. The
prior is the mixture of normals over all those choices, so a feature that the repeats do not show
costs little precision, and one that they do show is hardly shrunk.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.law import (
    BENDS,
    BUMPS,
    CURVE,
    PARAMETERS,
    SHIFT,
    SHIFT_BY_SPREAD,
    SIZE,
    SKEW,
    TAILS,
    TREND,
)

Choice = tuple[float, list[tuple[int | slice, float, float]]]

# For each feature its choices: a probability, and the mean and SD of each parameter concerned.
_FEATURES: list[list[Choice]] = [
    [(1.0, [(SIZE, 0, 1.0)])],
    [
        (0.6, [(SHIFT, 0, 0.01), (SHIFT_BY_SPREAD, 0, 0.01)]),
        (0.35, [(SHIFT, 0, 0.25), (SHIFT_BY_SPREAD, 0, 0.25)]),
        (0.05, [(SHIFT, 0, 2.0), (SHIFT_BY_SPREAD, 0, 1.0)]),
    ],
    [
        (0.55, [(TREND, 0, 0.02), (CURVE, 0, 0.01), (BENDS, 0, 0.02)]),
        (0.35, [(TREND, 0, 0.35), (CURVE, 0, 0.12), (BENDS, 0, 0.07)]),
        (0.1, [(TREND, 0, 0.7), (CURVE, 0, 0.2), (BENDS, 0, 0.4)]),
    ],
    [
        (0.4, [(SKEW, 0, 0.02), (TAILS, 0, 0.1), (BUMPS, 0, 0.04)]),
        (0.3, [(SKEW, 0, 0.04), (TAILS, 0.9, 0.5), (BUMPS, 0, 0.25)]),
        (0.2, [(SKEW, 0, 0.4), (TAILS, 0, 0.25), (BUMPS, 0, 0.1)]),
        (0.1, [(SKEW, 0, 0.4), (TAILS, 0.6, 0.9), (BUMPS, 0, 0.5)]),
    ],
]


@dataclass(frozen=True, eq=False)
class Belief:
    """A normal distribution of the law's parameters."""

    mean: Floats
    covariance: Floats


class Quadratics(NamedTuple):
    """The log likelihood of the parameters near `at`, under each of several models."""

    at: Floats
    heights: Floats
    gradients: Floats
    informations: Floats


@cache
def _mixture() -> tuple[Floats, Floats, Floats]:
    """Each combination's probability, means and variances."""
    combinations = list(product(*_FEATURES))
    chances = np.ones(len(combinations))
    means, variances = np.zeros((2, len(combinations), PARAMETERS))
    for number, choices in enumerate(combinations):
        for chance, entries in choices:
            chances[number] *= chance
            for where, mean, sd in entries:
                means[number, where], variances[number, where] = mean, sd * sd
    return chances, means, variances


def broad_prior(slight: int | None = None) -> Belief:
    """The one normal that has the mixture's mean and variances, given that `slight` is slight."""
    chances, _, variances = _mixture()
    if slight is not None:
        chances = chances * (variances[:, slight] < 0.1**2)
    return _matched(chances / chances.sum())


def update(likelihoods: list[Quadratics]) -> tuple[Belief, Belief]:
    """The posterior, and the one normal prior that the data favour."""
    at, heights, gradients, informations = map(np.concatenate, zip(*likelihoods, strict=True))
    at = at[:, None]
    chances, means, variances = _mixture()
    precisions = informations[:, None] + np.eye(PARAMETERS) / variances[:, None, :]
    pulls = gradients[:, None] + (means - at) / variances
    covariances = np.linalg.inv(precisions)
    steps = (covariances @ pulls[..., None])[..., 0]
    logs = heights[:, None] + np.log(chances) + (steps * pulls).sum(axis=2) / 2
    logs -= ((means - at) ** 2 / variances + np.log(variances)).sum(axis=2) / 2
    logs -= np.linalg.slogdet(precisions)[1] / 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    mean = np.tensordot(weights, at + steps, 2)
    apart = (at + steps - mean).reshape(-1, PARAMETERS)
    covariance = np.tensordot(weights, covariances, 2) + (apart.T * weights.ravel()) @ apart
    return Belief(mean, covariance), _matched(weights.sum(axis=0))


def _matched(weights: Floats) -> Belief:
    _, means, variances = _mixture()
    mean = weights @ means
    return Belief(mean, np.diag(weights @ (variances + (means - mean) ** 2)))
