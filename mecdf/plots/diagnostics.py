"""Figures of the repeat differences, and of sensitivity to the assumed reliability."""

from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from mecdf.diagnostics.repeats import contrasts
from mecdf.measurement import Repeats, from_scale
from mecdf.plots.cdf import quantity, use_log_axis
from mecdf.plots.style import GREY, PALETTE, literal, prepare_axes

_MOST_POINTS = 3_000


def plot_repeats(repeats: Repeats, scales: list[str]) -> Figure:
    """A row for each scale: differences against the unit's mean, and a normal quantile plot."""
    figure, axes = plt.subplots(
        len(scales), 2, figsize=(7.5, 3 * len(scales)), squeeze=False, layout="constrained"
    )
    for scale, row in zip(scales, axes, strict=True):
        spread, shape = map(prepare_axes, row)
        differences, levels = contrasts(repeats, scale)
        standard = differences / np.sqrt(np.mean(differences**2))
        shown = np.unique(np.linspace(0, len(standard) - 1, _MOST_POINTS).astype(int))
        dots: dict[str, Any] = {"s": 12, "color": PALETTE[0], "alpha": 0.6, "linewidths": 0}
        spread.scatter(from_scale(levels, scale)[shown], standard[shown], **dots)
        spread.axhline(0, color=GREY, linewidth=0.8)
        if scale == "log":
            use_log_axis(spread)
        spread.set(
            title=f"{scale.capitalize()} scale: is the spread even?",
            xlabel="Mean of the unit's readings",
            ylabel="Repeat difference (SDs)",
        )
        normal = ndtri((np.arange(len(standard)) + 0.5) / len(standard))
        shape.scatter(normal[shown], np.sort(standard)[shown], **dots)
        shape.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        shape.set(title=f"{scale.capitalize()} scale: is it normal?", xlabel="Normal quantile")
    return figure


def plot_sensitivity(
    table: pd.DataFrame, label: str | None, total: bool, mark: float | None, ax: Axes | None
) -> Axes:
    ax = prepare_axes(ax)
    for (t, rows), colour, marker in zip(table.groupby("t"), cycle(PALETTE), cycle("osD^v")):
        name = literal(f"{label or 'Value'} ≤ {t:g}")
        ax.plot("reliability", "estimate", data=rows, color=colour, marker=marker, label=name)
        ax.fill_between(
            rows["reliability"], rows["lower"], rows["upper"], color=colour, alpha=0.15, lw=0
        )
    if mark is not None:
        ax.axvline(mark, color=GREY, linestyle="--", linewidth=1, label=f"Reliability {mark:.2f}")
    ax.set(
        title="Sensitivity to the assumed reliability, with limits",
        xlabel="Assumed reliability (1 is no measurement error)",
        ylabel=quantity(total),
    )
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    return ax
