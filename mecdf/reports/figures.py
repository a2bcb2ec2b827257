"""A report's figures, as SVG sized to stay legible on a phone and on paper.

This module loads matplotlib, so it is imported only where a figure is drawn. The titles and labels
inside the figures are here, and their captions are in the templates.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import ParamSpec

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
from mecdf.plots.cdf import class_chart_height, plot_classes, quantity
from mecdf.plots.style import GREY, METHOD_COLOURS, PALETTE, literal, prepare_axes

Arguments = ParamSpec("Arguments")

_WIDTH = 5.8  # inches
_STYLE = {
    "font.size": 10.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 11.5,
    "legend.fontsize": 10,
    "svg.fonttype": "none",  # the reader's fonts draw the text, so labels can be in any script
    "svg.hashsalt": "mecdf",
}


def _as_svg(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    @wraps(draw)
    def render(*arguments: Arguments.args, **options: Arguments.kwargs) -> bytes:
        stream = io.BytesIO()
        with plt.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
            figure = draw(*arguments, **options)
            figure.savefig(stream, format="svg", metadata={"Date": None})
        plt.close(figure)
        return stream.getvalue()

    return render


@_as_svg
def curve(fit: CDFResult, label: str, thresholds: Floats, *, corrected: bool, log: bool) -> Figure:
    figure, ax = _axes(4.2)
    if corrected:
        fit.plot(ax)
        for line, name in zip(ax.lines, ["Naive", "Corrected"], strict=True):
            line.set_label(name)
    else:
        plot_curves({"Estimate": fit.curve}, ax, log=log)
    low, high = ax.get_xlim()
    for t in thresholds[(thresholds > low) & (thresholds < high)]:
        ax.axvline(t, color=GREY, linestyle=":", linewidth=1)
    _finish(ax, "Cumulative distribution", label, fit.settings["total"], columns=3)
    return figure


@_as_svg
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


@_as_svg
def classes(table: pd.DataFrame, label: str, *, total: bool, confidence: float) -> Figure:
    for column in table.columns.intersection(["domain", "class"]):
        codes, names = pd.factorize(table[column])
        table = table.assign(**{column: np.array(_shortened(names))[codes]})
    figure, ax = _axes(class_chart_height(table))
    name = textwrap.shorten(_printable(label), 50, placeholder="…")
    plot_classes(table, ax, name=name, total=total, confidence=confidence)
    return figure


@_as_svg
def intervals(
    estimates: pd.DataFrame, naive: pd.DataFrame | None, title: str, label: str, *, total: bool
) -> Figure:
    """A row for each domain, in order of its estimate."""
    order = np.argsort(estimates["estimate"].to_numpy(float), kind="stable")
    middle, lower, upper, std_error = (
        estimates[["estimate", "lower", "upper", "std_error"]].to_numpy(float)[order].T
    )
    rows, known = np.arange(len(order)), np.isfinite(std_error) & np.isfinite(upper)
    figure, ax = _axes(1.6 + min(0.24 * len(rows), 7.2))
    ax.hlines(rows[known], lower[known], upper[known], color=PALETTE[0], linewidth=1.4)
    name = "Estimate" if naive is None else "Corrected"
    ax.plot(middle, rows, "o", color=PALETTE[0], markersize=5, label=name, zorder=3)
    if naive is not None:
        measured = naive["estimate"].to_numpy(float)[order]
        ax.plot(measured, rows, "x", color=GREY, markersize=5, label="Naive")
    names = [literal(name) for name in _shortened(estimates.index[order])]
    ax.set_yticks(rows, names, fontsize=min(10, 460 / len(rows)))
    ax.set_ylim(-0.7, len(rows) - 0.3)
    ax.xaxis.set_major_formatter(_formatter(total))
    figure.suptitle(_wrapped(title, 52), fontsize=_STYLE["axes.titlesize"])
    figure.supxlabel(_wrapped(label, 60), fontsize=10.5)
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)
    return figure


@_as_svg
def repeats(diagnostics: Diagnostics, label: str) -> Figure:
    figure = diagnostics.plot()
    figure.set_size_inches(_WIDTH, 0.3 + 1.25 * len(figure.axes))
    for number, ax in enumerate(figure.axes):
        ax.set_title(ax.get_title().replace(": ", ":\n"), fontsize=10.5)
        ax.tick_params(labelsize=9)
        if number % 2 == 0:
            ax.set(xlabel="Mean of the readings", ylabel="Difference (SDs)")
    figure.suptitle(_wrapped(f"Repeat readings of {label}", 52), fontsize=_STYLE["axes.titlesize"])
    return figure


@_as_svg
def error_distribution(diagnostics: Diagnostics) -> Figure:
    figure = diagnostics.plot_law()
    figure.set_size_inches(_WIDTH, 3.6)
    for ax in figure.axes:
        ax.set_title(ax.get_title().replace(": ", ":\n"), fontsize=10.5)
        ax.set_xlabel(ax.get_xlabel().replace(", ", ",\n"))
        ax.tick_params(labelsize=9)
    return figure


@_as_svg
def sensitivity(result: CDFSensitivity, label: str, mark: float | None, *, total: bool) -> Figure:
    figure, ax = _axes(4.3)
    result.plot(ax, mark=mark)
    for line, t in zip(ax.lines, np.unique(result.to_frame()["t"]), strict=False):
        line.set_label(f"≤ {t:,.10g}")
    _finish(ax, f"Sensitivity: {label}", ax.get_xlabel(), total, columns=4)
    return figure


def _axes(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, prepare_axes(figure.add_subplot())


def _finish(ax: Axes, title: str, label: str, total: bool, columns: int) -> None:
    label = _wrapped(label, 50)
    if ax.get_xscale() == "log":
        label += ", log axis"
    ax.set(
        title=_wrapped(title, 46),
        xlabel=label,
        ylabel=quantity(total).replace(" of the population", ""),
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
