"""Curves as the tables that figures are drawn from, and what stands beside them uncorrected."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.curve import Curve
from mecdf.cdf.estimator import StepEstimator
from mecdf.cdf.grids import on_scale
from mecdf.cdf.kaplan_meier import KaplanMeierEstimator
from mecdf.model.sample import Sample
from mecdf.readings.scales import lowest_value, scale_power
from mecdf.readings.table import ABOVE, BELOW

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 400
_WIDE = 30  # the ratio of high to low readings from which a linear axis crushes the bulk


def plot_curves(
    curves: Mapping[str, Curve],
    ax: "Axes | None" = None,
    *,
    bands: bool = True,
    color: Any = None,
    log: bool = False,
) -> "Axes":
    """Several estimates of one variable, such as domains or methods.

    `color` is one colour for all, whose dashes then tell them apart, or a list with one for each.
    `log` asks for a log axis where no curve's scale calls for one.
    """
    from mecdf.plots.cdf import draw_curves, label_axes
    from mecdf.plots.style import prepare_axes

    each = list(curves.values())
    ax, log = prepare_axes(ax), logarithmic(each, log)
    draw_curves(ax, dict(zip(curves, traces(each, log), strict=True)), color, bands=bands)
    label_axes(ax, each[0].sample.survey.label, total=each[0].estimator.total, log=log)
    return ax


def logarithmic(curves: Sequence[Curve], wanted: bool = False) -> bool:
    """Whether to draw on a log axis: if that is possible, and wanted or suits the error's scale."""
    samples = [curve.sample for curve in curves]
    wanted = wanted or any(map(_spans_magnitudes, samples))
    return wanted and all(sample.readings.min() > 0 for sample in samples)


def traces(curves: Sequence[Curve], log: bool) -> list[pd.DataFrame]:
    """Columns `t, estimate, lower, upper` for each, over a range that holds them all."""
    views = np.array([_view(curve.sample, log) for curve in curves])
    t = (np.geomspace if log else np.linspace)(views.min(), views.max(), _POINTS)
    bands = [curve.at(on_scale(t, curve.sample.scale)) for curve in curves]
    return [
        pd.DataFrame({"t": t, "estimate": band.estimate, "lower": band.lower, "upper": band.upper})
        for band in bands
    ]


def uncorrected(curve: Curve, t: Floats) -> Floats:
    """The naive estimate at thresholds in the user's units."""
    steps, levels = naive_estimator(curve).steps()
    return np.insert(levels, 0, 0)[np.searchsorted(steps, t, side="right")]


def naive_estimator(curve: Curve) -> StepEstimator:
    """The estimator that takes the same readings as they were measured."""
    kind = KaplanMeierEstimator if (curve.sample.censoring == BELOW).any() else StepEstimator
    survey = replace(curve.sample.survey, error=None)
    return kind(replace(curve.sample, survey=survey), curve.estimator.total)


def beside_uncorrected(
    table: pd.DataFrame, naive: pd.DataFrame, sample: Sample, cuts: Sequence[float] | None = None
) -> pd.DataFrame:
    """A table of shares, percentiles or the classes of `cuts`, with the column `uncorrected`.

    That is missing where nothing was corrected, and beyond a limit of the measurements, where the
    readings give no figure to compare with.
    """
    low = sample.readings[sample.censoring == BELOW].max(initial=-np.inf)
    high = sample.readings[sample.censoring == ABOVE].min(initial=np.inf)
    if "class" in table:
        at_cuts = (low <= np.array(cuts)) & (np.array(cuts) < high)
        measured = np.append(True, at_cuts) & np.append(at_cuts, True)
    elif "t" in table:
        measured = table["t"].between(low, high, inclusive="left")
    else:
        measured = naive["estimate"].between(low, high, inclusive="neither")
    return table.assign(uncorrected=naive["estimate"].where(measured & (not sample.error_free)))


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
    margin = (high - low) / 2 if high > low else np.inf
    ends = np.array([max(values.min(), low - margin), min(values.max(), high + margin)])
    ends += np.array([-1, 1]) * (0.02 * np.ptp(ends) if ends[1] > ends[0] else 0.5)
    return np.exp(ends) if log else np.maximum(ends, lowest_value(sample.scale))
