"""A first guess at the error's law, which a few wild readings cannot spoil."""

import numpy as np
from scipy.special import exprel, ndtri

from mecdf._inputs import Floats
from mecdf.cdf.smooth.law import LEVELS, PARAMETERS, SHIFT, SKEW, TAILS, TREND, ErrorLaw
from mecdf.cdf.smooth.law_prior import Belief, broad_prior
from mecdf.cdf.smooth.mesh import complete
from mecdf.cdf.smooth.readings import Readings
from mecdf.model.repeats import Repeats
from mecdf.readings.scales import Scale

_OUTER = 0.07  # the quantiles, with the median, that fix the axis of levels
_FEW = 20  # differences, under which they start no shift and no trend


def first_guesses(
    readings: Readings, repeats: Repeats, scale: Scale
) -> list[tuple[ErrorLaw, Belief]]:
    """Repeats differ more at high levels if the spread grows, and also if the error is skewed.

    The likelihood can have a peak for each, so there is a guess for each, with a prior that keeps
    the other explanation out of the search.
    """
    gaps, levels, _ = repeats.contrasts(scale)
    shift, sizes = _apart(gaps)
    unit = _typical(sizes)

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
        unit = _typical(sizes * np.exp(-parameters[TREND] * places))
    parameters[SHIFT], parameters[TAILS] = np.sqrt(2) * shift / unit, 0.5
    finest = 0.8 * unit * float(np.exp(-abs(parameters[TREND])))
    rounding = 2 * float(np.median(np.abs(gaps[gaps != 0])))
    reach = float(np.clip(-ndtri(0.1 / len(gaps)), 3, 4.5))
    spreading = ErrorLaw(
        parameters,
        unit,
        finest,
        marks,
        np.zeros((0, PARAMETERS)),
        rounding=rounding,
        reach=reach,
        highest=float(values.max()),
    )
    if abs(parameters[TREND]) * np.sqrt(len(gaps)) < 1:  # about one standard error
        return [(spreading, broad_prior())]
    change = np.zeros(PARAMETERS)
    change[[TREND, SKEW]] = -parameters[TREND], np.clip(2 * parameters[TREND], -0.5, 0.5)
    change[TAILS] = -0.3
    return [(spreading, broad_prior(SKEW)), (spreading.moved(change), broad_prior(TREND))]


def bulk_variance(repeats: Repeats, scale: Scale) -> float:
    """The error variance, without what a shift between visits or a few wild readings add."""
    return _typical(_apart(repeats.contrasts(scale)[0])[1]) ** 2


def _apart(gaps: Floats) -> tuple[float, Floats]:
    """The differences' centre, and their distances from it."""
    centre = float(np.median(gaps)) if len(gaps) >= _FEW else 0.0
    if np.allclose(gaps, centre, rtol=1e-6, atol=0):  # one column is the other plus a constant
        centre = 0.0
    return centre, np.abs(gaps - centre)


def _typical(sizes: Floats) -> float:
    """About the SD of a normal that has these absolute values, of which some are above 0."""
    return 1.25 * float(np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.9)).mean())
