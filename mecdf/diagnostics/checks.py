"""All checks of one result."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from mecdf.cdf.result import CDFResult
from mecdf.diagnostics.bias import bias_warnings, remaining_bias
from mecdf.diagnostics.repeats import FEWEST_UNITS, better_scale, check_repeats, repeat_warnings
from mecdf.exceptions import ErrorModelWarning, InputError, MecdfWarning, emit
from mecdf.measurement import ErrorModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LOW_RELIABILITY = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """What `diagnose` found.

    Attributes
    ----------
    reliability : float
        The true values' share of the observed variance, on the error model's scale.
    repeats : DataFrame or None
        For each scale, whether the repeat differences look `normal` and of `constant_spread`,
        with the statistics behind that. None without enough repeats.
    suggested_scale : str or None
        The scale that the repeats support.
    bias : DataFrame or None
        The likely remaining bias of a jackknife or SIMEX proportion, beside its standard error.
    warnings : tuple of MecdfWarning
    """

    reliability: float
    repeats: pd.DataFrame | None
    suggested_scale: str | None
    bias: pd.DataFrame | None
    warnings: tuple[MecdfWarning, ...]
    _error: ErrorModel

    def summary(self) -> str:
        """The findings in sentences."""
        lines = [f"Reliability is {self.reliability:.2f} on the {self._error.scale} scale."]
        if self.repeats is not None:
            for scale, row in self.repeats.iterrows():
                shape = "look" if row["normal"] else "do not look"
                spread = "constant" if row["constant_spread"] else "not constant"
                lines.append(
                    f"On the {scale} scale, repeat differences {shape} normal, and their spread "
                    f"is {spread}."
                )
            lines.append(f"The repeats support the {self.suggested_scale} scale.")
        else:
            lines.append("There are no repeats, or too few, to check the shape of the error.")
        if self.bias is not None:
            worst = (self.bias["bias"].abs() / self.bias["std_error"]).max()
            lines.append(f"The remaining bias is likely at most {worst:.1f} standard errors.")
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def plot(self) -> "Figure":
        """Draw the repeat differences against the level, and against normal quantiles."""
        from mecdf.plots.diagnostics import plot_repeats

        if self._error._repeats is None or self.repeats is None:
            raise InputError(
                f"there is nothing to draw without repeat readings of {FEWEST_UNITS} units; "
                "build the error with ErrorModel.from_replicates"
            )
        return plot_repeats(self._error._repeats, list(self.repeats.index))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(line)}</li>" for line in self.summary().splitlines())
        return f"<ul>{items}</ul>"


def diagnose(fit: CDFResult) -> Diagnostics:
    """Check a corrected estimate's assumptions, and warn by name where they look doubtful."""
    if not isinstance(fit, CDFResult) or fit._sample.error is None:
        raise InputError(
            "diagnose needs a corrected estimate; pass the result of jackknife_cdf, simex_cdf "
            "or smooth_cdf"
        )
    sample, error = fit._sample, fit._sample.error
    observed = max(sample.observed_variance, sample.mean_error_variance)
    reliability = 1 - sample.mean_error_variance / observed if observed else 1.0
    warnings: list[MecdfWarning] = []
    if reliability < LOW_RELIABILITY:
        warnings.append(
            ErrorModelWarning(
                f"reliability is {reliability:.2f}: most of the observed variance is error, and "
                "no method corrects that well; averaging repeat readings would help"
            )
        )
    checks = None if error._repeats is None else check_repeats(error._repeats, error.scale)
    if checks is not None:
        warnings += repeat_warnings(checks, error.scale)
    elif error._repeats is not None and error._repeats.unit_count < FEWEST_UNITS:
        warnings.append(
            ErrorModelWarning(
                f"the error variance rests on the repeats of under {FEWEST_UNITS} units, so it "
                "and its uncertainty are both rough; try a range of reliabilities"
            )
        )
    bias = remaining_bias(fit)
    warnings += bias_warnings(bias)
    for warning in warnings:
        emit(warning)
    scale = None if checks is None else better_scale(checks, error.scale)
    return Diagnostics(reliability, checks, scale, bias, tuple(warnings), error)
