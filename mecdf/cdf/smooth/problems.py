"""Signs that a smooth fit has gone wrong, and their likely causes."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.sample import Sample
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.readings import Readings

_FEW_UNITS = 10
_MISFIT = 1.8  # times root n, Kolmogorov's distance passes it 0.3% of the time for a known CDF
_PILE = 0.05  # of the readings
_VISIBLE_MISFIT = 0.002
_VISIBLE_SD = 0.02  # of the true values' spread; a clump narrower still is a point on any plot
_PEAKED = 3.0  # as for a normal clump whose SD is about a third of the error's
_CAUSES = {
    "normal": (
        "the error's assumed shape or its scale: real error often has heavy tails, or a spread "
        "that grows with the value. Learn the shape from repeat readings, or compare the shape "
        '"heavy" and another scale, and check that the error variance is not too large'
    ),
    "heavy": (
        "the error's assumed shape or its scale. Learn the shape from repeat readings, or compare "
        'the shape "normal" and another scale, and check that the error variance is not too large'
    ),
    "piled": (
        "the pile of equal readings at the lowest value: if they stand for non-detects, treat "
        "them as censored. Otherwise it is the error's shape or scale"
    ),
    "learned": (
        "the error's scale, or a shape of error that differs between units. Try the scale "
        '"auto", and error_by if some groups are measured more precisely than others'
    ),
}


def in_clumps(edges: Floats, masses: Floats, sd: float, spread: float) -> bool:
    """Whether the error flattens a sizeable peak of the fitted density to a fraction of it."""
    widths = np.diff(edges)
    narrow = widths < sd
    if sd <= _VISIBLE_SD * spread or not narrow.any():
        return False
    middles = edges[:-1] + widths / 2
    z = np.minimum(np.abs(middles[narrow, None] - middles), 30 * sd) / sd
    blurred = np.exp(-z * z / 2) @ masses / (sd * np.sqrt(2 * np.pi))
    return bool(masses[narrow] @ (masses[narrow] > _PEAKED * blurred * widths[narrow]) > 0.05)


def likely_cause(sample: Sample, readings: Readings, law: ErrorLaw | None) -> str:
    """What to blame if the fit fails: a pile of substitutes, or else the error's shape."""
    values = readings.values[readings.earliest]
    lowest = np.count_nonzero(values == values.min())
    if readings.sides is None and lowest > max(_PILE * len(values), _FEW_UNITS):
        return "piled"
    return "normal" if law is None or sample.error is None else sample.error.shape


def problems(
    *, suspect: str, converged: bool, misfit: tuple[float, float], collapsed: bool, size: float
) -> list[str]:
    """`misfit` is a distance from the readings, and the share of them that it refers to."""
    found, signs, (distance, share) = [], [], misfit
    if size < _FEW_UNITS - 1e-6:
        found.append(
            f"the effective sample size is {size:.2g}, too small to show a distribution's shape, "
            "so the curve is largely an assumed one; use a larger domain"
        )
    if not converged:
        signs.append("did not converge")
    if distance > max(_MISFIT / np.sqrt(size * share), _VISIBLE_MISFIT):
        signs.append(
            f"misses the readings' distribution by {distance:.3f} with the error added back, "
            "more than chance explains"
        )
    if collapsed:
        signs.append("has collapsed to a spike, or to clumps much narrower than the error")
    if signs:
        found.append(
            f"the smooth fit {', and '.join(signs)}, so do not rely on it. The likely cause is "
            f"{_CAUSES[suspect]}"
            + ". If the true values do lie in clumps, quote thresholds between them"
            * collapsed
        )
    return found
