"""The figure of each unit's own estimate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mecdf.plots.style import GREY, PALETTE, literal, prepare_axes

_MOST_DRAWN = 400  # more intervals than this would merge into a band
_MOST_NAMED = 30
_LOG_SPAN = 30  # values that span a larger factor get a log axis
_LIKELY = 0.9  # the probability from which a unit counts as probably on one side


def plot_units(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    name: str,
    threshold: float | str | None,
    confidence: float,
) -> Axes:
    """The units in order of their estimates, coloured by which side of a threshold they are on.

    `table` is that of `Estimate.units`, with the probability of being at or below the threshold.
    """
    ax = prepare_axes(ax)
    ranked = table.sort_values("estimate", kind="stable", ignore_index=True)
    drawn = np.unique(np.linspace(0, len(ranked) - 1, _MOST_DRAWN).round().astype(int))
    groups = [("", PALETTE[0], np.ones(len(ranked), dtype=bool))]
    if threshold is not None:
        over = 1 - ranked["probability"].to_numpy()
        line = "its threshold" if isinstance(threshold, str) else f"{threshold:g}"
        groups = [
            (f"Above {line}, with probability {_LIKELY:.0%} or more", PALETTE[1], over >= _LIKELY),
            ("Uncertain", GREY, (over < _LIKELY) & (1 - over < _LIKELY)),
            (f"At or below {line}, likewise", PALETTE[0], 1 - over >= _LIKELY),
        ]
        if not isinstance(threshold, str):
            ax.axhline(threshold, color="black", linewidth=0.8, linestyle="--")

    few = len(ranked) <= _MOST_NAMED
    for label, colour, members in groups:
        some = ranked.iloc[drawn[members[drawn]]]
        ranks = some.index + 1
        ax.vlines(ranks, some["lower"], some["upper"], color=colour, alpha=0.6 if few else 0.25)
        text = f"{label} ({members.sum():,} units)" if label else None
        ax.plot(ranks, some["estimate"], "o", color=colour, markersize=5 if few else 2, label=text)
    if threshold is not None:
        ax.legend(frameon=False, loc="upper left")
    if 0 < _LOG_SPAN * ranked["lower"].min() < ranked["upper"].max():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
    if few:
        ax.set_xticks(ranked.index + 1, [literal(unit) for unit in ranked["unit"]], rotation=90)
    shown = "" if len(drawn) == len(ranked) else f" ({len(drawn)} of {len(ranked):,} drawn)"
    ax.set_xlabel(f"Units in order of their estimates, with {100 * confidence:g}% intervals{shown}")
    ax.set_ylabel(literal(name))
    return ax
