"""The companions' figures, imported only when one is drawn."""

from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import MaxNLocator

from mecdf._inputs import Integers
from mecdf.plots.style import GREY, PALETTE, literal, prepare_axes

# A curve in continuous time has its points marked if they are fewer than this.
_FEW_POINTS = 15


def draw_layout(layout: Integers, names: tuple[Hashable, ...], ax: Axes | None) -> Axes:
    """Draw a field of rows x columns x units, with black lines between its cells."""
    rows, columns, units = layout.shape
    letters = max(len(str(name)) for name in names)
    if ax is None:
        width = np.clip(columns * units * (0.25 + 0.09 * letters) + 0.8, 4.5, 24)
        _, ax = plt.subplots(figsize=(width, min(0.4 * rows + 1.2, 20)), layout="constrained")
    places = layout.reshape(rows, columns * units)
    # Colour only guides the eye, and repeats in a large design: the label names the treatment.
    # Every second pass through the palette is paler, and an empty place is clear.
    passes, hues = np.divmod(places - 1, len(PALETTE))
    colours = to_rgba_array(PALETTE)[hues]
    colours[..., 3] = np.where(passes % 2 == 1, 0.15, 0.4)
    colours[places == 0, 3] = 0
    across, down = np.arange(columns * units + 1) / units + 0.5, np.arange(rows + 1) + 0.5
    ax.pcolormesh(across, down, colours, edgecolors="white", linewidth=0.5)
    ax.vlines(across[::units], down[0], down[-1], color="black", linewidth=1)
    ax.hlines(down, across[0], across[-1], color="black", linewidth=1)
    # The labels shrink from 10 points until they fit the width and the height of a unit.
    box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    size = min(10, 100 * box.width / places.shape[1] / letters, 55 * box.height / rows)
    for row, place in np.argwhere(places):
        label = literal(names[places[row, place] - 1])
        ax.text((place + 0.5) / units + 0.5, row + 1, label, ha="center", va="center", size=size)
    ax.set(xticks=range(1, columns + 1), yticks=range(1, rows + 1), ylim=(down[-1], down[0]))
    ax.set(xlabel="Column", ylabel="Row", title=f"Field plan for {len(names)} treatments")
    ax.tick_params(length=0)
    return ax


def _draw_curve(ax: Axes, values: pd.Series, discrete: bool, **style: Any) -> None:
    marked = discrete or len(values) < _FEW_POINTS
    ax.plot(values.sort_index(), marker="o" if marked else "", ms=4, **style)
    ax.set_xlabel("Period" if discrete else "Time")
    if discrete:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_relative_risk(risks: pd.DataFrame, ratio: float, discrete: bool, ax: Axes | None) -> Axes:
    """Draw the table of a `RiskOverTime`: its relative risk, beside the hazard `ratio`."""
    ax, risks = prepare_axes(ax), risks.set_index("time")
    _draw_curve(ax, risks["relative_risk"], discrete, color=PALETTE[0], label="Relative risk")
    ax.axhline(ratio, color=PALETTE[1], linestyle="--", label="Hazard ratio")
    ax.axhline(1, color=GREY, linestyle=":", label="Equal risks")
    ax.set(ylabel="Ratio", title=f"Relative risk at a hazard ratio of {ratio:g}")
    ax.legend(frameon=False)
    return ax


def draw_survival(risks: pd.DataFrame, ratio: float, discrete: bool, ax: Axes | None) -> Axes:
    """Draw the same table as two survival curves."""
    ax, free = prepare_axes(ax), 1 - risks.set_index("time")
    other = f"Hazard \N{MULTIPLICATION SIGN} {ratio:g}"
    _draw_curve(ax, free["baseline_risk"], discrete, color=GREY, ls="--", label="Reference group")
    _draw_curve(ax, free["risk"], discrete, color=PALETTE[0], label=other)
    ax.set(ylim=(0, 1.02), ylabel="Share still free of the event", title="Survival in each group")
    ax.legend(frameon=False)
    return ax
