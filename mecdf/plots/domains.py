"""The classes of several domains, as bars with their limits."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from mecdf.plots.style import PALETTE, literal, prepare_axes

_BAR_INCHES = 0.24
_TALLEST_INCHES = 40


def class_chart_height(table: pd.DataFrame) -> float:
    """In inches, for bars that leave room for their numbers."""
    return min(1.5 + 1.25 * _BAR_INCHES * max(len(table), 5), _TALLEST_INCHES)


def plot_classes(
    table: pd.DataFrame, ax: Axes | None = None, *, name: str, total: bool, confidence: float
) -> Axes:
    """`table` has the columns `class, estimate, lower, upper`, and `domain` if it has several."""
    if ax is None:
        _, ax = plt.subplots(figsize=(7, class_chart_height(table)), layout="constrained")
    prepare_axes(ax).grid(False, axis="y")
    place, domains = pd.factorize(table.get("domain", pd.Series("", index=table.index)))
    kind, classes = pd.factorize(table["class"])
    step = 0.8 / len(classes)
    y = place + (kind - (len(classes) - 1) / 2) * step
    estimate, lower, upper = (table[column].to_numpy() for column in ("estimate", "lower", "upper"))
    most = np.max(np.where(np.isfinite(upper), upper, estimate)) if total else 1.0
    upper = np.minimum(upper, most)
    for number, (label, colour) in enumerate(zip(classes, _colours(len(classes)), strict=True)):
        bars = kind == number
        ax.barh(y[bars], estimate[bars], 0.9 * step, color=colour, label=literal(label))
    ax.hlines(y, lower, upper, color="black", linewidth=1.1)
    for height, value in zip(y, estimate, strict=True):
        # In a column of their own: at the end of a line they would read as its upper limit.
        text = f"{value:,.0f}" if total else f"{value:.1%}"
        ax.text(1.01, height, text, transform=ax.get_yaxis_transform(), va="center", size=9)
    ax.set_yticks(range(len(domains)), [literal(domain) for domain in domains])
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}") if total else PercentFormatter(1))
    quantity = "Population units" if total else "Share of the population"
    ax.set(
        xlim=(0, 1.02 * upper.max()),
        ylim=(len(domains) - 0.5, -0.5),
        xlabel=f"{quantity}, with {100 * confidence:g}% limits",
    )
    ax.legend(
        title=literal(name),
        frameon=False,
        ncols=min(len(classes), 3),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return ax


def _colours(count: int) -> Sequence[Any]:
    """Classes are ordered, but either end can be the good one, so no colour says 'good'."""
    if count <= 3:
        return [PALETTE[5], PALETTE[4], PALETTE[3]][:count]
    return list(plt.get_cmap("viridis")(np.linspace(0.3, 0.95, count)))
