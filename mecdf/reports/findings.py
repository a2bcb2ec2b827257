"""The answers that a report shows, each read once from an `Estimate`."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.analysis.answers import PERCENTILES, Estimate
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import MecdfWarning
from mecdf.notices import Notice, by_domain, collect, warnings_among
from mecdf.reports.contrasts import Contrasts
from mecdf.reports.crosschecks import Crosschecks
from mecdf.reports.run_record import Input
from mecdf.reports.tables import asked_tables, stack
from mecdf.reports.thresholds import round_thresholds, spread_out

BELOW, ABOVE = "at or below", "above"
MOST_THRESHOLDS = 6  # in a summary

ByDomain = dict[str | None, pd.DataFrame]


class Findings:
    """`fits` and the mappings like it have each domain, and the whole under the key `whole`.

    That key is None, or the last wave. `warnings` are those that the options give anywhere, and
    `cautions` adds those of what only a report shows, such as the whole beside its domains.
    """

    def __init__(self, result: Estimate, inputs: list[Input]) -> None:
        self.result, self.inputs, self.contrasts = result, inputs, Contrasts(result)
        self.fitting = result.fitting
        self.prepared = prepared = self.fitting.prepared
        self.analysis = analysis = prepared.analysis
        self.asked, self.warnings = asked_tables(result)
        self.whole, self.fit = prepared.whole, result.whole
        self.sample = self.fit.curve.sample
        wholes = prepared.domains.waves if prepared.domains.by else []
        labels = [*wholes, self.whole, *result.domains]
        self.fits = {label: self.fitting.fit(label) for label in labels}
        self.label = analysis.label or analysis.value
        self.source = "a data frame" if analysis.file is None else Path(analysis.file).name
        self.corrected = not self.sample.error_free
        self.extrapolated = self.corrected and analysis.method in ("jackknife", "simex")
        self.side = ABOVE if analysis.above else BELOW
        self.thresholds = np.unique(analysis.grid or analysis.cuts or round_thresholds(self.sample))
        self.probabilities = np.unique(analysis.percentiles or PERCENTILES) / 100
        self.checks = Crosschecks(result, self.both_sides)

        self._given: dict[str | None, list[Notice]] = {label: [] for label in self.fits}
        self.shares = self._each(self.both_sides)
        self.percentiles = self._each(self.quantiles)
        self.classes = self._each(self.in_classes) if analysis.cuts else {}
        self.means = self._each(CDFResult.mean) if self._shows_mean() else {}

    @cached_property
    def cautions(self) -> list[MecdfWarning]:
        given = dict(self._given)
        for label in [each for each in self.fits if each not in self.result.domains]:
            given[label] = [*self.fitting.notices(label), *given[label]]
        return [
            *self.warnings,
            *warnings_among(by_domain(given, [w.notice for w in self.warnings])),
        ]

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

    def _shows_mean(self) -> bool:
        """Unasked, only where it does not rest on numbers that stand in for unknown values."""
        analysis = self.analysis
        modelled = analysis.method == "smooth" and analysis.nondetects in (None, "censored")
        known = analysis.nondetects is None and self.lowest_ceiling == math.inf
        return analysis.mean or modelled or known

    def naive(self, label: str | None) -> CDFResult:
        return self.fitting.fit(label, "naive")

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

    def featured(self, most: int = MOST_THRESHOLDS) -> Floats:
        """The thresholds, or a few that stand for a long list. Fewer are always among more."""
        points = self.thresholds if most >= MOST_THRESHOLDS else self.featured()
        table = self.naive_shares[self.whole].set_index(["side", "t"])["estimate"][BELOW]
        levels = table.loc[points].to_numpy() / self.fit.curve.estimator.ceilings[0]
        return spread_out(points, levels, most if len(points) <= most else min(most, 5))

    @cached_property
    def highest_limit(self) -> float:
        """Of the censored non-detects; minus infinity if there are none."""
        return float(self._at_limits(-1).max(initial=-math.inf))

    @cached_property
    def lowest_ceiling(self) -> float:
        """Of the values that are known only to lie above a limit; infinity if there are none."""
        return float(self._at_limits(1).min(initial=math.inf))

    @cached_property
    def digits(self) -> int:
        """Significant digits enough to tell the percentiles apart."""
        low, middle, high = np.quantile(self.sample.readings, [0.25, 0.5, 0.75])
        ratio = abs(middle) / (high - low) if high > low else 0
        return min(3 + math.floor(math.log10(max(ratio, 1))), 12)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of the report, by name."""
        result, checks, method = self.result, self.checks, self.analysis.method
        shares = {
            label: stack({method: table, "naive": self.naive_shares[label]}, "method")
            for label, table in self.shares.items()
        }
        diagnostics, sensitivity = checks.diagnostics, checks.sensitivity(self.featured(3)).result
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
            "sensitivity": sensitivity and sensitivity.to_frame(),
            "rows": result.rows.rename_axis("row").reset_index(),
            "warnings": pd.DataFrame(
                [(type(warning).__name__, str(warning)) for warning in self.warnings],
                columns=["kind", "message"],
            ),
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
