"""Ticks for an axis of values, as many as there is room to label."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter

from mecdf._inputs import Floats

_MOST_TICKS = 10
_DIGIT_WIDTH = 0.64  # in font sizes, in matplotlib's rather wide font
_GAP = 0.8  # between two labels, in font sizes


def use_value_axis(ax: Axes, *, log: bool) -> None:
    """Give the x axis labels that do not overprint. On a log axis they are plain numbers."""
    if log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    if ax.xaxis.isDefault_majloc:  # the user's own ticks stay
        ax.xaxis.set_major_locator(_RoomyLocator(ax))


class _RoomyLocator(Locator):
    """It chooses as the figure is drawn, when the axis has its last limits, width and font."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax

    def __call__(self) -> Any:
        low, high = sorted(self._ax.get_xlim())
        single = np.array([low])  # for an axis that has no room for two labels
        for ticks in _round_numbers(low, high, self._ax.get_xscale() == "log"):
            inside = ticks[(ticks >= low) & (ticks <= high)]
            if 2 <= len(inside) <= _MOST_TICKS and self._have_room(inside):
                return inside
            if len(inside):
                single = inside[:1]
        return single

    def _have_room(self, ticks: Floats) -> bool:
        axis = self._ax.xaxis
        font = float(axis.majorTicks[0].label1.get_fontsize()) * self._ax.figure.dpi / 72
        labels = axis.get_major_formatter().format_ticks(ticks.tolist())
        widths = font * _DIGIT_WIDTH * np.array([len(label) for label in labels])
        places = self._ax.get_xaxis_transform().transform(np.column_stack([ticks, 0 * ticks]))[:, 0]
        return bool(np.all(np.abs(np.diff(places)) >= (widths[:-1] + widths[1:]) / 2 + font * _GAP))


def _round_numbers(low: float, high: float, log: bool) -> Iterator[Floats]:
    """Sets of ticks that cover a range, from the densest."""
    if not log or high < 10 * low:
        for intervals in range(8, 0, -1):
            yield np.asarray(MaxNLocator(intervals, steps=[1, 2, 5, 10]).tick_values(low, high))
    if not log:
        return
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ([1, 2, 5], [1, 3]):
        yield np.outer(10.0**powers, multiples).ravel()
    for step in range(1, len(powers) + 1):
        yield 10.0 ** powers[powers % step == 0]
