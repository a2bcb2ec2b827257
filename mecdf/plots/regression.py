"""Figures for SIMEX in regression: the extrapolation, and the sensitivity to reliability."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from mecdf.plots.style import GREY, METHOD_COLOURS, PALETTE, literal, prepare_axes

if TYPE_CHECKING:
    from mecdf.regression import RegressionResult, RegressionSensitivity

_CORRECTED = METHOD_COLOURS["simex"]


def plot_extrapolation(fit: "RegressionResult", term: str, ax: Axes | None) -> Axes:
    ax = prepare_axes(ax)
    j, row, curve = fit.estimate.index.get_loc(term), fit.to_frame().loc[term], fit.curve[term]
    seen, beyond = np.linspace(0, curve.index.max(), 101), np.linspace(-1, 0, 51)
    name = f"{fit.extrapolants[term].capitalize()} extrapolant"
    ax.plot(seen, fit._extrapolation(seen)[:, j], color=PALETTE[0], label=name)
    ax.plot(beyond, fit._extrapolation(beyond)[:, j], color=PALETTE[0], linestyle="--")
    ax.plot(curve.iloc[1:], "o", color=PALETTE[0], label="Mean with added error")
    ax.plot(0, row["naive"], "s", color=GREY, label="Naive")
    label = "Corrected"
    if np.isfinite(row["std_error"]):
        ax.vlines(-1, row["lower"], row["upper"], color=_CORRECTED)
        label += f", {_interval(fit)}"
    ax.plot(-1, row["estimate"], "D", color=_CORRECTED, label=label)
    ax.set(
        title=f"Extrapolation of {literal(term)} to no error",
        xlabel="Added error, λ (0 is as observed, −1 is none)",
        ylabel=f"Coefficient of {literal(term)}",
    )
    ax.legend(frameon=False)
    return ax


def plot_sensitivity(sensitivity: "RegressionSensitivity", term: str, ax: Axes | None) -> Axes:
    ax = prepare_axes(ax)
    fit, table = sensitivity._fit, sensitivity.to_frame().xs(term, level="term").sort_index()
    if table["std_error"].notna().any():
        ax.fill_between(
            table.index,
            table["lower"],
            table["upper"],
            color=_CORRECTED,
            alpha=0.18,
            linewidth=0,
            label=_interval(fit),
        )
    ax.plot(table["estimate"], "o-", color=_CORRECTED, label="Corrected")
    ax.axhline(fit.naive[term], color=GREY, linestyle="--", label="Naive")
    ax.axvline(
        fit.reliability[sensitivity.column],
        color=GREY,
        linestyle=":",
        label="Your error model",
    )
    ax.set(
        title=f"Sensitivity of {literal(term)} to the assumed error",
        xlabel=f"Assumed reliability of {literal(sensitivity.column)}",
        ylabel=f"Coefficient of {literal(term)}",
    )
    ax.legend(frameon=False)
    return ax


def _interval(fit: "RegressionResult") -> str:
    return f"{100 * fit.settings['confidence']:g}% interval"
