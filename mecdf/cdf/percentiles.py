"""Percentiles and their confidence intervals: where a curve and its band reach a probability."""

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.adjusted import without_adjustment
from mecdf.cdf.curve import Curve
from mecdf.cdf.estimator import StepEstimator
from mecdf.readings.scales import from_scale

QUANTILE_RULES = ("linear", "step")
_ROUNDING = 1e-12
_SMALL_FRACTION = 0.1


def percentiles(curve: Curve, probabilities: Floats, rule: str) -> tuple[Floats, Floats, Floats]:
    """The estimates and their confidence limits in the user's units, from a curve of shares."""
    fine, estimator, sample = curve.fine, without_adjustment(curve.estimator), curve.sample
    knots, bounded = from_scale(fine.t, sample.scale), curve.intervals.kind == "bounded"
    steps = estimator.steps() if isinstance(estimator, StepEstimator) else None
    jumps = steps is not None and rule == "step"
    estimate = _invert(*(steps or (knots, fine.estimate)), probabilities, jumps=jumps)
    if steps is not None and (bounded or jumps):
        lower, upper = _between_order_statistics(curve, *steps, probabilities, jumps=jumps)
    else:
        lower = _invert(knots, fine.upper, probabilities)
        upper = _invert(knots, fine.lower, probabilities)
        if steps is None or sample.in_one_cluster:
            lower[fine.upper[0] >= probabilities] = -np.inf
    lower = np.maximum(np.minimum(lower, estimate), estimator.lowest)
    return estimate, lower, np.maximum(upper, estimate)


def _between_order_statistics(
    curve: Curve, values: Floats, levels: Floats, probabilities: Floats, *, jumps: bool
) -> tuple[Floats, Floats]:
    """The confidence limits for a step function, which rises to `levels` at the distinct `values`.

    The values at which the band jumps past p are limits that never cover too little. Unless
    `jumps`, each moves part of the way to the next value inwards, which gives fractional order
    statistics. A value that may well be the percentile itself stays: one that is tied, or any
    where much of the population was sampled.
    """
    fine, sample = curve.fine, curve.estimator.sample
    start = curve.at(np.nextafter(fine.t[:1], -np.inf))
    traced = np.append(0, fine.raw_estimate)  # at the knots, which in a large sample skip values
    lowest = _invert(traced, np.append(start.upper, fine.upper), probabilities)
    highest = _invert(traced, np.append(0, fine.lower), probabilities)
    movable = np.unique(sample.readings, return_counts=True)[1] == 1
    movable &= not jumps and curve.intervals.fraction < _SMALL_FRACTION
    gaps, levels = np.diff(values, prepend=values[0], append=values[-1]), np.append(0, levels)

    own, needed = _crossing(levels, lowest)
    lower = values[own] + movable[own] * needed * gaps[own + 1]
    own, needed = _crossing(levels, highest)
    upper = values[own] - movable[own] * (1 - needed) * gaps[own]

    step = _invert(values, levels[1:], probabilities, jumps=True)
    lower = np.where(start.upper >= probabilities, -np.inf, np.minimum(lower, step))
    return lower, np.where(np.isinf(highest), np.inf, np.maximum(upper, step))


def _invert(points: Floats, levels: Floats, wanted: Floats, *, jumps: bool = False) -> Floats:
    """Where a non-decreasing curve first reaches each level, and infinity where it never does.

    Between its points the curve is linear, or with `jumps` flat.
    """
    left, needed = _crossing(levels, wanted)
    right = np.minimum(left + 1, len(points) - 1)
    between = points[right] if jumps else points[left] + needed * (points[right] - points[left])
    crossing = np.where(wanted - _ROUNDING <= levels[0], points[0], between)
    return np.where(wanted - _ROUNDING > levels[-1], np.inf, crossing)


def _crossing(levels: Floats, wanted: Floats) -> tuple[Integers, Floats]:
    """Which rise between neighbouring levels holds each wanted one, and how far up it that is."""
    right = np.minimum(np.maximum(np.searchsorted(levels, wanted - _ROUNDING), 1), len(levels) - 1)
    left = np.maximum(right - 1, 0)
    rise = levels[right] - levels[left]
    return left, np.clip((wanted - levels[left]) / np.where(rise > 0, rise, 1), 0, 1)
