"""Figures of an estimated distribution, from tables with columns `t, estimate, lower, upper`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like, same_color
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from mecdf._inputs import Floats
from mecdf.display import wording
from mecdf.exceptions import InputError
from mecdf.notices.phrases import counted
from mecdf.plots.style import GREY, PALETTE, literal, prepare_axes
from mecdf.plots.ticks import use_value_axis

_DASHES = ("-", "--", "-.", ":")
_MOST_MARKS = 6


def draw_curve(
    ax: Axes, table: pd.DataFrame, label: str, colour: Any, band: str | None, dashes: str = "-"
) -> None:
    """Draw an estimate, and its confidence band unless `band`, the band's label, is None."""
    t = table["t"].to_numpy()
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy().T
    ax.plot(t, estimate, linestyle=dashes, color=colour, linewidth=1.8, label=literal(label))
    if band is not None:
        ax.fill_between(t, lower, upper, color=colour, alpha=0.18, linewidth=0, label=band)


def draw_curves(ax: Axes, tables: Mapping[str, pd.DataFrame], color: Any, *, bands: bool) -> None:
    """Draw several estimates, each with its own dashes."""
    colours = choose_colours(ax, color, len(tables))
    for number, (label, table) in enumerate(tables.items()):
        dashes = _DASHES[number % len(_DASHES)]
        draw_curve(ax, table, label, colours[number], "" if bands else None, dashes)


def draw_uncorrected(ax: Axes, t: Floats, levels: Floats, label: str, colour: Any) -> None:
    ax.step(t, levels, where="post", color=colour, linewidth=0.9, label=literal(label))


def mark_thresholds(ax: Axes, thresholds: Sequence[float] | Floats) -> None:
    """Draw a dotted line at each that lies in view, unless they are many."""
    low, high = ax.get_xlim()
    for t in thresholds if len(thresholds) <= _MOST_MARKS else ():
        if low < t < high:
            ax.axvline(t, color=GREY, linestyle=":", linewidth=1)


def choose_colours(ax: Axes, given: Any, count: int, first: str = PALETTE[0]) -> list[Any]:
    """The user's colour or colours, or else the next that the axes do not show yet."""
    if given is None:
        shown = [line.get_color() for line in ax.lines]
        palette = list(dict.fromkeys([first, *PALETTE]))
        # Those that are shown already go last.
        palette.sort(key=lambda colour: any(same_color(colour, each) for each in shown))
        return [palette[number % len(palette)] for number in range(count)]
    if is_color_like(given):
        return [given] * count
    if isinstance(given, list | tuple) and len(given) == count and all(map(is_color_like, given)):
        return list(given)
    raise InputError(
        f'color is {given!r}; give one that matplotlib knows, such as "C1" or "darkred", or a '
        f"list of {counted(count, 'colour')}"
    )


def label_axes(ax: Axes, name: str | None, *, total: bool, log: bool) -> None:
    """Add the legend, and such titles as the axes lack."""
    xlabel = name or "Value"
    use_value_axis(ax, log=log)
    if log:
        xlabel += ", log axis"
    ax.set(
        title=ax.get_title() or literal(f"Cumulative distribution of {name or 'the values'}"),
        xlabel=ax.get_xlabel() or literal(xlabel),
        ylabel=ax.get_ylabel() or quantity(total),
    )
    ax.legend(frameon=False, loc="lower right")


def draw_extrapolation(
    ax: Axes, points: pd.DataFrame, curve: Callable[[Floats], Floats], measured: float, colour: str
) -> None:
    """`points` has columns `lambda, estimate`, and `curve` gives the extrapolant at any lambdas."""
    lambdas, estimates = points["lambda"].to_numpy(), points["estimate"].to_numpy()
    for start, stop, dashes in ((-1, lambdas[0], "--"), (lambdas[0], lambdas[-1], "-")):
        at = np.linspace(start, stop, 50)
        ax.plot(at, curve(at), dashes, color=colour, linewidth=1.2)
    corrected = curve(np.array([-1.0]))[0]
    ax.plot(lambdas, estimates, "o", color=colour, markerfacecolor="white", label="Error added")
    ax.plot(0, measured, "s", color=GREY, label=f"As measured: {measured:.4g}")
    ax.plot(
        -1, corrected, "D", color=colour, label=f"Extrapolated, before pooling: {corrected:.4g}"
    )
    ax.set_xlabel("λ: error variances added (−1 is no error)")
    ax.legend(frameon=False)


def quantity(total: bool, above: bool = False) -> str:
    side = "above" if above else "at or below"
    return f"Population units {side}" if total else f"Share of the population {side}"


# The bar chart of classes

_INCHES_A_BAR = 0.3  # with its share of the gaps
_MARGIN_INCHES = 1.5  # for the legend and the axis
_FEWEST_BARS = 5  # that a chart has room for
_TALLEST_INCHES = 40
_GROUP_HEIGHT = 0.8  # of one domain's bars together, where domains are 1 apart


def class_chart_height(table: pd.DataFrame) -> float:
    """The height in inches at which the bars leave room for their numbers."""
    return min(_MARGIN_INCHES + _INCHES_A_BAR * max(len(table), _FEWEST_BARS), _TALLEST_INCHES)


def plot_classes(
    table: pd.DataFrame, ax: Axes | None = None, *, name: str, total: bool, confidence: float
) -> Axes:
    """`table` has the columns `class, estimate, lower, upper`, and `domain` if it has several."""
    if ax is None:
        _, ax = plt.subplots(figsize=(7, class_chart_height(table)), layout="constrained")
    prepare_axes(ax).grid(False, axis="y")
    place, domains = pd.factorize(table.get("domain", pd.Series("", index=table.index)))
    kind, classes = pd.factorize(table["class"])
    step = _GROUP_HEIGHT / len(classes)
    y = place + (kind - (len(classes) - 1) / 2) * step
    estimate, lower, upper = (table[column].to_numpy() for column in ("estimate", "lower", "upper"))
    # An interval without an upper end is drawn to the chart's edge.
    most = np.max(np.where(np.isfinite(upper), upper, estimate)) if total else 1.0
    upper = np.minimum(upper, most)
    for number, (label, colour) in enumerate(
        zip(classes, class_colours(len(classes)), strict=True)
    ):
        bars = kind == number
        ax.barh(y[bars], estimate[bars], 0.9 * step, color=colour, label=literal(label))
    ax.hlines(y, lower, upper, color="black", linewidth=1.1)
    for height, value in zip(y, estimate, strict=True):
        # In a column of their own: at the end of a line they would read as the interval's end.
        text = wording.count(value) if total else wording.share(value)
        ax.text(1.01, height, text, transform=ax.get_yaxis_transform(), va="center", size=9)
    ax.set_yticks(range(len(domains)), [literal(domain) for domain in domains])
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}") if total else PercentFormatter(1))
    use_value_axis(ax, log=False)
    measure = "Population units" if total else "Share of the population"
    ax.set(
        xlim=(0, 1.02 * upper.max()),
        ylim=(len(domains) - 0.5, -0.5),
        xlabel=f"{measure}, with {100 * confidence:g}% confidence intervals",
    )
    ax.legend(
        title=literal(name),
        frameon=False,
        ncols=min(len(classes), 3),
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return ax


def class_colours(count: int) -> Sequence[Any]:
    """Classes are ordered, but either end can be the good one, so no colour says 'good'."""
    if count <= 3:
        return [PALETTE[5], PALETTE[4], PALETTE[3]][:count]
    return list(plt.get_cmap("viridis")(np.linspace(0.3, 0.95, count)))
