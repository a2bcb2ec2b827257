"""How the measurement noise of Methods 9 and 11 is correlated between thresholds."""

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.kernel import Kernel

_GROUPS_PER_SD = 20
_MOST_ERRORS = 401


def noise_covariance(
    estimator: Estimator, kernel: Kernel, thresholds: Floats, simulations: float = np.inf
) -> Floats:
    """What a finite population correction removes from the covariance, and should not.

    It is the covariance of each unit's scores over its measurement error, and over that many
    simulations, given a true value at the reading.
    """
    covariance = np.zeros((len(thresholds), len(thresholds)))
    if estimator.design.shortfall is None:
        return covariance
    amounts, values, sds = _groups(estimator, thresholds, kernel.reach)
    u = (thresholds[:, None] - values) / sds
    errors = np.linspace(-6, 6, min(int(13 / min(kernel.lambdas[0] ** 0.5, 0.5)), _MOST_ERRORS))
    chances, expected = np.exp(-(errors**2) / 2), kernel.expected_score(u)
    for error, chance in zip(errors, chances / chances.sum(), strict=True):
        deviations = kernel.score(u - error) - expected
        covariance += chance * (deviations * amounts) @ deviations.T
    for added, weight in zip(kernel.lambdas, kernel.weights, strict=True):
        below = ndtr(u / np.sqrt(added))
        pairs = np.triu((below * amounts) @ (1 - below).T)
        covariance += weight**2 / simulations * (pairs + np.triu(pairs, 1).T)
    return covariance / estimator.design.divisor**2


def _groups(estimator: Estimator, thresholds: Floats, reach: float) -> tuple[Floats, ...]:
    """The summed shortfall, value and error SD of like units within reach of the thresholds."""
    values = estimator.sample.values
    amounts, sds = np.asarray(estimator.design.shortfall), estimator.sample.sd + 0 * values
    near = (values > thresholds[0] - 2 * reach * sds) & (values < thresholds[-1] + 2 * reach * sds)
    near &= (sds > 0) & (amounts > 0)
    amounts, values, sds = amounts[near], values[near], sds[near]
    size = np.round(_GROUPS_PER_SD * np.log(sds))
    place = np.round(_GROUPS_PER_SD * values / np.exp(size / _GROUPS_PER_SD))
    group = np.unique(size + 1j * place, return_inverse=True)[1]
    sums = np.bincount(group, amounts).astype(np.float64)
    return sums, *(np.bincount(group, amounts * each) / sums for each in (values, sds))
