"""All checks of one result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mecdf.cdf.result import CDFResult
from mecdf.diagnostics.bias import Reference, check_bias, remaining_bias
from mecdf.diagnostics.moments import (
    check_moments,
    compare_moments,
    curve_masses,
    describe_moments,
)
from mecdf.diagnostics.repeats import RepeatChecker
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.model import tuning
from mecdf.model.error_distribution import FlexibleError
from mecdf.model.error_model import ErrorModel
from mecdf.notices import Notice, about_errors, give, notes_among, warnings_among
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import Scale, to_scale
from mecdf.readings.table import ReadingTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOW_RELIABILITY = 0.5  # below it, most of the observed variance is error


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What `diagnose` found.

    Attributes
    ----------
    reliability : float
        The true values' share of the observed variance, on the error model's scale. With a
        learned error or censored readings, it comes from the fit.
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
    """

    reliability: float
    repeats: pd.DataFrame | None
    suggested_scale: Scale | None
    moments: pd.DataFrame | None
    bias: pd.DataFrame | None
    # The rest is for the package's own use.
    notices: tuple[Notice, ...]
    _error: ErrorModel
    _reference: Reference

    @cached_property
    def warnings(self) -> tuple[MecdfWarning, ...]:
        """Those that `diagnose` gave."""
        return warnings_among(self.notices)

    @property
    def error_distribution(self) -> FlexibleError | None:
        # The one that `plot_law` draws, if there is one. It is for the package's own use.
        if self.repeats is None or self.smooth is None:
            return None
        return _flexible_error(self.smooth)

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
        lines += notes_among(self.notices)
        if self.bias is not None:
            worst = (self.bias["bias"].abs() / self.bias["std_error"]).max()
            lines.append(f"The remaining bias is likely at most {worst:.1f} standard errors.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def plot(self) -> "Figure":
        """Draw the repeat differences against the level, and against normal quantiles."""
        from mecdf.plots.diagnostics import plot_repeats

        repeats = self._drawable()
        assert self.repeats is not None
        return plot_repeats({scale: repeats.differences(scale)[:2] for scale in self.repeats.index})

    def plot_law(self) -> "Figure":
        """Draw the error distribution, as the smooth estimate has it, on the repeat differences."""
        from mecdf.plots.diagnostics import plot_law

        repeats, scale, error = self._drawable(), self._error.scale, self.error_distribution
        if error is None:
            raise InputError(
                "there is no error distribution to draw; it needs one error model with the shape "
                '"learned" or "heavy", and plot() draws the repeats against normal error'
            )
        values, units = to_scale(repeats.value, scale), repeats.unit[repeats.later]
        differences, levels = values[repeats.later] - values[units], repeats.means(scale)[units]
        typical = np.quantile(levels, (np.arange(40) + 0.5) / 40)
        return plot_law(
            differences,
            levels,
            scale,
            density=lambda points: error.difference_density(points, typical),
            sd=error.sd,
            name="Learned error" if self._error.shape == "learned" else "Heavy-tailed error",
        )

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(line)}</li>" for line in self.summary().splitlines())
        return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'

    def _drawable(self) -> ReadingTable:
        if self._error.repeats is None or self.repeats is None:
            raise InputError(
                "there is nothing to draw without repeat readings of "
                f"{tuning.FEWEST_REPEATED_UNITS} units; build the error with "
                "ErrorModel.from_replicates"
            )
        return self._error.repeats.comparable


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
    if not isinstance(fit, CDFResult) or fit.curve.sample.error is None:
        raise InputError(
            "diagnose needs a corrected estimate; pass the result of jackknife_cdf, simex_cdf "
            "or smooth_cdf"
        )
    found = check_fit(fit, smooth, RepeatChecker())
    give(*found.notices)
    return found


def check_fit(
    fit: CDFResult, smooth: CDFResult | Callable[[], CDFResult] | None, checker: RepeatChecker
) -> Diagnostics:
    """The same for a fit that is known to be corrected. Its notices are held, and not given."""
    sample, settings, reference = fit.curve.sample, fit.settings, Reference(fit, smooth)
    error, shape, least = sample.error, settings["error_shape"], sample.survey.least_reading
    assert error is not None
    reliability, repeats = _reliability(fit), checker.check(error, least)
    moments, bias = compare_moments(fit), remaining_bias(fit, reference)

    notices = [] if moments is None else [describe_moments(moments, error)]
    mostly_single = settings.get("later_readings", 0) < sample.counts["used"] / 2
    if reliability < LOW_RELIABILITY and mostly_single:
        notices.append(about_errors.low_reliability(reliability=reliability))
    notices += checker.notices(error, shape, least)
    notices += check_moments(moments, shape, sample.counts["outside_domain"] > 0)
    notices += check_bias(bias)
    return Diagnostics(
        reliability,
        None if repeats is None else repeats.table.copy(),
        None if repeats is None else repeats.suggested,
        moments,
        bias,
        tuple(notices),
        error,
        reference,
    )


def _flexible_error(fit: CDFResult) -> FlexibleError | None:
    model = fit.curve.estimator.model
    return model.error if model is not None and isinstance(model.error, FlexibleError) else None


def _reliability(fit: CDFResult) -> float:
    """The true values' share of the variance, from the fit where the readings do not show it."""
    sample, settings = fit.curve.sample, fit.settings
    error = sample.mean_error_variance
    true = max(sample.observed_variance - error, 0)
    learned = _flexible_error(fit) if settings["error_shape"] == "learned" else None
    if learned is not None or settings.get("censored") or settings.get("censored_above"):
        points, masses = curve_masses(fit)
        true = float(np.cov(points, aweights=masses, ddof=0))
        if learned is not None:
            error = float(masses @ learned.sd(points) ** 2)
    return float(true / (true + error)) if error else 1.0
