"""What is believed of a learned error before the repeats are seen, and how they change that.

Each feature of the error (a shift or another spread of later readings, a trend in the spread, skew,
heavy tails) is either hardly present or marked; `tuning.ERROR_PRIOR` lists the alternatives. The
prior of the parameters is the mixture of normals over every combination of them.

The spread of later readings is such a feature only if `visits_differ`: see `learning`.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats
from mecdf.model import error_distribution as where
from mecdf.model import tuning
from mecdf.model.error_distribution import PARAMETERS

_POSITIONS: dict[str, int | slice] = {
    "size": where.SIZE,
    "shift": where.SHIFT,
    "shift by spread": where.SHIFT_BY_SPREAD,
    "later spread": where.LATER,
    "trend": where.TREND,
    "curve": where.CURVE,
    "bends": where.BENDS,
    "skew": where.SKEW,
    "tails": where.TAILS,
    "bumps": where.BUMPS,
}


class Normal(NamedTuple):
    """A normal distribution of the error's parameters."""

    mean: Floats
    covariance: Floats


class Quadratics(NamedTuple):
    """The log likelihood of the parameters near a point, with a row for each of several models:

    l(at + d) = value + gradient' d - d' information d / 2.
    """

    at: Floats
    value: Floats
    gradient: Floats
    information: Floats


def normal_prior(visits_differ: bool, without: int | None = None) -> Normal:
    """The one normal that has the mixture's mean and variances, for the search to use.

    With `without`, it is that of the combinations in which this parameter is hardly present.
    """
    probabilities, means, variances = _mixture(visits_differ)
    if without is not None:
        probabilities = np.where(variances[:, without] < tuning.SLIGHT_SD**2, probabilities, 0)
    return _matching_normal(probabilities / probabilities.sum(), means, variances)


def update(likelihoods: list[Quadratics], visits_differ: bool) -> tuple[Normal, Normal]:
    """The posterior of the parameters, and the one normal prior that the data favour.

    A quadratic log likelihood and one normal N(m, V) of the mixture give a normal posterior:

        precision P = information + V^-1,    mean = at + P^-1 g,    g = gradient + V^-1 (m - at).

    Its weight is the normal's probability times the marginal likelihood, whose logarithm is

        value + g' P^-1 g / 2 - (m - at)' V^-1 (m - at) / 2 - log|V| / 2 - log|P| / 2.

    The posterior is the mixture of these over all likelihoods and normals, and is returned as its
    mean and covariance. The arrays below have an axis for each of the two.
    """
    at, value, gradient, information = map(np.concatenate, zip(*likelihoods, strict=True))
    at = at[:, None]
    probabilities, means, variances = _mixture(visits_differ)
    precisions = information[:, None] + np.eye(PARAMETERS) / variances[:, None, :]
    gradients = gradient[:, None] + (means - at) / variances
    covariances = np.linalg.inv(precisions)
    steps = (covariances @ gradients[..., None])[..., 0]

    logs = value[:, None] + np.log(probabilities) + (steps * gradients).sum(axis=2) / 2
    logs -= ((means - at) ** 2 / variances + np.log(variances)).sum(axis=2) / 2
    logs -= np.linalg.slogdet(precisions)[1] / 2
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()

    mean = np.tensordot(weights, at + steps, 2)
    deviations = (at + steps - mean).reshape(-1, PARAMETERS)
    within = np.tensordot(weights, covariances, 2)
    between = (deviations.T * weights.ravel()) @ deviations
    return Normal(mean, within + between), _matching_normal(weights.sum(axis=0), means, variances)


@cache
def _mixture(visits_differ: bool) -> tuple[Floats, Floats, Floats]:
    """Each combination's probability, and the means and variances of the parameters under it."""
    later = tuning.LATER_PRIOR if visits_differ else tuning.LATER_PRIOR[:1]
    combinations = list(product(*tuning.ERROR_PRIOR, later))
    probabilities = np.ones(len(combinations))
    means, variances = np.zeros((2, len(combinations), PARAMETERS))
    for row, alternatives in enumerate(combinations):
        for probability, priors in alternatives:
            probabilities[row] *= probability
            for name, (mean, sd) in priors.items():
                means[row, _POSITIONS[name]], variances[row, _POSITIONS[name]] = mean, sd * sd
    return probabilities / probabilities.sum(), means, variances


def _matching_normal(weights: Floats, means: Floats, variances: Floats) -> Normal:
    mean = weights @ means
    return Normal(mean, np.diag(weights @ (variances + (means - mean) ** 2)))
