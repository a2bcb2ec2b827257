"""A unit's long-run mean reading, where the error is normal on a scale that is not linear."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.readings.scales import Scale, from_scale, scale_power, to_scale

_REACH = 8.0  # error SDs, beyond which a reading adds nothing to the mean
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)


def to_mean(typical: Floats, variance: float, scale: Scale) -> Floats:
    """From a unit's mean on the scale to its mean reading, which is also put on the scale.

    A reading that the error takes below a power scale's range counts as 0.
    """
    if scale == "linear" or variance == 0:
        return typical
    if scale == "log":
        return typical + variance / 2
    sd = np.sqrt(variance)
    # The integral starts where readings leave 0, so that it has no kink inside.
    start = np.clip((_floor(scale) - typical[:, None]) / sd, -_REACH, _REACH)
    half = (_REACH + min(1 / scale_power(scale), sd) - start) / 2
    z = start + half * (_NODES + 1)
    terms = from_scale(typical[:, None] + sd * z, scale) * np.exp(-z * z / 2) * half
    return to_scale(terms @ _WEIGHTS / np.sqrt(2 * np.pi), scale)


def to_typical(mean: Floats, variance: float, scale: Scale) -> Floats:
    """The inverse of `to_mean`. A mean of 0 gives a point that no reading is within reach of."""
    if scale == "linear" or variance == 0:
        return mean
    if scale == "log":
        return mean - variance / 2
    from scipy.interpolate import PchipInterpolator

    # The gap between the two changes quickly near the floor, and ever more slowly above it.
    sd, floor = np.sqrt(variance), _floor(scale)
    steps = np.log(max((mean.max() - floor) / sd, 6) / 6) // 0.02 + 4
    heights = np.append(np.arange(-150, 150) / 25, 6 * np.exp(0.02 * np.arange(steps)))
    typical = floor + sd * heights
    means, first = np.unique(to_mean(typical, variance, scale), return_index=True)
    gap = PchipInterpolator(means, means - typical[first])(np.clip(mean, means[0], means[-1]))
    return np.where(mean > floor, mean - gap, floor - 4 * _REACH * sd)


def _floor(scale: Scale) -> float:
    return float(to_scale(np.zeros(1), scale)[0])
