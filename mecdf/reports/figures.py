"""A report's figures, as SVG sized to stay legible on a phone and on paper.

This module loads matplotlib, so it is imported only where a figure is drawn. The titles and labels
inside the figures are here, and their captions are in the templates.
"""

import math
import textwrap
from collections.abc import Iterable, Mapping

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from mecdf._inputs import Floats
from mecdf.cdf.drawing import plot_curves
from mecdf.cdf.result import CDFResult
from mecdf.diagnostics import CDFSensitivity, Diagnostics
from mecdf.display import wording
from mecdf.plots.cdf import mark_thresholds, quantity
from mecdf.plots.style import METHOD_COLOURS, PALETTE, as_svg, literal, prepare_axes
from mecdf.plots.ticks import use_value_axis
from mecdf.plots.unit_intervals import plot_units

_WIDTH = 5.8  # inches
_MOST_PANELS_ABREAST = 3
_DIGIT_POINTS = 6.2  # the width of a digit beside a bar


@as_svg
def curve(fit: CDFResult, label: str, thresholds: Floats, *, corrected: bool, log: bool) -> Figure:
    figure, ax = _axes(4.2)
    if corrected:
        fit.plot(ax)
        for line, name in zip(ax.lines, ["Uncorrected", "Corrected"], strict=True):
            line.set_label(name)
    else:
        plot_curves({"Estimate": fit.curve}, ax, log=log)
    mark_thresholds(ax, thresholds)
    _finish(ax, "Cumulative distribution", label, fit.settings["total"], columns=3)
    return figure


@as_svg
def curves(
    fits: Mapping[str, CDFResult], label: str, title: str, *, bands: bool, log: bool
) -> Figure:
    figure, ax = _axes(3.9 + 0.25 * math.ceil(len(fits) / 2))
    methods = [fit.method for fit in fits.values()]
    color = (
        [METHOD_COLOURS[name] for name in methods] if 1 < len(set(methods)) == len(fits) else None
    )
    named = {name: fit.curve for name, fit in zip(_shortened(fits), fits.values(), strict=True)}
    plot_curves(named, ax, bands=bands, color=color, log=log)
    total = next(iter(fits.values())).settings["total"]
    _finish(ax, title, label, total, columns=3 if max(map(len, fits)) < 14 else 2)
    return figure


@as_svg
def bars(panels: Mapping[str, pd.DataFrame], label: str, *, total: bool) -> Figure:
    """Bars with their confidence intervals, in a panel for each title.

    Each table has the columns `estimate, lower, upper, uncorrected`, and the same names as its
    index. `label` goes under the axes.
    """
    names = next(iter(panels.values())).index
    columns = 2 if len(panels) == 4 else min(len(panels), _MOST_PANELS_ABREAST)
    rows = math.ceil(len(panels) / columns)
    height = 0.8 + rows * (0.7 + len(names) * (0.5 if len(names) <= 6 else 0.26))
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    axes = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    ends = pd.concat(panels.values())[["estimate", "upper", "uncorrected"]].to_numpy(float)
    most = ends[np.isfinite(ends)].max(initial=0) or 1
    for ax, title, table in zip(axes, _shortened(panels), panels.values(), strict=False):
        _draw_bars(prepare_axes(ax), table, most, total)
        ax.set_title(_wrapped(title, 48 // columns), fontsize=10.5)
    for ax in axes[len(panels) :]:
        ax.remove()
    axes[0].set_yticks(range(len(names)), [literal(name) for name in _shortened(names)])
    axes[0].set_ylim(len(names) - 0.4, -0.5)
    figure.supxlabel(_wrapped(label, 60), fontsize=10.5)
    return figure


def _draw_bars(ax: Axes, table: pd.DataFrame, most: float, total: bool) -> None:
    """A confidence interval without an upper end is drawn up to `most`, at the panel's edge."""
    estimate, lower, upper, uncorrected = (
        table[["estimate", "lower", "upper", "uncorrected"]].to_numpy(float).T
    )
    y, show = np.arange(len(table)), wording.count if total else wording.share
    ax.barh(y, estimate, 0.52, color=PALETTE[5])
    ax.barh(y + 0.37, np.nan_to_num(uncorrected), 0.14, color="#b0b0b0")
    ax.hlines(y, lower, np.minimum(upper, 1.04 * most), color="black", linewidth=1.2)
    for place, value in enumerate(estimate):
        # Before the bar: at the end of its line, a number would read as the interval's end.
        ax.annotate(
            show(value),
            (0, place),
            (-4, 0),
            textcoords="offset points",
            ha="right",
            va="center",
            size=9.5,
        )
    ax.set_xlim(0, 1.04 * most)
    ax.grid(False, axis="y")
    widest = max(len(show(value)) for value in estimate)
    ax.tick_params(axis="y", length=0, pad=10 + _DIGIT_POINTS * widest)
    ax.tick_params(axis="x", labelsize=9)
    ax.xaxis.set_major_formatter(_formatter(total))
    use_value_axis(ax, log=False)


@as_svg
def units(table: pd.DataFrame, label: str, threshold: float, confidence: float) -> Figure:
    figure, ax = _axes(4.2)
    plot_units(table, ax, name="", threshold=threshold, confidence=confidence)
    ax.set(ylabel=_wrapped(label, 40), xlabel=_wrapped(ax.get_xlabel(), 55))
    return figure


@as_svg
def repeats(diagnostics: Diagnostics, label: str) -> Figure:
    figure = diagnostics.plot()
    figure.set_size_inches(_WIDTH, 0.3 + 1.25 * len(figure.axes))
    for number, ax in enumerate(figure.axes):
        ax.set_title(ax.get_title().replace(": ", ":\n"), fontsize=10.5)
        ax.tick_params(labelsize=9)
        if number % 2 == 0:
            ax.set(xlabel="Mean of the readings", ylabel="Difference (SDs)")
    figure.suptitle(
        _wrapped(f"Repeat readings of {label}", 52), fontsize=plt.rcParams["axes.titlesize"]
    )
    return figure


@as_svg
def error_distribution(diagnostics: Diagnostics) -> Figure:
    figure = diagnostics.plot_law()
    figure.set_size_inches(_WIDTH, 3.6)
    for ax in figure.axes:
        ax.set_title(ax.get_title().replace(": ", ":\n"), fontsize=10.5)
        ax.set_xlabel(ax.get_xlabel().replace(", ", ",\n"))
        ax.tick_params(labelsize=9)
    return figure


@as_svg
def sensitivity(
    result: CDFSensitivity, label: str, mark: float | None, *, total: bool, above: bool
) -> Figure:
    figure, ax = _axes(4.3)
    result.plot(ax, mark=mark)
    for line, t in zip(ax.lines, np.unique(result.to_frame()["t"]), strict=False):
        line.set_label(wording.beside(t, above))
    _finish(ax, f"Sensitivity: {label}", ax.get_xlabel(), total, columns=4, above=above)
    return figure


def _axes(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, prepare_axes(figure.add_subplot())


def _finish(
    ax: Axes, title: str, label: str, total: bool, columns: int, above: bool = False
) -> None:
    label = _wrapped(label, 50)
    if ax.get_xscale() == "log":
        label += ", log axis"
    ax.set(
        title=_wrapped(title, 46),
        xlabel=label,
        ylabel=quantity(total, above).replace(" of the population", ""),
    )
    ax.yaxis.set_major_formatter(_formatter(total))
    if (legend := ax.get_legend()) is not None:
        legend.remove()
    ax.figure.legend(frameon=False, loc="outside lower center", ncols=columns, columnspacing=1.2)


def _formatter(total: bool) -> PercentFormatter | StrMethodFormatter:
    return StrMethodFormatter("{x:,.12g}") if total else PercentFormatter(1)


def _printable(text: str) -> str:
    """Control characters would make the SVG unreadable."""
    return "".join(character if character.isprintable() else " " for character in text)


def _wrapped(text: str, width: int) -> str:
    return literal(textwrap.fill(_printable(text), width, max_lines=2, placeholder="…"))


def _shortened(labels: Iterable[str]) -> list[str]:
    """Labels that fit a legend or an axis, and still differ."""
    short = [
        text if len(text) <= 26 else f"{text[:15]}…{text[-10:]}" for text in map(_printable, labels)
    ]
    return [f"{text} ({n})" if short.count(text) > 1 else text for n, text in enumerate(short, 1)]
