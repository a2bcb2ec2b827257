"""From a fit of units' typical values to one of their long-run mean readings."""

from dataclasses import replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.smooth.fit import Fit
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.readings.scales import Scale

_STEP = 0.5  # the most that a parameter is moved to find its effect
_LEAST_RISE = 0.3  # of the mean reading with the level, against that under a constant spread


def of_mean_readings(fit: Fit, law: ErrorLaw, scale: Scale, highest: float) -> Fit:
    """Move each edge to the mean reading of the units that lie there. `highest` is of the readings.

    An error in the law moves both the curve and its edges; the two are added before squaring.
    """
    top = max(highest, law.highest) + float(law.sd(law.middle)[0])
    edges, estimate = _moved(fit, law, scale, top), fit.average.estimate
    effects = fit.average.effects.copy()
    for effect, change in zip(effects, law.directions, strict=True):
        step = _STEP / max(np.abs(change).max(), _STEP)
        more, less = (_moved(fit, law.moved(s * change), scale, top) for s in (step, -step))
        effect += (np.interp(edges, more, estimate) - np.interp(edges, less, estimate)) / (2 * step)
    return replace(fit, edges=edges, average=replace(fit.average, effects=effects))


def _moved(fit: Fit, law: ErrorLaw, scale: Scale, top: float) -> Floats:
    """The mean readings, made to rise with the level on either side of the median.

    A spread that grows steeply towards the lowest levels would otherwise give the units there the
    highest means, on the strength of readings that none of them showed.
    """
    middle = int(np.searchsorted(fit.average.estimate, 0.5))
    spreads = law.spread(fit.edges)
    means = law.mean_readings(fit.edges, spreads, scale, top)
    even = law.mean_readings(fit.edges, spreads[[middle]], scale)
    rises = np.maximum(np.diff(means), _LEAST_RISE * np.diff(even))
    down, up = np.split(np.maximum(rises, fit.nudge / 600), [middle])
    return np.asarray(means[middle] + np.r_[-np.cumsum(down[::-1])[::-1], 0, np.cumsum(up)])
