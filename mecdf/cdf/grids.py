"""Thresholds: the user's, the default table's, and the fine knots that trace a curve."""

from typing import Any

import numpy as np

from mecdf._inputs import Floats, as_floats
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import LARGEST_MAGNITUDE, MAX_GRID_POINTS
from mecdf.model.sample import Sample
from mecdf.readings.scales import Scale, from_scale, lowest_value, to_scale

TABLE_ROWS = 101
_STRETCH = 5.0  # error SDs over which a unit's score climbs from 0 to 1, on either side
_KNOTS = 2_000
_MOST_STRETCHES = 100


def check_thresholds(given: Any, argument: str, scale: Scale) -> Floats:
    """Thresholds in the user's units, in the order given."""
    single = (
        isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0
    )
    given = [given] if single else given
    if not 1 <= len(given) <= MAX_GRID_POINTS:
        raise InputError(
            f"{argument} has {len(given):,} points; give at least 1, and the limit is "
            f"{MAX_GRID_POINTS:,}"
        )
    thresholds, origin = as_floats(given, argument)
    origin.refuse(~np.isfinite(thresholds), "missing or infinite point", "give finite numbers")
    if scale != "auto":
        origin.refuse(
            thresholds < lowest_value(scale),
            "negative point",
            "give thresholds in the values' units, not on the error's scale",
        )
    return thresholds.copy()


def on_scale(thresholds: Floats, scale: Scale) -> Floats:
    """Thresholds on the sample's scale. On the log scale, 0 lies below every value."""
    least = np.finfo(float).tiny if scale == "log" else lowest_value(scale)
    most = 10 * LARGEST_MAGNITUDE
    return to_scale(np.clip(thresholds, max(least, -most), most), scale)


def default_grid(sample: Sample) -> Floats:
    """Equal steps across the data, in the user's units; far tails get quantiles instead."""
    values = sample.values
    least, most = values.min(), values.max()
    low, high = np.quantile(values, [0.25, 0.75])
    spread = max(high - low, np.sqrt(sample.mean_error_variance)) or most - least
    if most - least <= 20 * spread:
        grid = np.linspace(least, most, TABLE_ROWS)
    else:
        start, stop = max(least, low - 4 * spread), min(most, high + 4 * spread)
        tails = [tail for tail in (values[values < start], values[values > stop]) if len(tail)]
        steps = np.linspace(0, 1, 15)
        sparse = [np.quantile(tail, steps, method="nearest") for tail in tails]
        grid = np.sort(np.concatenate([np.linspace(start, stop, TABLE_ROWS - 20), *sparse]))
    grid = from_scale(grid, sample.scale)
    grid[[0, -1]] = sample.readings.min(), sample.readings.max()
    return np.unique(grid)


def mass_knots(ordered: Floats, weights: Floats, count: int) -> Floats:
    """Sorted values, thinned so that few units and little weight lie between neighbours."""
    if len(ordered) <= 2 * count:
        return np.unique(ordered)
    cumulated = np.cumsum(weights)
    by_weight = np.searchsorted(cumulated, np.linspace(0, cumulated[-1], count))
    by_rank = np.linspace(0, len(ordered) - 1, count).astype(np.intp)
    return np.unique(ordered[np.concatenate([by_weight, by_rank])])


def kernel_knots(sample: Sample, reach: float) -> tuple[Floats, bool]:
    """Knots for a curve that varies on the scale of the error, and whether they resolve it all.

    They are evenly spaced wherever there are data, and skip empty gaps. Where the data span
    too many error SDs for that, only the heaviest stretches are resolved, and knots at the
    data's quantiles trace the rest. Scores are constant beyond `reach` SDs.
    """
    values = np.sort(sample.values)
    sds = np.atleast_1d(sample.sd)
    width, anchor = _STRETCH * float(np.median(sds[sds > 0])), values[len(values) // 2]
    stretch = np.floor((values - anchor) / width)
    first = np.flatnonzero(np.append(True, stretch[1:] != stretch[:-1]))
    occupied = stretch[first]
    resolved = len(_with_neighbours(occupied)) <= _MOST_STRETCHES
    if not resolved:
        weights = sample.weights[np.argsort(sample.values)]
        mass = np.add.reduceat(weights, first) / weights.sum()
        occupied = occupied[mass > 3 / _MOST_STRETCHES]
    stretches = _with_neighbours(occupied)
    each = min(100, _KNOTS // max(len(stretches), 1))
    knots = [anchor + width * (stretches[:, None] + np.arange(each) / each).ravel()]
    if not resolved:
        marks = mass_knots(values, weights, 500)
        gaps = np.diff(marks, prepend=-np.inf, append=np.inf) > 2 * width
        knots += [marks, marks[gaps[:-1]] - width, marks[gaps[1:]] + width]
    beyond = reach * sds.max() + np.spacing(np.abs(values).max())
    knots.append(np.array([values[0] - beyond, values[-1] + beyond]))
    return np.unique(np.concatenate(knots)), resolved and each >= 40 and sds.min() >= width / 10


def _with_neighbours(stretches: Floats) -> Floats:
    return np.unique(stretches[:, None] + np.array([-1, 0, 1]))
