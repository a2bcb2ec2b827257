"""Relative risk, and how the odds ratio and the hazard ratio differ from it.

This follows Stare and Maucort-Boulch (2016), "Odds Ratio, Hazard Ratio and Relative Risk",
Metodološki zvezki 13(1). The baseline is always the reference group: the denominator of a ratio.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mecdf._inputs import Floats, Origin, as_number, check_paired
from mecdf.companions._arrays import as_numbers, is_single, read_only, shaped_like
from mecdf.companions._two_by_two import Comparison, TableOrderWarning, ZeroCellWarning, compare
from mecdf.exceptions import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "Comparison",
    "RiskOverTime",
    "TableOrderWarning",
    "ZeroCellWarning",
    "compare",
    "odds_ratio_to_relative_risk",
    "over_periods",
    "over_time",
    "relative_risk_to_odds_ratio",
]

_ROUNDING = 1e-15


def _as_probabilities(values: ArrayLike, argument: str) -> tuple[Floats, Origin]:
    numbers, origin = as_numbers(values, argument)
    origin.refuse(
        (numbers < 0) | (numbers > 1),
        "value",
        "give probabilities, such as 0.27 for 27%",
        suffix=" outside 0 to 1",
    )
    return numbers, origin


def _ratio_and_baseline(
    ratio: ArrayLike, argument: str, baseline_risk: ArrayLike
) -> tuple[Floats, Floats]:
    ratios, origin = as_numbers(ratio, argument)
    origin.refuse(ratios < 0, "negative value", "give the ratio itself, not its logarithm")
    baseline, baseline_origin = _as_probabilities(baseline_risk, "baseline_risk")
    baseline_origin.refuse(
        baseline == 1, "value", "a certain event has no odds; give a risk below 1", suffix=" of 1"
    )
    if not is_single(ratio) and not is_single(baseline_risk):
        check_paired(origin, baseline_origin)
    if np.any(np.isinf(ratios) & (baseline == 0)):
        raise InputError(f"{argument} is infinite and baseline_risk is 0; give a positive risk")
    ratios, baseline = np.broadcast_arrays(ratios, baseline)
    return ratios, baseline


def odds_ratio_to_relative_risk(odds_ratio: ArrayLike, baseline_risk: ArrayLike) -> Any:
    """The relative risk that an odds ratio means where the reference group has this risk.

    Either argument may be one number or several. The conversion is exact for a crude odds ratio.
    For one adjusted for covariates, it holds only among people who share the baseline risk.
    """
    ratios, baseline = _ratio_and_baseline(odds_ratio, "odds_ratio", baseline_risk)
    with np.errstate(divide="ignore", over="ignore"):
        converted = 1 / (baseline + (1 - baseline) / ratios)
    return shaped_like(converted, odds_ratio, baseline_risk)


def relative_risk_to_odds_ratio(relative_risk: ArrayLike, baseline_risk: ArrayLike) -> Any:
    """The inverse of `odds_ratio_to_relative_risk`: infinite where the other group's risk is 1."""
    ratios, baseline = _ratio_and_baseline(relative_risk, "relative_risk", baseline_risk)
    risks = ratios * baseline
    if np.any(risks > 1 + _ROUNDING):
        worst = risks.argmax()
        raise InputError(
            f"a relative risk of {ratios[worst]:g} on a baseline risk of {baseline[worst]:g} "
            f"means a risk of {risks[worst]:g}; it can be at most {1 / baseline[worst]:g} there"
        )
    with np.errstate(divide="ignore"):
        converted = ratios * (1 - baseline) / np.maximum(1 - risks, 0)
    return shaped_like(converted, relative_risk, baseline_risk)


@dataclass(frozen=True, eq=False, repr=False)
class RiskOverTime:
    """Each group's probability of the event by each time, and the ratio of the two.

    While the baseline risk is still 0, `relative_risk` is its limit, the hazard ratio.
    """

    hazard_ratio: float
    times: Floats
    baseline_risk: Floats
    risk: Floats
    relative_risk: Floats
    discrete: bool

    def to_frame(self) -> pd.DataFrame:
        """A row for each time: `time`, `baseline_risk`, `risk` and `relative_risk`."""
        names = ("baseline_risk", "risk", "relative_risk")
        return pd.DataFrame({"time": self.times} | {name: getattr(self, name) for name in names})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the relative risk over time beside the constant hazard ratio."""
        from mecdf.companions._figures import draw_relative_risk

        return draw_relative_risk(self.to_frame(), self.hazard_ratio, self.discrete, ax)

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the two groups' survival curves."""
        from mecdf.companions._figures import draw_survival

        return draw_survival(self.to_frame(), self.hazard_ratio, self.discrete, ax)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=20, float_format="{:.4g}".format)
        return f"Risk over time at a hazard ratio of {self.hazard_ratio:g}\n{table}"


def _as_positive(value: float, argument: str) -> float:
    number = as_number(value, argument)
    if number <= 0:
        raise InputError(f"{argument} is {number:g}; it must be positive, and not a logarithm")
    return number


def _from_cumulative_hazards(
    ratio: float, times: Floats, baseline: Floats, other: Floats, discrete: bool
) -> RiskOverTime:
    if not len(times):
        raise InputError("there are no times to compute a risk at; give at least one")
    baseline_risk, risk = 0 - np.expm1(-baseline), 0 - np.expm1(-other)
    limit = np.full(len(times), ratio)
    relative = np.divide(risk, baseline_risk, out=limit, where=baseline_risk > 1e-300)
    times, baseline_risk, risk, relative = map(read_only, (times, baseline_risk, risk, relative))
    return RiskOverTime(ratio, times, baseline_risk, risk, relative, discrete)


def over_time(
    hazard_ratio: float,
    times: ArrayLike,
    *,
    baseline_rate: float | None = None,
    baseline_survival: ArrayLike | None = None,
) -> RiskOverTime:
    """The relative risk by each time, under proportional hazards in continuous time.

    It is (1 - S^k) / (1 - S) for a hazard ratio k and the reference group's survival S, so it
    starts at k and moves towards 1. No competing event is allowed for.

    Parameters
    ----------
    hazard_ratio : float
        The hazard of the group of interest over that of the reference group.
    times : array_like
        Times since the start of follow-up.
    baseline_rate : float, optional
        The reference group's constant hazard, in events a unit of time.
    baseline_survival : array_like, optional
        The reference group's survival at each of `times`, such as a Kaplan-Meier curve. Give
        this or `baseline_rate`.
    """
    ratio = _as_positive(hazard_ratio, "hazard_ratio")
    moments, origin = as_numbers(times, "times")
    origin.refuse((moments < 0) | np.isinf(moments), "negative or infinite time", "count from 0")
    with np.errstate(divide="ignore", over="ignore"):
        if baseline_rate is not None and baseline_survival is None:
            cumulative = _as_positive(baseline_rate, "baseline_rate") * moments
        elif baseline_survival is not None and baseline_rate is None:
            survival, survival_origin = _as_probabilities(baseline_survival, "baseline_survival")
            check_paired(origin, survival_origin)
            if np.any(np.diff(survival[np.lexsort((-survival, moments))]) > _ROUNDING):
                raise InputError(
                    f"{survival_origin.name} rises over time; give the share still free of the "
                    "event, which is 1 minus the risk"
                )
            cumulative = -np.log(survival)
        else:
            raise InputError(
                "a hazard ratio alone does not fix the relative risk; give exactly one of "
                "baseline_rate= and baseline_survival= for the reference group"
            )
        return _from_cumulative_hazards(ratio, moments, cumulative, ratio * cumulative, False)


def over_periods(hazard_ratio: float, baseline_hazards: ArrayLike) -> RiskOverTime:
    """The relative risk by the end of periods 1, 2, ..., in discrete time.

    Parameters
    ----------
    hazard_ratio : float
        The factor k on each period's probability, as in the paper's Table 6. For the hazard
        ratio of a Cox model, use `over_time`.
    baseline_hazards : array_like
        For each period, the reference group's probability of the event among those who reach it.
    """
    ratio = _as_positive(hazard_ratio, "hazard_ratio")
    hazards, origin = _as_probabilities(baseline_hazards, "baseline_hazards")
    origin.refuse(
        ratio * hazards > 1 + _ROUNDING,
        "value",
        "the other group's probability would pass 1; use shorter periods, or over_time",
        suffix=f" above 1 / {ratio:g}",
    )
    with np.errstate(divide="ignore"):
        baseline = -np.cumsum(np.log1p(-hazards))
        other = -np.cumsum(np.log1p(-np.minimum(ratio * hazards, 1)))
    return _from_cumulative_hazards(ratio, np.arange(1.0, len(hazards) + 1), baseline, other, True)
