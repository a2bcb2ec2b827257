"""Figures of an estimated distribution."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mecdf._inputs import Floats
from mecdf.cdf.grids import on_scale
from mecdf.cdf.result import TITLES, CDFResult
from mecdf.cdf.step import StepEstimator
from mecdf.extrapolation import extrapolation_weights
from mecdf.measurement import from_scale
from mecdf.plots.style import GREY, METHOD_COLOURS, PALETTE, literal, prepare_axes

_POINTS = 400
_DASHES = ("-", "--", "-.", ":")


def plot_cdf(fit: CDFResult, ax: Axes | None = None, *, naive: bool = True) -> Axes:
    ax = prepare_axes(ax)
    start, stop = _view(fit)
    if naive and fit.method != "naive":
        t = _thresholds(fit, start, stop)
        ax.step(t, _naive(fit, t), where="post", color=GREY, linewidth=1, label=TITLES["naive"])
    confidence = f"{100 * fit.settings['confidence']:g}% pointwise limits"
    _draw(ax, fit, start, stop, METHOD_COLOURS[fit.method], "-", TITLES[fit.method], confidence)
    _label(ax, fit)
    return ax


def plot_curves(
    fits: Mapping[str, CDFResult], ax: Axes | None = None, *, bands: bool = True
) -> Axes:
    """Several estimates of one variable, such as domains or methods, on the same axes."""
    ax = prepare_axes(ax)
    views = np.array([_view(fit) for fit in fits.values()])
    by_method = len({fit.method for fit in fits.values()}) == len(fits)
    for number, (label, fit) in enumerate(fits.items()):
        colour = METHOD_COLOURS[fit.method] if by_method else PALETTE[number % len(PALETTE)]
        dashes = _DASHES[number % len(_DASHES)]
        _draw(ax, fit, views.min(), views.max(), colour, dashes, label, "" if bands else None)
    _label(ax, max(fits.values(), key=lambda fit: fit.settings["scale"] == "log"))
    return ax


def plot_extrapolation(fit: CDFResult, t: float, ax: Axes | None = None) -> Axes:
    lambdas, estimates, extrapolant = fit._extrapolation(t)
    ax, colour = prepare_axes(ax), METHOD_COLOURS[fit.method]
    for start, stop, dashes in ((-1, lambdas[0], "--"), (lambdas[0], lambdas[-1], "-")):
        at = np.linspace(start, stop, 50)
        curve = extrapolation_weights(lambdas, extrapolant, at) @ estimates
        ax.plot(at, curve, dashes, color=colour, linewidth=1.2)
    corrected = extrapolation_weights(lambdas, extrapolant) @ estimates
    measured = _naive(fit, np.array([float(t)]))[0]
    ax.plot(lambdas, estimates, "o", color=colour, markerfacecolor="white", label="Error added")
    ax.plot(0, measured, "s", color=GREY, label=f"As measured: {measured:.4g}")
    ax.plot(
        -1, corrected, "D", color=colour, label=f"Extrapolated, before pooling: {corrected:.4g}"
    )
    ax.set(
        title=literal(f"{extrapolant.capitalize()} extrapolation at {_name(fit, 't')} = {t:g}"),
        xlabel="λ: error variances added (−1 is no error)",
        ylabel=quantity(fit.settings["total"]),
    )
    ax.legend(frameon=False)
    return ax


def quantity(total: bool) -> str:
    return "Population units at or below" if total else "Share of the population at or below"


def use_log_axis(ax: Axes) -> None:
    """A logarithmic x axis, labelled in plain numbers."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low < 10:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif high / low < 1_000:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())


def _view(fit: CDFResult) -> tuple[float, float]:
    """The range of the data, less any far outliers, and so not that of a few chosen thresholds."""
    sample = fit._sample
    low, high = np.quantile(sample.values, [0.025, 0.975])
    margin = (high - low) or np.inf
    ends = np.array(
        [max(sample.values.min(), low - margin), min(sample.values.max(), high + margin)]
    )
    ends += np.array([-1, 1]) * (0.02 * np.ptp(ends) or 0.5)
    start, stop = from_scale(ends, sample.scale)
    return start, stop


def _thresholds(fit: CDFResult, start: float, stop: float) -> Floats:
    if fit.settings["scale"] == "log":
        return np.geomspace(start if start > 0 else _view(fit)[0], stop, _POINTS)
    return np.linspace(start, stop, _POINTS)


def _naive(fit: CDFResult, t: Floats) -> Floats:
    steps, levels = StepEstimator(fit._sample, fit.settings["total"]).steps()
    return np.insert(levels, 0, 0)[np.searchsorted(steps, t, side="right")]


def _draw(
    ax: Axes,
    fit: CDFResult,
    start: float,
    stop: float,
    colour: str,
    dashes: str,
    label: str,
    band_label: str | None,
) -> None:
    t = _thresholds(fit, start, stop)
    band = fit._curve.at(on_scale(t, fit.settings["scale"]))
    ax.plot(t, band.estimate, linestyle=dashes, color=colour, linewidth=1.8, label=literal(label))
    if band_label is not None:
        ax.fill_between(
            t, band.lower, band.upper, color=colour, alpha=0.18, linewidth=0, label=band_label
        )


def _name(fit: CDFResult, default: str) -> str:
    return fit._sample.label or default


def _label(ax: Axes, fit: CDFResult) -> None:
    logarithmic = fit.settings["scale"] == "log"
    if logarithmic:
        use_log_axis(ax)
    ax.set(
        title=literal(f"Cumulative distribution of {_name(fit, 'the values')}"),
        xlabel=literal(_name(fit, "Value") + " (log axis)" * logarithmic),
        ylabel=quantity(fit.settings["total"]),
    )
    ax.legend(frameon=False, loc="lower right")
