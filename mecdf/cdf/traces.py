"""A result's curves as the tables that figures are drawn from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.grids import on_scale
from mecdf.cdf.reader import Reader
from mecdf.cdf.sample import Sample
from mecdf.cdf.step import StepEstimator
from mecdf.readings.scales import lowest_value, scale_power

_POINTS = 400
_WIDE = 30


def logarithmic(readers: Sequence[Reader], wanted: bool = False) -> bool:
    """Whether to draw on a log axis: if that is possible, and wanted or suits the error's scale."""
    samples = [reader.sample for reader in readers]
    wanted = wanted or any(map(_spans_magnitudes, samples))
    return wanted and all(sample.readings.min() > 0 for sample in samples)


def traces(readers: Sequence[Reader], log: bool) -> list[pd.DataFrame]:
    """Columns `t, estimate, lower, upper` for each, over a range that holds them all."""
    views = np.array([_view(reader.sample, log) for reader in readers])
    t = (np.geomspace if log else np.linspace)(views.min(), views.max(), _POINTS)
    bands = [reader.curve.at(on_scale(t, reader.sample.scale)) for reader in readers]
    return [
        pd.DataFrame({"t": t, "estimate": band.estimate, "lower": band.lower, "upper": band.upper})
        for band in bands
    ]


def uncorrected(reader: Reader, t: Floats) -> Floats:
    """The naive estimate at thresholds in the user's units."""
    steps, levels = StepEstimator(reader.sample, reader.estimator.total).steps()
    return np.insert(levels, 0, 0)[np.searchsorted(steps, t, side="right")]


def _spans_magnitudes(sample: Sample) -> bool:
    """On the log scale always; on a power scale, if a linear axis would crush the bulk."""
    power = scale_power(sample.scale)
    if 0 < power < 1:
        low, high = np.quantile(sample.readings, [0.025, 0.975])
        return bool(high > _WIDE * low)
    return power == 0


def _view(sample: Sample, log: bool) -> Floats:
    """The range of the data, less any far outliers, and so not that of a few chosen thresholds."""
    values = np.log(sample.readings) if log else sample.readings
    low, high = np.quantile(values, [0.025, 0.975])
    margin = (high - low) / 2 or np.inf
    ends = np.array([max(values.min(), low - margin), min(values.max(), high + margin)])
    ends += np.array([-1, 1]) * (0.02 * np.ptp(ends) or 0.5)
    return np.exp(ends) if log else np.maximum(ends, lowest_value(sample.scale))
