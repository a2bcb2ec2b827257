"""From a unit's true value on the error's scale to its long-run mean reading, such as usual intake.

With g the way back from the scale, the mean reading of a unit whose true value is x is

    m(x) = E g(x + e).

That lies above g(x), the typical reading, on every scale but the linear. Here m(x) is put back on
the scale, so that it can stand in x's place. `to_mean` and `to_typical` go both ways for normal
error, `flexible_means` serves any other, and `expected_readings` estimates a population's mean.
"""

import numpy as np

from mecdf._inputs import Floats
from mecdf.model import tuning
from mecdf.model.error_distribution import FlexibleError
from mecdf.readings.scales import (
    Scale,
    from_scale,
    lowest_on_scale,
    scale_power,
    scale_slope,
    to_scale,
)

_REACH = 8.0  # error SDs, beyond which a reading adds nothing to the mean
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(16)


def to_mean(typical: Floats, variance: float, scale: Scale) -> Floats:
    """m(x) under normal error: x + variance / 2 on the log scale, and by quadrature on a power.

    A reading that the error takes below a power scale's range counts as 0.
    """
    if scale == "linear" or variance == 0:
        return typical
    if scale == "log":
        return typical + variance / 2
    sd = np.sqrt(variance)
    # The integral starts where readings leave 0, so that it has no kink inside.
    start = np.clip((lowest_on_scale(scale) - typical[:, None]) / sd, -_REACH, _REACH)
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

    # The gap between the two changes quickly near the floor, and ever more slowly above it. So it
    # is tabulated in even steps up to 6 SDs above the floor, and in steps of 2% from there on.
    sd, floor = np.sqrt(variance), lowest_on_scale(scale)
    steps = np.log(max((mean.max() - floor) / sd, 6) / 6) // 0.02 + 4
    heights = np.append(np.arange(-150, 150) / 25, 6 * np.exp(0.02 * np.arange(steps)))
    typical = floor + sd * heights
    means, first = np.unique(to_mean(typical, variance, scale), return_index=True)
    gap = PchipInterpolator(means, means - typical[first])(np.clip(mean, means[0], means[-1]))
    return np.where(mean > floor, mean - gap, floor - 4 * _REACH * sd)


def flexible_means(
    error: FlexibleError, edges: Floats, median: int, scale: Scale, top: float, least_sd: float
) -> Floats:
    """m(x) at increasing edges, of which number `median` is that of the population.

    Errors rarer than the repeats could show are cut back, and so are readings above `top`. On the
    log scale the mean would otherwise hang on the far tail, which is only assumed.

    The means are made to rise with x on either side of the median. A spread that grows steeply
    towards the lowest levels would otherwise give the units there the highest means, on the
    strength of readings that none of them showed.
    """
    errors, weights = error.shape.quadrature(error.tail_cut)

    def means(spreads: Floats, top: float) -> Floats:
        readings = np.minimum(edges[:, None] + spreads[:, None] * errors, top)
        return to_scale(from_scale(readings, scale) @ weights, scale)

    spreads = error.spread(edges)
    own, under_constant_spread = means(spreads, top), means(spreads[[median]], np.inf)
    rises = np.maximum(np.diff(own), tuning.LEAST_RISE * np.diff(under_constant_spread))
    down, up = np.split(np.maximum(rises, tuning.LEAST_STEP * least_sd), [median])
    return np.asarray(own[median] + np.r_[-np.cumsum(down[::-1])[::-1], 0, np.cumsum(up)])


def expected_readings(readings: Floats, added: Floats, scale: Scale) -> Floats:
    """Each reading's expectation once normal error of variance `added` is put on its scale.

    A negative variance takes error away: that is error with an imaginary standard deviation. The
    readings and the result are in the user's units.
    """
    power = scale_power(scale)
    if power == 1 or not added.any():
        return readings
    if power == 0:
        return readings * np.exp(added / 2)
    roots, sd = readings**power, np.sqrt(added + 0j) * power / scale_slope(np.ones(1), scale)
    expected = np.zeros(len(readings))
    for node, weight in zip(_NORMAL_NODES, _NORMAL_WEIGHTS / _NORMAL_WEIGHTS.sum(), strict=True):
        moved = roots + node * sd
        expected += weight * (np.where(moved.real < 0, 0, moved) ** (1 / power)).real
    return expected
