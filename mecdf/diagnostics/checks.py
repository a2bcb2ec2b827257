"""All checks of one result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from mecdf.cdf.result import CDFResult
from mecdf.diagnostics import effects
from mecdf.diagnostics.bias import Reference, Reshaped, remaining_bias
from mecdf.diagnostics.moments import (
    check_moments,
    compare_moments,
    curve_masses,
    describe_moments,
)
from mecdf.diagnostics.repeats import RepeatFindings, examine_repeats
from mecdf.exceptions import InputError, MecdfWarning
from mecdf.model import tuning
from mecdf.model.error_distribution import FlexibleError
from mecdf.model.error_model import ErrorModel, untried, weighted_variance
from mecdf.model.sample import Sample, Survey
from mecdf.notices import Notice, about_errors, about_estimates, give, notes_among, warnings_among
from mecdf.notices.phrases import scale_name
from mecdf.readings.scales import Scale, from_scale, to_scale
from mecdf.readings.table import ReadingTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOW_RELIABILITY = 0.5  # below it, most of the observed variance is error
# A fit with one of these warnings is not to be relied on, whatever the checks find.
_OVERRIDING = ("few_units", "single_cluster", "many_zeros")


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
        The likely bias of a share, beside its standard error: for the jackknife and SIMEX, and for
        a smooth estimate whose assumed shape of error the repeats contradict.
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
        two_part = self._reference.fit.settings["error_shape"] == "two-part"
        scale = scale_name("linear" if two_part else self._error.scale)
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
        elif not two_part:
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


@runtime_checkable
class HasWhole(Protocol):
    """An `Estimate`, which belongs to a higher layer."""

    @property
    def whole(self) -> CDFResult: ...


def diagnose(
    fit: CDFResult | HasWhole, *, smooth: CDFResult | Callable[[], CDFResult] | None = None
) -> Diagnostics:
    """Check a corrected estimate's assumptions, and warn by name where they look doubtful.

    Parameters
    ----------
    fit : Estimate or CDFResult
        From `estimate`, `jackknife_cdf`, `simex_cdf` or `smooth_cdf`. An `Estimate` is checked as
        a whole; ``result["label"]`` is one of its domains.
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
    if isinstance(fit, HasWhole):
        fit = fit.whole
    if not isinstance(fit, CDFResult) or fit.curve.sample.error is None:
        raise InputError(
            "diagnose needs a corrected estimate; pass the result of estimate with a method other "
            "than naive, or of jackknife_cdf, simex_cdf or smooth_cdf"
        )
    found = Checker().diagnose(fit, smooth)
    give(*found.notices)
    return found


class Checker:
    """Checks the fits of one analysis. Their notices are held, and not given.

    What the domains share is worked out once.
    """

    def __init__(self) -> None:
        self.findings: dict[ReadingTable, RepeatFindings] = {}
        self._surveys: Reshaped = {}

    def take_findings(self, other: "Checker", its_survey: Survey, survey: Survey) -> None:
        """Spare examining the repeats again, if `other` has done so for the same readings."""
        if survey.error is None or its_survey.error is None:
            return
        repeats, its_repeats = survey.error.repeats, its_survey.error.repeats
        if repeats is not None and its_repeats in other.findings:
            self.findings[repeats] = other.findings[its_repeats]

    def diagnose(
        self, fit: CDFResult, smooth: CDFResult | Callable[[], CDFResult] | None, keep: bool = True
    ) -> Diagnostics:
        """All checks of a corrected fit. Without `keep`, they let go of its smooth estimate."""
        sample, reference = fit.curve.sample, Reference(fit, smooth, self._surveys)
        error = sample.error
        assert error is not None
        reliability, moments = _reliability(fit), compare_moments(fit)
        notices = [] if moments is None else [describe_moments(moments, error)]
        bias = check = None
        if fit.settings["error_shape"] != "two-part":  # which has no additive error to check
            faults = self.of_repeats(sample, fit.method, fit)
            misfit = any(notice.code == "error_not_as_assumed" for notice in faults)
            bias = remaining_bias(fit, reference, misfit)
            faults = _with_bias(faults, bias)

            # These two are only symptoms. Where a cause is known, its remedy is the one to give.
            symptoms = check_moments(moments, untried(error, fit.method))
            if any(notice.kind is not None for notice in faults):
                symptoms = [notice.as_note() for notice in symptoms]
            symptoms += _check_reliability(fit, reliability, explained=misfit or bias is not None)
            notices += faults + symptoms
            if error.repeats is not None:
                check = self._examined(sample.survey).check
        if any(notice.code in _OVERRIDING for notice in fit.notices):
            notices = [notice.as_note() for notice in notices]
        return Diagnostics(
            reliability,
            None if check is None else check.table.copy(),
            None if check is None else check.suggested,
            moments,
            bias,
            tuple(notices),
            error,
            reference if keep else Reference(fit, smooth, self._surveys),
        )

    def of_repeats(self, sample: Sample, method: str, fit: CDFResult | None = None) -> list[Notice]:
        """What the repeats say against a method's error model.

        Without a `fit` no effect is measured, so each finding is a warning.
        """
        if method == "smooth" and sample.two_part:
            return []
        groups = sample.survey.error_groups
        if not groups:
            return self._of_one_error(sample.survey, method, fit)
        return [
            replace(notice, error_group=label)
            for label, survey in groups.items()
            if sample.mask[survey.scope].any()
            for notice in self._of_one_error(survey, method, fit)
        ]

    def _of_one_error(self, survey: Survey, method: str, fit: CDFResult | None) -> list[Notice]:
        error = survey.error
        if error is None or error.repeats is None:
            return []
        if error.repeats.comparable.unit_count < tuning.FEWEST_REPEATED_UNITS:
            return [about_errors.few_repeats(fewest=tuning.FEWEST_REPEATED_UNITS)]
        found, notices = self._examined(survey), []
        shape = error.shape if method == "smooth" else "normal"
        if facts := found.against(error, shape):
            changes = [name for name in untried(error, method) if name in ("smooth", "learned")]
            notices.append(
                about_errors.error_not_as_assumed(
                    shape=shape, scale=error.scale, untried=changes, **facts
                )
            )
        if found.shift is not None:
            averaged = error.single is not None and shape != "learned"
            notice = _shift_notice(error, found.shift, averaged, survey.occasions is not None)
            if averaged or not found.shift_is_large(error):
                notice = notice.as_note()
            elif fit is not None:  # if both are as good, the true level lies halfway
                notice = notice.weighed(effects.of_shift(fit, found.shift / 2))
            notices.append(notice)
        if found.serial is not None:
            notice = about_errors.neighbours_agree(
                **found.serial._asdict(),
                scale=error.scale,
                averaged=error.single is not None,
                of_label=error.is_part,
            )
            if fit is not None:
                factor = found.serial.variance / float(np.mean((error.single or error).variance))
                notice = notice.weighed(effects.of_variance(fit, factor))
            notices.append(notice)
        return notices

    def _examined(self, survey: Survey) -> RepeatFindings:
        assert survey.error is not None
        assert survey.error.repeats is not None
        if survey.error.repeats not in self.findings:
            self.findings[survey.error.repeats] = examine_repeats(survey)
        return self.findings[survey.error.repeats]


def _with_bias(faults: list[Notice], bias: pd.DataFrame | None) -> list[Notice]:
    """Weigh the notices of a wrong error model by the bias, or else add one of the bias alone.

    Both have one remedy, so one warning serves.
    """
    if bias is None or bias["std_error"].isna().any():
        return faults
    ratios = bias["bias"].abs() / bias["std_error"].clip(lower=1e-12)
    worst = bias.loc[ratios.idxmax()]
    facts = {"threshold": worst["t"], "bias": worst["bias"], "std_error": worst["std_error"]}
    misfits = [notice for notice in faults if notice.code == "error_not_as_assumed"]
    if not misfits:
        notice = about_estimates.remaining_bias(**facts).weighed(ratios.max())
        return faults if notice.kind is None else [*faults, notice]
    weighed = [replace(n, facts={**n.facts, **facts}).weighed(ratios.max()) for n in misfits]
    return weighed + [notice for notice in faults if notice not in misfits]


def _check_reliability(fit: CDFResult, reliability: float, explained: bool) -> list[Notice]:
    """Much error makes the answer depend on the error's shape.

    That is a note if the effect is `explained` by another check, or if the standard errors allow
    for it, as they do with a learned error distribution.
    """
    settings = fit.settings
    mostly_single = settings.get("later_readings", 0) < fit.counts["used"] / 2
    if round(reliability, 2) >= LOW_RELIABILITY or not mostly_single:
        return []
    notice = about_errors.low_reliability(reliability=reliability, smooth=fit.method == "smooth")
    return [notice.as_note() if explained or settings["error_shape"] == "learned" else notice]


def _shift_notice(error: ErrorModel, shift: float, averaged: bool, adjusted: bool) -> Notice:
    """In the user's units at the median reading, and as a factor where the scale is not linear."""
    assert error.repeats is not None
    level = np.median(error.repeats.value[error.repeats.earliest], keepdims=True)
    change = float((from_scale(to_scale(level, error.scale) + shift, error.scale) - level)[0])
    relative = error.scale != "linear" and level[0] > 0
    return about_errors.readings_drift(
        change=change / level[0] if relative else change,
        relative=relative,
        averaged=averaged,
        adjusted=adjusted,
    )


def _flexible_error(fit: CDFResult) -> FlexibleError | None:
    model = fit.curve.estimator.model
    return model.error if model is not None and isinstance(model.error, FlexibleError) else None


def _reliability(fit: CDFResult) -> float:
    """The true values' share of the variance, from the fit where the readings do not show it."""
    sample, settings = fit.curve.sample, fit.settings
    if settings["error_shape"] == "two-part":
        points, masses = curve_masses(fit)
        true = float(np.cov(from_scale(points, sample.scale), aweights=masses, ddof=0))
        observed = weighted_variance(sample.readings, sample.weights)  # 0 if all readings are zero
        return true / observed if observed > true else 1.0
    error = sample.mean_error_variance
    true = max(sample.observed_variance - error, 0)
    learned = _flexible_error(fit) if settings["error_shape"] == "learned" else None
    if learned is not None or settings.get("censored") or settings.get("censored_above"):
        points, masses = curve_masses(fit)
        true = float(np.cov(points, aweights=masses, ddof=0))
        if learned is not None:
            error = float(masses @ learned.sd(points) ** 2)
    return float(true / (true + error)) if error else 1.0
