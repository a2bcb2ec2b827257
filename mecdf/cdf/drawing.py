"""Several results on the same axes."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from mecdf.cdf.result import CDFResult, internals
from mecdf.cdf.traces import logarithmic, traces
from mecdf.plots.cdf import draw_curves, label_axes
from mecdf.plots.style import METHOD_COLOURS, prepare_axes


def plot_curves(
    fits: Mapping[str, CDFResult],
    ax: Axes | None = None,
    *,
    bands: bool = True,
    color: Any = None,
    log: bool = False,
) -> Axes:
    """Several estimates of one variable, such as domains or methods.

    `color` is one colour for all, whose dashes then tell them apart, or a list with one for each.
    `log` asks for a log axis where no result's scale calls for one.
    """
    readers = [internals(fit) for fit in fits.values()]
    methods = [fit.method for fit in fits.values()]
    if color is None and 1 < len(set(methods)) == len(fits):
        color = [METHOD_COLOURS[method] for method in methods]
    ax, log = prepare_axes(ax), logarithmic(readers, log)
    draw_curves(ax, dict(zip(fits, traces(readers, log), strict=True)), color, bands=bands)
    label_axes(ax, readers[0].sample.label, total=readers[0].estimator.total, log=log)
    return ax
