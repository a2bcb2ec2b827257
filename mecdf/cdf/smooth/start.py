"""A first guess at the error's law, which a few wild readings cannot spoil."""

import numpy as np
from scipy.special import exprel, ndtri

from mecdf.cdf.smooth.law import LEVELS, PARAMETERS, SHIFT, SKEW, TAILS, TREND, ErrorLaw
from mecdf.cdf.smooth.mesh import complete
from mecdf.cdf.smooth.readings import Readings
from mecdf.measurement import Scale
from mecdf.measurement.repeats import Repeats

_OUTER = 0.07  # the quantiles, with the median, that fix the axis of levels
_FEW = 20  # differences, under which they start no shift and no trend


def first_guesses(readings: Readings, repeats: Repeats, scale: Scale) -> list[ErrorLaw]:
    """Repeats differ more at high levels if the spread grows, and also if the error is skewed.

    The likelihood can have a peak for each, so there is a guess for each.
    """
    gaps, levels, _ = repeats.contrasts(scale)
    shift = float(np.median(gaps)) if len(gaps) >= _FEW else 0.0
    sizes = np.abs(gaps - shift) if np.ptp(gaps) else np.abs(gaps)
    unit = 1.25 * float(np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.9)).mean())

    # Levels are measured by the normal score of a shifted lognormal through three quantiles.
    values = readings.values
    if readings.sides is not None:
        values = complete(values, readings.sides, unit)
    low, middle, high = np.quantile(values, [_OUTER, 0.5, 1 - _OUTER])
    down, up, score = middle - low + unit / 10, high - middle + unit / 10, -ndtri(_OUTER)
    bend = np.log(up / down) / score
    marks = middle + up * LEVELS * exprel(bend * LEVELS) / (score * exprel(bend * score))

    parameters = np.zeros(PARAMETERS)
    places = np.interp(levels, marks, LEVELS)
    if len(gaps) >= _FEW:
        centred, logs = places - places.mean(), np.log(sizes + unit / 20)
        parameters[TREND] = centred @ logs / (centred @ centred + _FEW)
        even = sizes * np.exp(-parameters[TREND] * places)
        unit = 1.25 * float(np.minimum(even, np.quantile(even[even > 0], 0.9)).mean())
    parameters[SHIFT], parameters[TAILS] = np.sqrt(2) * shift / unit, 0.5
    finest = 0.8 * unit * float(np.exp(-abs(parameters[TREND])))
    rounding = 2 * float(np.median(np.abs(gaps[gaps != 0])))
    reach = float(np.clip(-ndtri(0.1 / len(gaps)), 3, 4.5))
    spreading = ErrorLaw(
        parameters, unit, finest, marks, np.zeros((0, PARAMETERS)), rounding=rounding, reach=reach
    )
    if abs(parameters[TREND]) * np.sqrt(len(gaps)) < 1:  # about one standard error
        return [spreading]
    change = np.zeros(PARAMETERS)
    change[[TREND, SKEW]] = -parameters[TREND], np.clip(2 * parameters[TREND], -0.5, 0.5)
    change[TAILS] = -0.3
    return [spreading, spreading.moved(change)]
