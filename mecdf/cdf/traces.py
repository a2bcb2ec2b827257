"""A result's curves as the tables that figures are drawn from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.grids import on_scale
from mecdf.cdf.reader import Reader
from mecdf.cdf.sample import Sample
from mecdf.cdf.step import StepEstimator
from mecdf.measurement import from_scale, scale_power

_POINTS = 400


def logarithmic(sample: Sample) -> bool:
    """Whether its values belong on a log axis."""
    return scale_power(sample.scale) == 0


def traces(readers: Sequence[Reader]) -> list[pd.DataFrame]:
    """Columns `t, estimate, lower, upper` for each, over a range that holds them all."""
    views = np.array([_view(reader.sample) for reader in readers])
    tables = []
    for reader, (own_start, _) in zip(readers, views, strict=True):
        start, stop = views.min(), views.max()
        if logarithmic(reader.sample):
            t = np.geomspace(start if start > 0 else own_start, stop, _POINTS)
        else:
            t = np.linspace(start, stop, _POINTS)
        band = reader.curve.at(on_scale(t, reader.sample.scale))
        columns = {name: getattr(band, name) for name in ("estimate", "lower", "upper")}
        tables.append(pd.DataFrame({"t": t} | columns))
    return tables


def uncorrected(reader: Reader, t: Floats) -> Floats:
    """The naive estimate at thresholds in the user's units."""
    steps, levels = StepEstimator(reader.sample, reader.estimator.total).steps()
    return np.insert(levels, 0, 0)[np.searchsorted(steps, t, side="right")]


def _view(sample: Sample) -> Floats:
    """The range of the data, less any far outliers, and so not that of a few chosen thresholds."""
    low, high = np.quantile(sample.values, [0.025, 0.975])
    margin = (high - low) or np.inf
    ends = np.array(
        [max(sample.values.min(), low - margin), min(sample.values.max(), high + margin)]
    )
    ends += np.array([-1, 1]) * (0.02 * np.ptp(ends) or 0.5)
    return from_scale(ends, sample.scale)
