"""Confidence limits from a variance: symmetric ones, and ones for a share or a count."""

import numpy as np
from scipy.special import betaincinv, gammaincinv

from mecdf._inputs import Floats

LIMITS = ("bounded", "wald")
_MOST_UNITS = 1e13  # past this effective size a quantile cannot be told from the estimate


def share_margin(share: Floats, variance: Floats, step: Floats, confidence: float) -> Floats:
    """How far a share's upper limit lies above it. The lower one's is that of 1 - share.

    This is Korn and Graubard's limit: Clopper and Pearson's for the sample size that would give
    this variance, which allows for one more unit in the share. That unit counts for at least
    `step`, since a tail with no units, or only light ones, says nothing of those it missed.
    Beyond that it counts for at most the standard error, as no one unit can do more.
    """
    rest = 1 - share
    step = np.maximum(step, variance / np.maximum(share * rest, np.sqrt(variance) + 1e-300))
    size = rest * (share + step * rest) / (variance + (step * rest) ** 2 + 1e-300)
    closed = (size == 0) | (size > _MOST_UNITS)
    size[closed] = np.nan
    rest_at_least = betaincinv(size * rest, size * (share + step), (1 - confidence) / 2)
    return np.where(closed, 0.0, np.maximum(rest - rest_at_least, 0))


def count_margins(variance: Floats, step: Floats, confidence: float) -> tuple[Floats, Floats]:
    """How far a weighted count's limits lie below and above it. All are relative to the count.

    These are Fay and Feuer's gamma limits, which for equal weights are Poisson's exact ones. The
    upper one allows for one more unit, which counts for `step` but at most the standard error.
    """
    varies, tail = variance > 1 / _MOST_UNITS, (1 - confidence) / 2
    variance = np.where(varies, variance, 1)
    step = np.maximum(variance, np.minimum(step, np.sqrt(variance)))
    scale = (variance + step**2) / (1 + step)
    below = 1 - variance * gammaincinv(1 / variance, tail)
    above = scale * gammaincinv((1 + step) / scale, 1 - tail) - 1
    return varies * below, varies * above
