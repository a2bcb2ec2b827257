"""Figures of the repeat differences, and of sensitivity to the assumed reliability."""

from collections.abc import Callable, Mapping
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from mecdf._inputs import Floats
from mecdf.notices.phrases import scale_name
from mecdf.plots.cdf import quantity
from mecdf.plots.style import GREY, PALETTE, literal, prepare_axes
from mecdf.plots.ticks import use_value_axis
from mecdf.readings.scales import Scale, from_scale

_MOST_POINTS = 3_000
_WIDE = 50  # the ratio of the highest level to the lowest from which a log axis shows them better
# The histogram holds this share of the differences, and at least so many SDs on either side.
_SHARE_SHOWN, _SDS_SHOWN = 0.998, 3
_FEWEST_BINS, _MOST_BINS = 9, 61
_DOTS: dict[str, Any] = {"s": 12, "color": PALETTE[0], "alpha": 0.6, "linewidths": 0}


def plot_repeats(scales: Mapping[Scale, tuple[Floats, Floats]]) -> Figure:
    """A row for each scale's differences and levels: one against the other, and a quantile plot."""
    figure, axes = plt.subplots(
        len(scales), 2, figsize=(7.5, 3 * len(scales)), squeeze=False, layout="constrained"
    )
    for (scale, (differences, levels)), row in zip(scales.items(), axes, strict=True):
        spread, shape = map(prepare_axes, row)
        name = scale_name(scale)[0].upper() + scale_name(scale)[1:]
        standard = differences / np.sqrt(np.mean(differences**2))
        shown = _scatter(spread, levels, standard, scale)
        spread.set(title=f"{name} scale: is the spread even?", ylabel="Repeat difference (SDs)")
        normal = ndtri((np.arange(len(standard)) + 0.5) / len(standard))
        shape.scatter(normal[shown], np.sort(standard)[shown], **_DOTS)
        shape.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        shape.set(title=f"{name} scale: is it normal?", xlabel="Normal quantile")
    return figure


def plot_law(
    differences: Floats,
    levels: Floats,
    scale: Scale,
    *,
    density: Callable[[Floats], Floats],
    sd: Callable[[Floats], Floats],
    name: str,
) -> Figure:
    """Compare later less first readings with a fitted error distribution, and with normal error.

    `density` is that of such a difference, and `sd` gives one reading's error SD at a level.
    """
    figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
    shape, spread = map(prepare_axes, axes)
    label = f"Later less first reading, {scale_name(scale)} scale"
    rms = np.sqrt(np.mean(differences**2))
    reach = max(np.quantile(np.abs(differences), _SHARE_SHOWN), _SDS_SHOWN * rms)
    edges = _bin_edges(differences, reach)
    heights = np.histogram(differences, edges)[0] / np.diff(edges) / len(differences)
    shape.stairs(heights, edges, fill=True, color=PALETTE[0], alpha=0.3, label="Repeats")
    points = np.linspace(-reach, reach, 241)
    normal = np.exp(-((points / rms) ** 2) / 2) / rms / np.sqrt(2 * np.pi)
    shape.plot(points, density(points), color=PALETTE[1], label=name)
    shape.plot(points, normal, color=GREY, linestyle="--", linewidth=1, label="Normal error")
    shape.set(title="The shape of the error", xlabel=label, ylabel="Density")

    _scatter(spread, levels, differences, scale, s=8, alpha=0.35)
    marks = np.linspace(levels.min(), levels.max(), 101)
    for side in (-2, 2):  # a difference of two readings has √2 times the SD of one
        spread.plot(from_scale(marks, scale), side * np.sqrt(2) * sd(marks), color=PALETTE[1])
        spread.axhline(side * rms, color=GREY, linestyle="--", linewidth=1)
    spread.set(title="Its spread: ±2 SDs of a difference", ylabel=label.replace(", ", ",\n"))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _bin_edges(differences: Floats, reach: float) -> Floats:
    """The edges of about √n bins, the middle one of which is centred on 0.

    Rounded readings differ by multiples of a step. Each bin is an odd number of steps wide, so
    that all hold as many of those multiples, and none lies on an edge.
    """
    width = 2 * reach / np.clip(np.sqrt(len(differences)), _FEWEST_BINS, _MOST_BINS)
    step = np.diff(np.unique(np.round(differences / width, 6))).min(initial=1) * width
    steps_a_bin = 2 * np.round((width / step - 1) / 2).clip(0) + 1
    width = step * steps_a_bin
    each_side = np.ceil(reach / width - 0.5)
    return np.asarray(width * (np.arange(-each_side, each_side + 2) - 0.5))


def _scatter(ax: Axes, levels: Floats, differences: Floats, scale: Scale, **style: Any) -> Any:
    """Draw differences against the level, and return which of them are shown."""
    shown = np.unique(np.linspace(0, len(levels) - 1, _MOST_POINTS).astype(int))
    means = from_scale(levels, scale)
    ax.scatter(means[shown], differences[shown], **_DOTS | style)
    ax.axhline(0, color=GREY, linewidth=0.8)
    is_wide = means.min() > 0 and means.max() > _WIDE * means.min()
    use_value_axis(ax, log=scale == "log" or (scale != "linear" and is_wide))
    ax.set_xlabel("Mean of the unit's readings")
    return shown


def plot_sensitivity(
    table: pd.DataFrame,
    label: str | None,
    total: bool,
    mark: float | None,
    ax: Axes | None,
    above: bool = False,
) -> Axes:
    """Draw each threshold's estimate against the reliability, and a line at `mark`."""
    ax = prepare_axes(ax)
    for (t, rows), colour, marker in zip(table.groupby("t"), cycle(PALETTE), cycle("osD^v")):
        name = literal(f"{label or 'Value'} {'>' if above else '≤'} {t:g}")
        ax.plot("reliability", "estimate", data=rows, color=colour, marker=marker, label=name)
        ax.fill_between(
            rows["reliability"], rows["lower"], rows["upper"], color=colour, alpha=0.15, lw=0
        )
    if mark is not None:
        ax.axvline(mark, color=GREY, linestyle="--", linewidth=1, label=f"Reliability {mark:.2f}")
    ax.set(
        title="Sensitivity to the assumed reliability, with confidence intervals",
        xlabel="Assumed reliability (1 is no measurement error)",
        ylabel=quantity(total, above),
    )
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    return ax
