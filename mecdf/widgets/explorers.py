"""Two explorers: of a user's data frame, and of the extrapolation where the truth is known."""

from html import escape
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from mecdf._inputs import as_number, check_choice
from mecdf.analysis.estimate import estimate
from mecdf.cdf.jackknife import jackknife_cdf
from mecdf.cdf.methods import METHODS
from mecdf.exceptions import InputError
from mecdf.extrapolation import DEGREES
from mecdf.model.error_model import ErrorModel, as_reliability
from mecdf.plots.style import GREY, PALETTE
from mecdf.readings.scales import SCALES
from mecdf.widgets.live_panel import Panel

_COLUMNS = ("value", "weight", "stratum", "cluster")
_LOWEST_RELIABILITY = 0.3  # on a slider
_MOST_CHOICES_LISTED = 12
_IDEAL_SAMPLE_SIZE = 2_000


def explore(
    data: pd.DataFrame,
    *,
    value: Any = None,
    unit: Any = None,
    weight: Any = None,
    stratum: Any = None,
    cluster: Any = None,
    method: str = "jackknife",
    scale: str = "linear",
    reliability: float = 0.8,
    threshold: float | None = None,
    name: str = "data",
) -> "Explorer":
    """Choose a column, design, method, reliability and threshold, and watch the curve move.

    `data` has one row for each sampled unit, or else `unit` names the column that identifies one,
    so that revisits are set aside. The other arguments set the controls at the start. The
    result's `code` is the Python that repeats what is shown, with `data` called `name`.
    """
    if not isinstance(data, pd.DataFrame) or not data.columns.is_unique:
        raise InputError("explore needs a pandas DataFrame whose columns have distinct names")
    check_choice(method, "method", METHODS)
    check_choice(scale, "scale", SCALES)
    numeric, everything = data.select_dtypes("number").columns.tolist(), data.columns.tolist()
    if not numeric:
        raise InputError("the table has no numeric column; convert one with mecdf.read_numbers")
    reliability = as_reliability(reliability)
    controls = {
        "value": _chooser("Value", numeric, numeric[0] if value is None else value),
        "weight": _chooser("Weight", [None, *numeric], weight),
        "stratum": _chooser("Stratum", [None, *everything], stratum),
        "cluster": _chooser("Cluster", [None, *everything], cluster),
        "method": _chooser("Method", list(METHODS), method),
        "scale": _chooser("Error scale", list(SCALES), scale),
        "reliability": ipywidgets.FloatSlider(
            reliability,
            min=min(reliability, _LOWEST_RELIABILITY),
            max=1,
            step=0.01,
            description="Reliability",
            continuous_update=False,
        ),
        "threshold": ipywidgets.FloatText(
            0 if threshold is None else as_number(threshold, "threshold"), description="Threshold"
        ),
    }
    return Explorer(data, controls, name, unit, keep_threshold=threshold is not None)


class Explorer(Panel):
    """The result of `explore`. `code` is empty while the choices give no estimate."""

    def __init__(
        self,
        data: pd.DataFrame,
        controls: dict[str, Any],
        name: str,
        unit: Any,
        keep_threshold: bool,
    ) -> None:
        self._data, self._name, self._unit, self.code = data, name, unit, ""
        # The column that the threshold suits. Choosing another moves the threshold to its median.
        self._threshold_column = controls["value"].value if keep_threshold else None
        self._listing = ipywidgets.HTML()
        super().__init__(controls, self._listing)

    def _draw(self, ax: Axes) -> str:
        self.code = self._listing.value = ""
        chosen = {name: control.value for name, control in self.controls.items()}
        options: dict[str, Any]
        options = {name: str(chosen[name]) for name in _COLUMNS if chosen[name] is not None}
        options["method"] = chosen["method"]
        if chosen["method"] != "naive":
            options |= {name: chosen[name] for name in ("scale", "reliability")}
        if self._unit is not None:
            options["unit"] = str(self._unit)
        result = estimate(self._data, **options)
        if self._threshold_column != chosen["value"]:
            self._threshold_column = chosen["value"]
            self._centre_threshold(result.whole.curve.sample.readings)
        t = self.controls["threshold"].value
        row = result.evaluate(t).iloc[0]
        result.plot(ax)
        ax.axvline(t, color=GREY, linestyle=":")
        ax.plot(t, row["estimate"], "o", color="black")
        self.code = self._write_code(options, t)
        self._listing.value = f'<pre style="line-height: 1.4">{escape(self.code)}</pre>'
        return (
            f"{row['estimate']:.1%} of the population is at or below {t:g} "
            f"(95% confidence interval {row['lower']:.1%} to {row['upper']:.1%})."
        )

    def _centre_threshold(self, readings: np.ndarray) -> None:
        """Move it to the median, in steps of the interquartile range's second digit."""
        low, middle, high = np.quantile(readings, [0.25, 0.5, 0.75])
        spread = high - low if high > low else 1
        digits = 1 - int(np.floor(np.log10(spread)))
        self.controls["threshold"].step = 10.0**-digits
        self.controls["threshold"].value = round(float(middle), digits)

    def _write_code(self, options: dict[str, Any], t: float) -> str:
        given = "".join(f"    {name}={value!r},\n" for name, value in options.items())
        call = f"result = mecdf.estimate(\n    {self._name},\n{given})"
        return f"import mecdf\n\n{call}\nresult.evaluate({t!r})"


def _chooser(description: str, choices: list[Any], start: Any) -> ipywidgets.Dropdown:
    if start not in choices:
        listed = ", ".join(repr(choice) for choice in choices[:_MOST_CHOICES_LISTED])
        raise InputError(f"{description.lower()} is {start!r}; choose one of {listed}")
    options = [("(none)" if choice is None else str(choice), choice) for choice in choices]
    return ipywidgets.Dropdown(options=options, index=choices.index(start), description=description)


def explore_extrapolation() -> "ExtrapolationPanel":
    """Watch the jackknife extrapolate as the error, the threshold and the extrapolant change.

    The true values are standard normal and the sample is ideal, without sampling noise, so the
    gap between the extrapolation and the truth is the method's own bias.
    """
    moving = {"continuous_update": False, "step": 0.05}
    return ExtrapolationPanel(
        {
            "reliability": ipywidgets.FloatSlider(
                0.6, min=_LOWEST_RELIABILITY, max=0.95, description="Reliability", **moving
            ),
            "threshold": ipywidgets.FloatSlider(
                -1.25, min=-2.5, max=2.5, description="Threshold", **moving
            ),
            "extrapolant": ipywidgets.Dropdown(
                options=list(DEGREES), value="quadratic", description="Extrapolant"
            ),
        }
    )


class ExtrapolationPanel(Panel):
    """The result of `explore_extrapolation`."""

    def _draw(self, ax: Axes) -> str:
        reliability, t, extrapolant = (control.value for control in self.controls.values())
        # The true values are N(0, 1), so with error of variance v the readings are N(0, 1 + v).
        # The ideal sample is their evenly spaced quantiles.
        variance = 1 / reliability - 1
        probabilities = (np.arange(_IDEAL_SAMPLE_SIZE) + 0.5) / _IDEAL_SAMPLE_SIZE
        ideal = ndtri(probabilities) * np.sqrt(1 + variance)
        fit = jackknife_cdf(ideal, ErrorModel(variance=variance), grid=[t], extrapolant=extrapolant)
        # With λ error variances added, the share at or below t is Φ(t / √(1 + (1 + λ) v)).
        lambdas = np.linspace(-1, 2, 61)
        exact = ndtr(t / np.sqrt(1 + variance * (1 + lambdas)))
        ax.plot(lambdas, exact, ":", color=PALETTE[1], label=f"Exact curve, truth: {ndtr(t):.4g}")
        fit.plot_extrapolation(t, ax)
        return (
            f"The true share is {ndtr(t):.1%}. Error makes it look like {np.mean(ideal <= t):.1%}, "
            f"and extrapolation brings it to {fit.to_frame()['raw_estimate'][0]:.1%}."
        )
