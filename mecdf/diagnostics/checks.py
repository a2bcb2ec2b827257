"""All checks of one result."""

from collections.abc import Callable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mecdf.cdf.doubts import least_reading
from mecdf.cdf.result import CDFResult, internals
from mecdf.diagnostics.bias import bias_warnings, remaining_bias
from mecdf.diagnostics.moments import (
    compare_moments,
    curve_masses,
    describe_moments,
    moment_warnings,
)
from mecdf.diagnostics.reference import Reference
from mecdf.diagnostics.repeats import check_repeats, repeat_doubts
from mecdf.exceptions import ErrorModelWarning, InputError, MecdfWarning, emit
from mecdf.model.error_model import ErrorModel
from mecdf.model.repeats import FEWEST_UNITS, Repeats
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import Scale, to_scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOW_RELIABILITY = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What `diagnose` found.

    Attributes
    ----------
    reliability : float
        The true values' share of the observed variance, on the error model's scale. With a
        learned law or censored readings, it comes from the fit.
    repeats : DataFrame or None
        For each scale, whether the repeat differences look `normal` and of `constant_spread`,
        with the statistics behind that. None without enough repeats.
    suggested_scale : str, float or None
        The scale that the repeats support.
    moments : DataFrame or None
        The estimate's mean and SD (`fitted`) beside the first readings' mean and the SD that the
        repeats' covariance gives (`readings`, with its `std_error`). They are on the error's
        scale, or in the values' units for the target "mean". None without enough repeats of the
        estimate's own units, or with non-detects.
    bias : DataFrame or None
        The likely remaining bias of a jackknife or SIMEX proportion, beside its standard error.
    warnings : tuple of MecdfWarning
    """

    reliability: float
    repeats: pd.DataFrame | None
    suggested_scale: Scale | None
    moments: pd.DataFrame | None
    bias: pd.DataFrame | None
    warnings: tuple[MecdfWarning, ...]
    _error: ErrorModel
    _reference: Reference

    @property
    def smooth(self) -> CDFResult | None:
        """The smooth estimate of the same sample, fitted once if need be. None if it is refused."""
        return self._reference.smooth

    def summary(self) -> str:
        """The findings in sentences."""
        scale = scale_name(self._error.scale)
        lines = [f"Reliability is {self.reliability:.2f} on the {scale} scale."]
        if self.repeats is not None and self.suggested_scale is not None:
            for each, row in self.repeats.to_dict("index").items():
                shape = "look" if row["normal"] else "do not look"
                spread = "constant" if row["constant_spread"] else "not constant"
                lines.append(
                    f"On the {scale_name(each)} scale, repeat differences {shape} normal, and "
                    f"their spread is {spread}."
                )
            lines.append(f"The repeats support the {scale_name(self.suggested_scale)} scale.")
        else:
            lines.append("There are no repeats, or too few, to check the shape of the error.")
        if self.moments is not None:
            lines.append(describe_moments(self.moments, self._error))
        if self.bias is not None:
            worst = (self.bias["bias"].abs() / self.bias["std_error"]).max()
            lines.append(f"The remaining bias is likely at most {worst:.1f} standard errors.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def plot(self) -> "Figure":
        """Draw the repeat differences against the level, and against normal quantiles."""
        from mecdf.plots.diagnostics import plot_repeats

        repeats = self._drawable()
        assert self.repeats is not None
        return plot_repeats({scale: repeats.contrasts(scale)[:2] for scale in self.repeats.index})

    def plot_law(self) -> "Figure":
        """Draw the error's law, as the smooth estimate has it, over the repeat differences."""
        from mecdf.plots.diagnostics import plot_law

        repeats, scale, law = self._drawable(), self._error.scale, fitted_law(self)
        if law is None:
            raise InputError(
                'there is no law to draw; it needs one error model with the shape "learned" or '
                '"heavy", and plot() draws the repeats against normal error'
            )
        values, later = to_scale(repeats.values, scale), ~repeats.earliest
        differences = (values - values[~later][repeats.units])[later]
        levels = repeats.means(scale)[repeats.units[later]]
        typical = np.quantile(levels, (np.arange(40) + 0.5) / 40)
        return plot_law(
            differences,
            levels,
            scale,
            density=lambda points: law.difference_density(points, typical),
            sd=law.sd,
            name="Learned error" if self._error.shape == "learned" else "Heavy-tailed error",
        )

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(line)}</li>" for line in self.summary().splitlines())
        return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'

    def _drawable(self) -> Repeats:
        if self._error.repeats is None or self.repeats is None:
            raise InputError(
                f"there is nothing to draw without repeat readings of {FEWEST_UNITS} units; "
                "build the error with ErrorModel.from_replicates"
            )
        return self._error.repeats.detected


def fitted_law(found: Diagnostics) -> Any:
    """The law that `plot_law` draws, or None if there is none."""
    if found.repeats is None or found.smooth is None:
        return None
    return getattr(internals(found.smooth).estimator, "law", None)


def diagnose(
    fit: CDFResult, *, smooth: CDFResult | Callable[[], CDFResult] | None = None
) -> Diagnostics:
    """Check a corrected estimate's assumptions, and warn by name where they look doubtful.

    Parameters
    ----------
    fit : CDFResult
        From `jackknife_cdf`, `simex_cdf` or `smooth_cdf`.
    smooth : CDFResult or callable, optional
        The smooth estimate of the same values, error and domain, or a function that gives it.
        The check of bias and `plot_law` then do not fit it again.

    Examples
    --------
    >>> import mecdf
    >>> fit = mecdf.jackknife_cdf(range(-50, 50), mecdf.ErrorModel(sd=10))
    >>> round(mecdf.diagnose(fit).reliability, 2)
    0.88
    """
    error = internals(fit).sample.error if isinstance(fit, CDFResult) else None
    if error is None:
        raise InputError(
            "diagnose needs a corrected estimate; pass the result of jackknife_cdf, simex_cdf "
            "or smooth_cdf"
        )
    sample, shape = internals(fit).sample, fit.settings["error_shape"]
    reliability = _reliability(fit)
    warnings: list[MecdfWarning] = []
    mostly_single = fit.settings.get("later_readings", 0) < fit.counts["used"] / 2
    if reliability < LOW_RELIABILITY and mostly_single:
        warnings.append(
            ErrorModelWarning(
                f"reliability is {reliability:.2f}: most of the observed variance is error, and "
                "no method corrects that well from one reading a unit; repeat readings of most "
                "units would help, and the smooth method uses them"
            )
        )
    least = least_reading(sample)
    check = error.repeats and check_repeats(error.repeats, error.scale, least)
    moments = compare_moments(fit)
    reference = Reference(fit, smooth)
    bias = remaining_bias(fit, reference)
    warnings += repeat_doubts(error, shape, least)
    warnings += moment_warnings(moments, shape, fit.counts["outside_domain"] > 0)
    warnings += bias_warnings(bias)
    emit(*warnings)
    return Diagnostics(
        reliability,
        check.table.copy() if check else None,
        check.suggested if check else None,
        moments,
        bias,
        tuple(warnings),
        error,
        reference,
    )


def _reliability(fit: CDFResult) -> float:
    sample, law = internals(fit).sample, getattr(internals(fit).estimator, "law", None)
    error = sample.mean_error_variance
    true = max(sample.observed_variance - error, 0)
    learned = law is not None and fit.settings["error_shape"] == "learned"
    if learned or fit.settings.get("censored") or fit.settings.get("censored_above"):
        points, masses = curve_masses(fit)
        true = float(np.cov(points, aweights=masses, ddof=0))
        if law is not None and learned:
            error = masses @ law.sd(points) ** 2
    return float(true / (true + error)) if error else 1.0
