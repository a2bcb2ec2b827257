"""Figures for regression: the fitted curves, SIMEX's extrapolation, and the sensitivity."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mecdf.plots.style import GREY, METHOD_COLOURS, PALETTE, literal, prepare_axes

_CORRECTED = METHOD_COLOURS["simex"]


def plot_curves(
    table: pd.DataFrame, response: str, method: str, confidence: float, ax: Axes | None
) -> Axes:
    """Draw the mean responses in `table`, which is indexed by the error-prone column."""
    ax, column = prepare_axes(ax), literal(table.index.name)
    colour = _CORRECTED if method == "SIMEX" else PALETTE[2]
    ax.plot(table["naive"], color=GREY, linestyle="--", label="Uncorrected, against the reading")
    if not table["estimate"].equals(table["naive"]):
        ax.plot(table["estimate"], color=colour, label=f"{method}, against the true value")
    if table["lower"].notna().any():
        band = table.index, table["lower"], table["upper"]
        ax.fill_between(*band, color=colour, alpha=0.18, linewidth=0, label=_interval(confidence))
    ax.set(title=f"The fitted curve in {column}", xlabel=column, ylabel=literal(response))
    ax.legend(frameon=False)
    return ax


def plot_extrapolation(
    row: pd.Series, means: pd.Series, extrapolant: pd.Series, confidence: float, ax: Axes | None
) -> Axes:
    """Draw one term's `row` of a table of coefficients, and the path to it.

    `means` and `extrapolant` are indexed by lambda. `row` is named for the term, and
    `extrapolant` for the legend.
    """
    ax, term = prepare_axes(ax), literal(row.name)
    ax.plot(extrapolant.loc[0:], color=PALETTE[0], label=extrapolant.name)
    ax.plot(extrapolant.loc[:0], color=PALETTE[0], linestyle="--")
    ax.plot(means.iloc[1:], "o", color=PALETTE[0], label="Mean with added error")
    ax.plot(0, row["naive"], "s", color=GREY, label="Naive")
    label = "Corrected"
    if np.isfinite(row["std_error"]):
        ax.vlines(-1, row["lower"], row["upper"], color=_CORRECTED)
        label += f", {_interval(confidence)}"
    ax.plot(-1, row["estimate"], "D", color=_CORRECTED, label=label)
    ax.set(
        title=f"Extrapolation of {term} to no error",
        xlabel="Added error, λ (0 is as observed, −1 is none)",
        ylabel=f"Coefficient of {term}",
    )
    ax.legend(frameon=False)
    return ax


def plot_sensitivity(
    table: pd.DataFrame, term: str, column: str, stated: float, confidence: float, ax: Axes | None
) -> Axes:
    """Draw one term's coefficients, indexed by the reliability of `column`, and mark `stated`."""
    ax, table = prepare_axes(ax), table.sort_index()
    if table["std_error"].notna().any():
        ax.fill_between(
            table.index,
            table["lower"],
            table["upper"],
            color=_CORRECTED,
            alpha=0.18,
            linewidth=0,
            label=_interval(confidence),
        )
    ax.plot(table["estimate"], "o-", color=_CORRECTED, label="Corrected")
    ax.axhline(table["naive"].iloc[0], color=GREY, linestyle="--", label="Naive")
    ax.axvline(stated, color=GREY, linestyle=":", label="Your error model")
    ax.set(
        title=f"Sensitivity of {literal(term)} to the assumed error",
        xlabel=f"Assumed reliability of {literal(column)}",
        ylabel=f"Coefficient of {literal(term)}",
    )
    ax.legend(frameon=False)
    return ax


def _interval(confidence: float) -> str:
    return f"{100 * confidence:g}% interval"
