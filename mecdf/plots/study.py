"""Figures of a simulation study: a row for each population and a column for each reliability."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, StrMethodFormatter

from mecdf._inputs import check_choice
from mecdf.exceptions import InputError
from mecdf.plots.style import METHOD_COLOURS, literal, prepare_axes

_LABELS = {
    "bias": "Bias\n(share of the population)",
    "rmse": "Root mean squared error\n(share of the population)",
    "rmse_ratio": "Root mean squared error,\nagainst the jackknife's",
    "coverage": "Coverage of the intervals",
    "worst_coverage": "Coverage at the worst percentile",
    "width": "Width of the intervals\n(share of the population)",
    "width_ratio": "Width of the intervals,\nagainst the jackknife's",
}
_MARKS = {"naive": "x:", "jackknife": "s-", "simex": "^--", "smooth": "o-"}


def plot_scenarios(table: pd.DataFrame, settings: Mapping[str, Any], measure: str) -> Figure:
    check_choice(measure, "measure", _LABELS)
    if measure.endswith("_ratio") and "jackknife" not in settings["methods"]:
        raise InputError(f'{measure} compares with the jackknife; add "jackknife" to the methods')
    figure = _panels(table, "size", measure, settings["confidence"])
    for ax in figure.axes:
        ax.set_xscale("log")
        ax.set_xticks(settings["sizes"], [f"{size:,}" for size in settings["sizes"]])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.margins(x=0.1)
        if measure in ("rmse", "rmse_ratio", "width"):
            ax.set_yscale("log")
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            ax.yaxis.set_minor_formatter(NullFormatter())
        ax.label_outer()
    figure.supxlabel("Sample size", fontsize="medium")
    return figure


def plot_percentiles(
    table: pd.DataFrame, settings: Mapping[str, Any], measure: str, size: int | None
) -> Figure:
    check_choice(measure, "measure", ("bias", "rmse", "coverage", "width"))
    size = max(settings["sizes"]) if size is None else size
    if size not in settings["sizes"]:
        raise InputError(f"size is {size!r}; choose one of the study's, {settings['sizes']}")
    table = table[table["size"] == size].assign(percentile=100 * table["probability"])
    figure = _panels(table, "percentile", measure, settings["confidence"])
    figure.supxlabel(f"True percentile, in samples of {size:,}", fontsize="medium")
    return figure


def _panels(table: pd.DataFrame, across: str, measure: str, confidence: float) -> Figure:
    rows = table.groupby(["shape", "survey", "error"], sort=False)
    reliabilities = list(table["reliability"].unique())
    figure, axes = plt.subplots(
        len(rows),
        len(reliabilities),
        figsize=(max(6.0, 1.2 + 2.6 * len(reliabilities)), max(3.8, 1.2 + 1.7 * len(rows))),
        sharex=True,
        sharey=True,
        squeeze=False,
        layout="constrained",
    )
    ideal = {"bias": 0.0, "coverage": confidence, "worst_coverage": confidence}.get(measure)
    for row, ((shape, survey, error), part) in zip(axes, rows, strict=True):
        names = [shape]
        if set(table["survey"]) != {"simple"}:
            names.append(survey)
        if set(table["error"]) != {"normal"}:
            names.append(f"{error} error")
        row[0].set_ylabel(literal(",\n".join(map(str, names))))
        for ax, reliability in zip(row, reliabilities, strict=True):
            prepare_axes(ax)
            if ideal is not None:
                ax.axhline(ideal, color="black", linewidth=0.7)
            panel = part[part["reliability"] == reliability].sort_values(across, kind="stable")
            for method, line in panel.groupby("method", sort=False):
                style = {"color": METHOD_COLOURS[method], "markersize": 4, "label": method}
                ax.plot(line[across], line[measure], _MARKS[method], **style)
    for ax, reliability in zip(axes[0], reliabilities, strict=True):
        ax.set_title(f"Reliability {reliability:g}", fontsize="medium")
    figure.supylabel(_LABELS[measure], fontsize="medium")
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    return figure
