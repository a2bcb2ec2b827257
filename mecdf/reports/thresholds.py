"""Which thresholds a summary speaks of."""

import math

import numpy as np

from mecdf._inputs import Floats
from mecdf.model.sample import Sample

_QUARTILES = np.array([0.25, 0.5, 0.75])
_LEEWAY = 0.1  # of the population, by which a round number may miss its quartile


def round_thresholds(sample: Sample) -> Floats:
    """Round numbers near the weighted quartiles of the readings, whatever the estimator."""
    readings, weights = sample.readings, sample.weights
    wanted = _QUARTILES[:, None] + np.array([-_LEEWAY, 0, _LEEWAY])
    windows = np.quantile(readings, wanted, weights=weights, method="inverted_cdf")
    return np.unique([roundest(*window) for window in windows.tolist()])


def roundest(low: float, target: float, high: float) -> float:
    """Of the roundest numbers from `low` to `high`, the nearest to `target`."""
    top = math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    for power in range(top, top - 12, -1):
        for multiple in (10, 5, 2):
            step = multiple * 10.0 ** (power - 1)
            nearby = [float(f"{side(target / step) * step:.13g}") for side in (np.floor, np.ceil)]
            inside = [number for number in nearby if low <= number <= high]
            if inside:
                return min(inside, key=lambda number: abs(number - target)) + 0.0
    return target


def spread_out(points: Floats, levels: Floats, most: int) -> Floats:
    """All the points if they are few; else those whose levels, from 0 to 1, spread best."""
    if len(points) <= most:
        return points
    wanted = np.arange(1, most + 1) / (most + 1)
    # Where no point comes near a wanted level, the next best is taken rather than a repeat.
    free = np.ones(len(points), dtype=bool)
    for level in wanted:
        free[np.where(free, np.abs(levels - level), np.inf).argmin()] = False
    return points[~free]
