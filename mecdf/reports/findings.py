"""The answers that a report shows, each read once from an `Estimate`, and at which thresholds."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.analysis.answers import PERCENTILES, Estimate
from mecdf.cdf.result import CDFResult
from mecdf.display import wording
from mecdf.display.wording import Cell
from mecdf.notices import Notice, by_domain, collect
from mecdf.readings import table as readings_table
from mecdf.reports.crosschecks import Crosschecks
from mecdf.reports.run_record import Input, list_warnings
from mecdf.reports.tables import Contrasts, asked_tables, stack

BELOW, ABOVE = "at or below", "above"
FEW = wording.MOST_COLUMNS  # thresholds, in sentences and where each is a column

_MOST_THRESHOLDS = 6  # in a summary
_OF_A_LONG_LIST = 5  # thresholds, which stand for it
_QUARTILES = np.array([0.25, 0.5, 0.75])
_LEEWAY = 0.1  # of the population, by which a round number may miss its quartile

ByDomain = dict[str | None, pd.DataFrame]


class Findings:
    """All the numbers of one report.

    `fits` and the mappings like it have each domain, and the whole under the key `whole`. That key
    is None, or the last wave. `notices` are those that the options give with or without a report.
    """

    def __init__(self, result: Estimate, inputs: list[Input]) -> None:
        self.result, self.inputs, self.contrasts = result, inputs, Contrasts(result)
        self.fitting = result.fitting
        self.prepared = prepared = self.fitting.prepared
        self.analysis = analysis = prepared.analysis
        self.asked, self.notices = asked_tables(result)
        self.whole, self.fit = prepared.whole, result.whole
        self.sample = self.fit.curve.sample
        wholes = prepared.domains.waves if prepared.domains.by else []
        labels = [*wholes, self.whole, *result.domains]
        self.fits = {label: self.fitting.fit(label) for label in labels}
        self.label = analysis.label or analysis.value
        self.corrected = not self.sample.error_free
        self.side = ABOVE if analysis.above else BELOW
        self.show_share: wording.Format = wording.count if analysis.total else wording.share
        self.thresholds = np.unique(analysis.grid or analysis.cuts or round_thresholds(self.fit))
        self.probabilities = np.unique(analysis.percentiles or PERCENTILES) / 100
        self.checks = Crosschecks(result, self.both_sides)

        self._featured: dict[int, Floats] = {}
        self._given: dict[str | None, list[Notice]] = {label: [] for label in self.fits}
        self.shares = self._each(self.both_sides)
        self.percentiles = self._each(self.quantiles)
        self.classes = self._each(self.in_classes) if analysis.cuts else {}
        self.means = self._each(CDFResult.mean) if self._shows_mean() else {}

    @cached_property
    def cautions(self) -> list[Notice]:
        """The warnings, with those of what only a report shows, such as the whole."""
        given = dict(self._given)
        for label in self.wholes:
            given[label] = [*self.fitting.notices(label), *given[label]]
        notices = [*self.notices, *by_domain(given, self.notices)]
        return [notice for notice in notices if notice.kind is not None]

    @property
    def wholes(self) -> list[str | None]:
        """The labels that are not domains: the whole, or each whole wave if it has domains."""
        domains = set(self.result.domains)
        return [label for label in self.fits if label not in domains]

    def noticed(self, *codes: str) -> list[Notice]:
        """The notices with any of these codes that were given as the data were prepared."""
        return [notice for notice in self.prepared.notices if notice.code in codes]

    def both_sides(self, fit: CDFResult) -> pd.DataFrame:
        """Columns `t, side, estimate, std_error, lower, upper`."""
        sides = {
            side: fit.evaluate(self.thresholds, above=side == ABOVE) for side in (BELOW, ABOVE)
        }
        table = stack(sides, "side").sort_values("t", kind="stable", ignore_index=True)
        return table[["t", "side", "estimate", "std_error", "lower", "upper"]]

    def quantiles(self, fit: CDFResult, probabilities: Any = None) -> pd.DataFrame:
        levels = self.probabilities if probabilities is None else probabilities
        return fit.quantile(levels, rule=self.analysis.quantile_rule)

    def in_classes(self, fit: CDFResult) -> pd.DataFrame:
        return fit.classes(self.analysis.cuts, self.analysis.class_labels)

    def share_cell(self, shares: pd.DataFrame, t: float, side: str) -> Cell:
        """One row of a table from `both_sides`, as it is shown."""
        return Cell.of_row(share_at(shares, t, side), self.show_share)

    def value_cells(self, table: pd.DataFrame) -> list[Cell]:
        """Each row of a table of percentiles or of a mean, as it is shown."""
        show, cells = partial(wording.amount, digits=self.digits), []
        for row in table.itertuples():
            # A scale without negative values ends at 0, so the sample did not set that bound.
            unbounded = row.lower == 0 < row.upper and self.sample.scale != "linear"
            cells.append(
                Cell.of(row.estimate, -math.inf if unbounded else row.lower, row.upper, show)
            )
        return cells

    @property
    def on_log_scale(self) -> bool:
        """Whether the figures' axis of values is logarithmic."""
        error = self.prepared.survey.error
        return (self.analysis.scale if error is None else error.scale) == "log"

    def _shows_mean(self) -> bool:
        """Unasked, only where it does not rest on numbers that stand in for unknown values."""
        analysis = self.analysis
        modelled = analysis.method == "smooth" and analysis.nondetects in (None, "censored")
        known = analysis.nondetects is None and self.lowest_upper_limit == math.inf
        return analysis.mean or modelled or known

    def naive(self, label: str | None) -> CDFResult:
        return self.fitting.fit(label, "naive")

    def naive_classes(self, label: str | None) -> pd.DataFrame:
        with collect():  # they repeat those of the corrected estimate
            return self.in_classes(self.naive(label))

    @cached_property
    def naive_shares(self) -> ByDomain:
        with collect():  # they repeat those of the corrected estimates
            return {label: self.both_sides(self.naive(label)) for label in self.fits}

    @cached_property
    def tests(self) -> pd.DataFrame | None:
        """Those that the options ask for, or else one for each pair of a few domains."""
        if "tests" in self.asked or not self.contrasts.all_pairs or self.analysis.wave:
            return self.asked.get("tests")
        with collect():  # likewise
            return self.contrasts.tests(self.contrasts.all_pairs)

    def featured(self, most: int = _MOST_THRESHOLDS) -> Floats:
        """The thresholds, or a few that stand for a long list. Fewer are always among more."""
        if most not in self._featured:
            points = self.thresholds if most >= _MOST_THRESHOLDS else self.featured()
            table = self.naive_shares[self.whole].set_index(["side", "t"])["estimate"][BELOW]
            levels = table.loc[points].to_numpy() / self.fit.curve.estimator.ceilings[0]
            count = most if len(points) <= most else min(most, _OF_A_LONG_LIST)
            self._featured[most] = spread_out(points, levels, count)
        return self._featured[most]

    @property
    def main_threshold(self) -> float:
        """The one that stands for them all."""
        return float(self.featured(1)[0])

    @cached_property
    def highest_detection_limit(self) -> float:
        """That of the censored non-detects; minus infinity if there are none."""
        return float(self._at_limits(readings_table.BELOW).max(initial=-math.inf))

    @cached_property
    def lowest_upper_limit(self) -> float:
        """That of the values known only to lie above a limit; infinity if there are none."""
        return float(self._at_limits(readings_table.ABOVE).min(initial=math.inf))

    @cached_property
    def digits(self) -> int:
        return wording.digits_for(self.sample.readings)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report, by name."""
        result, checks, method = self.result, self.checks, self.analysis.method
        shares = {
            label: stack({method: table, "naive": self.naive_shares[label]}, "method")
            for label, table in self.shares.items()
        }
        diagnostics, sensitivity = checks.diagnostics, checks.sensitivity(self.featured(FEW))
        varied = None if sensitivity is None else sensitivity.result
        units = checks.units(self.main_threshold)
        moments = None if diagnostics is None else diagnostics.moments
        unasked: dict[str, Callable[[], pd.DataFrame | None]] = {
            "percentiles": result.quantile,
            "mean": lambda: result.mean() if self.means else None,
            "design_effects": lambda: result.design_effect(self.thresholds),
        }
        with collect():  # already among the cautions
            tables = {name: make() for name, make in unasked.items() if name not in self.asked}
        tables |= {
            "tests": self.tests,
            "shares": stack(shares, "domain") if result.domains else shares[None],
            "estimators": stack(checks.estimators.shares, "method"),
            "error_shapes": stack(checks.shapes.shares, "shape") if checks.shapes.shares else None,
            "covariance": None if moments is None else moments.reset_index(names="statistic"),
            "sensitivity": None if varied is None else varied.to_frame().assign(side=self.side),
            "units": None if units is None else units.table,
            "effects": self.prepared.effects,
            "rows": result.rows.rename_axis("row").reset_index(),
            "warnings": pd.DataFrame(list_warnings(self.notices), columns=["kind", "message"]),
        }
        return {
            name: each.copy() for name, each in (self.asked | tables).items() if each is not None
        }

    def _each(self, read: Callable[[CDFResult], pd.DataFrame]) -> ByDomain:
        tables = {}
        for label, fit in self.fits.items():
            with collect() as given:
                tables[label] = read(fit)
            self._given[label] += given
        return tables

    def _at_limits(self, side: int) -> Floats:
        survey = self.prepared.survey
        return survey.column[(survey.censoring == side) & self.sample.mask]


def share_at(shares: pd.DataFrame, t: float, side: str = BELOW) -> pd.Series:
    """One row of a table from `Findings.both_sides`, which has two for each threshold."""
    first = 2 * int(np.searchsorted(shares["t"].to_numpy()[::2], t))
    return shares.iloc[first + 1 if side == ABOVE else first]


# Which thresholds a summary speaks of


def round_thresholds(fit: CDFResult) -> Floats:
    """Round numbers near the weighted quartiles of the readings, whatever the estimator.

    Readings that are often zero say little of the true values, so there they are the estimate's.
    """
    sample, wanted = fit.curve.sample, _QUARTILES[:, None] + np.array([-_LEEWAY, 0, _LEEWAY])
    if fit.settings["error_shape"] == "two-part":
        with collect():
            windows = fit.quantile(wanted.ravel())["estimate"].to_numpy().reshape(wanted.shape)
        windows = np.maximum(windows, windows.max() / 100)  # the share near 0 is poorly known
    else:
        weights = sample.weights
        windows = np.quantile(sample.readings, wanted, weights=weights, method="inverted_cdf")
    return np.unique([roundest(*window) for window in windows.tolist()])


def roundest(low: float, target: float, high: float) -> float:
    """Of the roundest numbers from `low` to `high`, the nearest to `target`."""
    top = math.ceil(math.log10(max(abs(low), abs(high)) or 1))
    for power in range(top, top - 12, -1):
        for multiple in (10, 5, 2):
            step = multiple * 10.0 ** (power - 1)
            nearby = [float(f"{side(target / step) * step:.13g}") for side in (np.floor, np.ceil)]
            inside = [number for number in nearby if low <= number <= high]
            if inside:
                return min(inside, key=lambda number: abs(number - target)) + 0.0
    return target


def spread_out(points: Floats, levels: Floats, most: int) -> Floats:
    """All the points if they are few; else those whose levels, from 0 to 1, spread best."""
    if len(points) <= most:
        return points
    wanted = np.arange(1, most + 1) / (most + 1)
    # Where no point comes near a wanted level, the next best is taken rather than a repeat.
    free = np.ones(len(points), dtype=bool)
    for level in wanted:
        free[np.where(free, np.abs(levels - level), np.inf).argmin()] = False
    return points[~free]
