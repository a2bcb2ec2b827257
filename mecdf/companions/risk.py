"""Relative risk, and how the odds ratio and the hazard ratio differ from it.

This follows Stare and Maucort-Boulch (2016), "Odds Ratio, Hazard Ratio and Relative Risk",
Metodološki zvezki 13(1). The baseline is always the reference group: the denominator of a ratio.

Some of the paper's numbers differ from this module's. Its ratios 2.93 and 10.16, and the men's odds
of 3.76, come from rounded risks; the counts give 2.939, 10.147 and 3.717. In Table 3 the cases
total 127 and the table 266, not 129 and 268. Table 7 (3.15, 2.12, 1.51) is one simulation. It
states no baseline rate, but a rate of 1 fits, and the exact values are then 2.724, 1.974 and 1.503.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtri

from mecdf._inputs import (
    Floats,
    Integers,
    Origin,
    as_confidence,
    as_float_columns,
    as_number,
    check_choice,
    check_flag,
    check_paired,
)
from mecdf.companions._arguments import as_numbers, is_single, read_only, shaped_like
from mecdf.exceptions import InputError, TableOrderWarning, ZeroCellWarning
from mecdf.notices import about_companions, give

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

_MAX_COUNT = 500_000_000  # The exact interval needs a total that fits in 32 bits.
_MEASURES = (
    "risk_1",
    "risk_2",
    "odds_1",
    "odds_2",
    "risk_difference",
    "relative_risk",
    "odds_ratio",
)
# Labels of the outcome without the event, which pandas.crosstab may have sorted first.
_NON_EVENTS = {"0", "0.0", "false", "no", "n", "control", "controls"}
# A score interval's limit is sought between exp(-100) and exp(100).
_LARGEST_LOG_RATIO = 100.0
# How far rounding alone may take a probability past its bound.
_ROUNDING = 1e-15


# A 2x2 table of counts, [[a, b], [c, d]]: a row for each group, with its events first


class _Row(NamedTuple):
    """One measure, with its confidence interval and the name of that interval's method."""

    estimate: float
    lower: float
    upper: float
    method: str


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Group 1, the first row of `table`, against group 2. See `compare`."""

    table: Integers
    groups: tuple[Hashable, Hashable]
    event: Hashable
    confidence: float
    case_control: bool
    _rows: dict[str, _Row]

    def _row(self, measure: str) -> _Row:
        check_choice(measure, "measure", _MEASURES)
        if measure not in self._rows:
            raise InputError(
                "a case-control study gives no relative risk, nor any group's risk or odds: the "
                "investigator chose how many cases and controls to take, and those measures "
                "change with that choice. Use odds_ratio, which does not; with a baseline risk "
                "from another source, odds_ratio_to_relative_risk converts it"
            )
        return self._rows[measure]

    @property
    def risks(self) -> tuple[float, float]:
        return self._row("risk_1").estimate, self._row("risk_2").estimate

    @property
    def odds(self) -> tuple[float, float]:
        return self._row("odds_1").estimate, self._row("odds_2").estimate

    @property
    def risk_difference(self) -> float:
        return self._row("risk_difference").estimate

    @property
    def relative_risk(self) -> float:
        return self._row("relative_risk").estimate

    @property
    def odds_ratio(self) -> float:
        return self._row("odds_ratio").estimate

    def interval(self, measure: str) -> tuple[float, float]:
        """The confidence interval of a measure named as in `to_frame`, such as "odds_ratio"."""
        row = self._row(measure)
        return row.lower, row.upper

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure: `estimate`, `lower`, `upper` and the interval's `method`."""
        frame = pd.DataFrame.from_dict(self._rows, orient="index", columns=list(_Row._fields))
        return frame.rename_axis("measure")

    def __repr__(self) -> str:
        study = " (case-control)" if self.case_control else ""
        table = self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format)
        return (
            f"{self.event}: {self.groups[0]} (1) against {self.groups[1]} (2){study}, "
            f"{100 * self.confidence:.10g}% intervals\n{table}"
        )


def compare(
    table: Any, *, confidence: float = 0.95, case_control: bool = False, zero_cells: str = "keep"
) -> Comparison:
    """Risks, odds, the risk difference, the relative risk and the odds ratio, with intervals.

    Parameters
    ----------
    table : 2x2 array_like or DataFrame
        Counts. Rows are the groups, and the second is the reference. The first column holds the
        events (or cases), and the second the non-events (or controls).
    confidence : float
        The level of the intervals.
    case_control : bool
        Whether people were sampled by their outcome. Then only the odds ratio can be estimated,
        and asking for another measure raises `InputError`.
    zero_cells : {"keep", "add-half"}
        What to do if a count is 0; either gives a `ZeroCellWarning`. "keep" leaves the ratios as
        they are (0, infinite, or NaN for 0 / 0), with a score interval for the relative risk and
        an exact conditional one for the odds ratio. "add-half" adds 0.5 to all four counts for
        the two ratios alone.

    Notes
    -----
    The intervals assume independent people. They do not hold for matched pairs, or for a
    weighted or clustered survey, and they are approximate when counts are small.

    Examples
    --------
    >>> from mecdf.companions import risk
    >>> trial = risk.compare([[30, 70], [10, 90]])
    >>> round(trial.relative_risk, 2), round(trial.odds_ratio, 2)
    (3.0, 3.86)
    """
    level = as_confidence(confidence)
    check_choice(zero_cells, "zero_cells", ("keep", "add-half"))
    check_flag(case_control, "case_control")
    counts = _as_counts(table, case_control)
    groups, event = _labels(table)
    relative_risk, odds_ratio = _ratio_rows(counts, level, zero_cells)
    rows = {"odds_ratio": odds_ratio}
    if not case_control:
        rows = {**_risk_rows(counts, level), "relative_risk": relative_risk, **rows}
    if not counts.all():
        if zero_cells == "keep":
            give(about_companions.zero_cell_kept())
        else:
            give(about_companions.zero_cell_half_added())
    return Comparison(counts, groups, event, level, bool(case_control), rows)


def _as_counts(table: Any, case_control: bool) -> Integers:
    layout = "two rows, the groups, and two columns: events, then non-events, with no totals"
    if np.array(table, dtype=object).shape != (2, 2):
        raise InputError(f"table must have {layout}")
    cells = table.tolist() if np.ma.isMaskedArray(table) else table
    counts, _ = as_float_columns(cells, "table")
    faulty = ~((counts >= 0) & (counts <= _MAX_COUNT) & (counts == np.floor(counts)))
    if faulty.any():
        row, column = np.argwhere(faulty)[0]
        raise InputError(
            f"table has {counts[row, column]:g} in row {row + 1}, column {column + 1}; give "
            f"counts of people, whole numbers from 0 up to the maximum of {_MAX_COUNT:,}, not "
            "proportions or weighted totals"
        )
    if not counts.sum(axis=1).all():
        raise InputError(f"a group has no members; table must have {layout}")
    if case_control and not counts.sum(axis=0).all():
        raise InputError("table has an empty column; a case-control study needs cases and controls")
    return read_only(counts.astype(np.intp))


def _labels(table: Any) -> tuple[tuple[Hashable, Hashable], Hashable]:
    """The groups and the event, with a warning for the order in which crosstab sorts outcomes."""
    groups, event = ("first row", "second row"), "Event"
    if not isinstance(table, pd.DataFrame):
        return groups, event
    if table.index.name is not None or not isinstance(table.index, pd.RangeIndex):
        groups = (table.index[0], table.index[1])
    if table.columns.name is not None or not isinstance(table.columns, pd.RangeIndex):
        event = table.columns[0]
        if str(event).strip().lower() in _NON_EVENTS:
            first, second = map(str, table.columns)
            give(about_companions.events_may_be_second_column(first=first, second=second))
    return groups, event


def _ratio(top: float, bottom: float) -> float:
    """A quotient that is infinite, or NaN for 0 / 0, where Python's own would raise."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(top, bottom, dtype=np.float64))


def _risk_rows(counts: Integers, level: float) -> dict[str, _Row]:
    """Each group's risk and odds, and the difference of the risks."""
    from scipy.stats import binomtest

    def risk(events: int, others: int) -> _Row:
        test = binomtest(events, events + others)
        lower, upper = test.proportion_ci(level, method="wilson")
        return _Row(float(test.statistic), float(lower), float(upper), "Wilson")

    def odds(row: _Row) -> _Row:
        estimate, lower, upper = (_ratio(p, 1 - p) for p in row[:3])
        return _Row(estimate, lower, upper, row.method)

    one, two = (risk(*group) for group in counts.tolist())
    # Newcombe's interval adds, in squares, the distances from each risk to its Wilson limits.
    difference = one.estimate - two.estimate
    below = float(np.hypot(one.estimate - one.lower, two.upper - two.estimate))
    above = float(np.hypot(one.upper - one.estimate, two.estimate - two.lower))
    return {
        "risk_1": one,
        "risk_2": two,
        "odds_1": odds(one),
        "odds_2": odds(two),
        "risk_difference": _Row(difference, difference - below, difference + above, "Newcombe"),
    }


def _score_lower_limit(counts: Integers, z: float) -> float:
    """The least relative risk that the score test does not reject."""
    (a, b), (c, d) = counts.tolist()
    if a == 0:
        return 0.0
    sizes = counts.sum(axis=1)

    def excess(log_ratio: float) -> float:
        ratio = np.exp(log_ratio)
        # The second group's most likely risk, given the ratio, is the smaller root of a quadratic.
        first, second = ratio * (a + b + c), a + c + d
        root = np.sqrt((first - second) ** 2 + 4 * ratio * b * d)
        fitted = np.minimum(np.array([ratio, 1]) * 2 * (a + c) / (first + second + root), 1)
        variance = np.array([1, ratio**2]) @ (fitted * (1 - fitted) / sizes)
        return float(a / sizes[0] - ratio * c / sizes[1] - z * np.sqrt(variance))

    # Stop just short of the estimate, where the statistic is 0 / 0 if everyone had the event.
    highest = np.log(a / sizes[0] * sizes[1] / c) - 1e-13 if c > 0 else _LARGEST_LOG_RATIO
    if excess(highest) >= 0:
        return float(np.exp(highest))
    return float(np.exp(brentq(excess, -_LARGEST_LOG_RATIO, highest, xtol=1e-14)))


def _exact_interval(counts: Integers, level: float) -> tuple[float, float]:
    """The conditional interval of an odds ratio, where a count is zero."""
    from scipy.stats import contingency

    # scipy is quick for large counts only with the zero at the top left, so turn it there.
    row, column = np.argwhere(counts == 0)[0]
    turned = np.roll(counts, (row, column), axis=(0, 1))
    # Adding its solver's absolute tolerance keeps a minute limit on the safe side.
    upper = float(contingency.odds_ratio(turned).confidence_interval(level).high) + 2e-12
    return (0.0, upper) if row == column else (1 / upper, np.inf)


def _estimates(cells: Floats | Integers) -> tuple[float, float]:
    """The relative risk and the odds ratio."""
    (a, b), (c, d) = cells.tolist()
    return _ratio(a / (a + b), c / (c + d)), _ratio(float(a * d), float(b * c))


def _ratio_rows(counts: Integers, level: float, zero_cells: str) -> tuple[_Row, _Row]:
    """The same two, each with its confidence interval."""
    from scipy.stats import contingency

    (a, b), (c, d) = counts.tolist()
    z = float(ndtri((1 + level) / 2))
    risk, odds = _estimates(counts)
    if counts.all():
        katz = contingency.relative_risk(a, a + b, c, c + d).confidence_interval(level)
        woolf = contingency.odds_ratio(counts, kind="sample").confidence_interval(level)
        return (
            _Row(risk, float(katz.low), float(katz.high), "Katz"),
            _Row(odds, float(woolf.low), float(woolf.high), "Woolf"),
        )
    if zero_cells == "keep":
        lower = _score_lower_limit(counts, z)
        upper = _ratio(1, _score_lower_limit(counts[::-1], z))
        exact = _exact_interval(counts, level)
        return _Row(risk, lower, upper, "score"), _Row(odds, *exact, "exact")

    def on_log_scale(estimate: float, variance: float, method: str) -> _Row:
        factor = float(np.exp(z * np.sqrt(variance)))
        return _Row(estimate, estimate / factor, estimate * factor, f"{method}, 0.5 added")

    # Var(log RR) = 1/a - 1/(a + b) + 1/c - 1/(c + d), and Var(log OR) = 1/a + 1/b + 1/c + 1/d.
    cells = counts.astype(np.float64) + 0.5
    risk, odds = _estimates(cells)
    return (
        on_log_scale(risk, np.sum(1 / cells[:, 0] - 1 / cells.sum(axis=1)), "Katz"),
        on_log_scale(odds, np.sum(1 / cells), "Woolf"),
    )


# Between odds ratios and relative risks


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
    # RR = OR / (1 - p + p OR) for a baseline risk p, in a form that holds for an infinite OR.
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
    # OR = RR (1 - p) / (1 - RR p)
    with np.errstate(divide="ignore"):
        converted = ratios * (1 - baseline) / np.maximum(1 - risks, 0)
    return shaped_like(converted, relative_risk, baseline_risk)


# From a hazard ratio to the relative risk over time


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
        from mecdf.companions._plots import draw_relative_risk

        return draw_relative_risk(self.to_frame(), self.hazard_ratio, self.discrete, ax)

    def plot_survival(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the two groups' survival curves."""
        from mecdf.companions._plots import draw_survival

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
    ratio: float, times: Floats, baseline: Floats, other: Floats, *, discrete: bool
) -> RiskOverTime:
    """The risks 1 - exp(-H), from each group's cumulative hazard H."""
    if not len(times):
        raise InputError("there are no times to compute a risk at; give at least one")
    # Subtracting from 0, unlike a change of sign, never gives a risk of -0.0.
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
        return _from_cumulative_hazards(
            ratio, moments, cumulative, ratio * cumulative, discrete=False
        )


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
    periods = np.arange(1.0, len(hazards) + 1)
    return _from_cumulative_hazards(ratio, periods, baseline, other, discrete=True)
