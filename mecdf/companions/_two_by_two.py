"""Risks, odds and their comparisons from a 2x2 table of counts."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

from mecdf._inputs import (
    Floats,
    Integers,
    as_confidence,
    as_float_columns,
    check_choice,
    check_flag,
)
from mecdf.companions._arrays import read_only
from mecdf.exceptions import InputError, MecdfWarning, emit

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
_Row = tuple[float, float, float, str]


class ZeroCellWarning(MecdfWarning):
    """A count is zero, so the ratios' usual intervals were replaced. The message says by what."""


class TableOrderWarning(MecdfWarning):
    """The column labels suggest that the events are in the second column, not the first."""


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
        return self._row("risk_1")[0], self._row("risk_2")[0]

    @property
    def odds(self) -> tuple[float, float]:
        return self._row("odds_1")[0], self._row("odds_2")[0]

    @property
    def risk_difference(self) -> float:
        return self._row("risk_difference")[0]

    @property
    def relative_risk(self) -> float:
        return self._row("relative_risk")[0]

    @property
    def odds_ratio(self) -> float:
        return self._row("odds_ratio")[0]

    def interval(self, measure: str) -> tuple[float, float]:
        """The confidence limits of a measure named as in `to_frame`, such as "odds_ratio"."""
        return self._row(measure)[1:3]

    def to_frame(self) -> pd.DataFrame:
        """A row for each measure: `estimate`, `lower`, `upper` and the interval's `method`."""
        columns = ["estimate", "lower", "upper", "method"]
        frame = pd.DataFrame.from_dict(self._rows, orient="index", columns=columns)
        return frame.rename_axis("measure")

    def __repr__(self) -> str:
        study = " (case-control)" if self.case_control else ""
        table = self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format)
        return (
            f"{self.event}: {self.groups[0]} (1) against {self.groups[1]} (2){study}, "
            f"{100 * self.confidence:.10g}% intervals\n{table}"
        )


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
            f"counts of people, whole numbers from 0 up to the limit of {_MAX_COUNT:,}, not "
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
        if str(event).strip().lower() in {"0", "0.0", "false", "no", "n", "control", "controls"}:
            emit(
                TableOrderWarning(
                    f'the first column, "{event}", was taken as the events; if the events are '
                    f'"{table.columns[1]}", pass table.iloc[:, ::-1]'
                )
            )
    return groups, event


def _ratio(top: Any, bottom: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom, dtype=np.float64)


def _risk_rows(counts: Integers, level: float) -> dict[str, _Row]:
    from scipy.stats import binomtest

    groups = [binomtest(events, events + others) for events, others in counts.tolist()]
    one, two = (np.array([g.statistic, *g.proportion_ci(level, method="wilson")]) for g in groups)
    difference = one[0] - two[0]
    return {
        "risk_1": (*one.tolist(), "Wilson"),
        "risk_2": (*two.tolist(), "Wilson"),
        "odds_1": (*_ratio(one, 1 - one).tolist(), "Wilson"),
        "odds_2": (*_ratio(two, 1 - two).tolist(), "Wilson"),
        "risk_difference": (
            float(difference),
            float(difference - np.hypot(one[0] - one[1], two[2] - two[0])),
            float(difference + np.hypot(one[2] - one[0], two[0] - two[1])),
            "Newcombe",
        ),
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
    highest = np.log(a / sizes[0] * sizes[1] / c) - 1e-13 if c else 100.0
    if excess(highest) >= 0:
        return float(np.exp(highest))
    return float(np.exp(brentq(excess, -100.0, highest, xtol=1e-14)))


def _exact_limits(counts: Integers, level: float) -> tuple[float, float]:
    """The conditional interval of an odds ratio, where a count is zero."""
    from scipy.stats import contingency

    # scipy is quick for large counts only with the zero at the top left, so turn it there.
    row, column = np.argwhere(counts == 0)[0]
    turned = np.roll(counts, (row, column), axis=(0, 1))
    # Adding its solver's absolute tolerance keeps a minute limit on the safe side.
    upper = float(contingency.odds_ratio(turned).confidence_interval(level).high) + 2e-12
    return (0.0, upper) if row == column else (1 / upper, np.inf)


def _estimates(cells: Floats | Integers) -> tuple[float, float]:
    (a, b), (c, d) = cells.tolist()
    return float(_ratio(a / (a + b), c / (c + d))), float(_ratio(float(a * d), float(b * c)))


def _ratio_rows(counts: Integers, level: float, zero_cells: str) -> tuple[_Row, _Row]:
    """The relative risk and the odds ratio."""
    from scipy.stats import contingency

    (a, b), (c, d) = counts.tolist()
    z = float(ndtri((1 + level) / 2))
    risk, odds = _estimates(counts)
    if counts.all():
        katz = contingency.relative_risk(a, a + b, c, c + d).confidence_interval(level)
        woolf = contingency.odds_ratio(counts, kind="sample").confidence_interval(level)
        return (
            (risk, float(katz.low), float(katz.high), "Katz"),
            (odds, float(woolf.low), float(woolf.high), "Woolf"),
        )
    if zero_cells == "keep":
        lower = _score_lower_limit(counts, z)
        upper = float(_ratio(1, _score_lower_limit(counts[::-1], z)))
        return (risk, lower, upper, "score"), (odds, *_exact_limits(counts, level), "exact")

    def on_log_scale(estimate: float, variance: float, method: str) -> _Row:
        factor = float(np.exp(z * np.sqrt(variance)))
        return estimate, estimate / factor, estimate * factor, f"{method}, 0.5 added"

    cells = counts.astype(np.float64) + 0.5
    risk, odds = _estimates(cells)
    return (
        on_log_scale(risk, np.sum(1 / cells[:, 0] - 1 / cells.sum(axis=1)), "Katz"),
        on_log_scale(odds, np.sum(1 / cells), "Woolf"),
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
    risk, odds = _ratio_rows(counts, level, zero_cells)
    rows = {} if case_control else {**_risk_rows(counts, level), "relative_risk": risk}
    if not counts.all():
        treatment = (
            "the ratios are left as they are (0, infinite, or NaN for 0 / 0), with score and exact "
            'intervals; report those limits, or pass zero_cells="add-half" for finite estimates'
            if zero_cells == "keep"
            else "0.5 was added to all four counts for the ratios, which then depend on that choice"
        )
        emit(ZeroCellWarning(f"table has a count of zero: {treatment}"))
    return Comparison(counts, groups, event, level, bool(case_control), rows | {"odds_ratio": odds})
