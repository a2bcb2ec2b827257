"""Every number that a report shows, each worked out once; the checks only if they are asked for."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.analysis.loading import load
from mecdf.analysis.run import Outcome, domain_prefix, run
from mecdf.analysis.spec import Analysis
from mecdf.cdf.methods import METHODS
from mecdf.cdf.result import CDFResult
from mecdf.diagnostics import CDFSensitivity, Diagnostics, cdf_sensitivity, diagnose
from mecdf.diagnostics.sensitivity import RELIABILITIES
from mecdf.exceptions import InputError, MecdfWarning, collected
from mecdf.reports.record import describe_inputs, own_warnings
from mecdf.reports.shares import BELOW, both_sides
from mecdf.reports.thresholds import round_thresholds, spread_out

MOST_THRESHOLDS = 6  # in a summary
_MOST_DRAWS = 10**8  # for SIMEX as a mere comparison


@dataclass(frozen=True, eq=False)
class Comparison:
    """The estimators that gave a result, why the others did not, and their new warnings."""

    fits: dict[str, CDFResult] = field(default_factory=dict)
    shares: dict[str, pd.DataFrame] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, list[MecdfWarning]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`result` is None if it failed, for the reason in `problem`."""

    method: str
    result: CDFSensitivity | None
    problem: str
    warnings: list[MecdfWarning]


class Findings:
    """In `fits` and the mappings like it, None is the whole and the other keys are domains."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.inputs = describe_inputs(analysis)
        table = load(analysis)
        self.whole: Outcome = run(replace(analysis, by=None), table)
        self.outcome = self.whole if analysis.by is None else run(analysis, table, lenient=True)
        self.prepared = self.outcome.prepared
        self.fits = self.whole.fits | self.outcome.fits
        self.fit = self.fits[None]
        self.label = analysis.label or analysis.value
        self.corrected = not self.fit._sample.error_free
        self.censored = bool(self.fit.settings.get("censored"))
        self.thresholds = (
            round_thresholds(self.fit) if analysis.grid is None else np.unique(analysis.grid)
        )
        self.shares: dict[str | None, pd.DataFrame] = {}
        self.warnings = self._read_results()

    def _read_results(self) -> list[MecdfWarning]:
        """Read every result, as that can warn too, and list the warnings."""
        for outcome in {self.whole, self.outcome}:
            outcome.table()
            outcome.percentiles()
        found = [*own_warnings(self.whole), *own_warnings(self.outcome)]
        with collected() as given:
            self.median = self.fit.quantile(0.5).iloc[0]
        found += given
        for group, fit in self.fits.items():
            with collected() as given:
                self.shares[group] = both_sides(fit, self.thresholds)
            if self.analysis.grid is None:  # otherwise the fit has warned of these thresholds
                prefix = "" if group is None else domain_prefix(group)
                found += [type(warning)(f"{prefix}{warning}") for warning in given]
        return list({str(warning): warning for warning in found}.values())

    @cached_property
    def naive(self) -> dict[str | None, CDFResult]:
        if self.analysis.method == "naive":
            return self.fits
        with collected():  # they repeat those of the corrected estimates
            return {group: self.prepared.fit("naive", group) for group in self.fits}

    @cached_property
    def naive_shares(self) -> dict[str | None, pd.DataFrame]:
        with collected():
            return {group: both_sides(fit, self.thresholds) for group, fit in self.naive.items()}

    def featured(self, most: int = MOST_THRESHOLDS) -> Floats:
        """The thresholds, or a few that stand for a long list. Fewer are always among more."""
        points = self.thresholds if most >= MOST_THRESHOLDS else self.featured()
        table = self.naive_shares[None].set_index(["side", "t"])["estimate"][BELOW]
        levels = table.loc[points].to_numpy() / self.fit._curve.estimator.ceilings[0]
        return spread_out(points, levels, most if len(points) <= most else min(most, 5))

    @cached_property
    def highest_limit(self) -> float:
        """Of the censored non-detects; minus infinity if there are none."""
        if not self.censored or self.prepared.censored is None:
            return -math.inf
        return float(self.prepared.values[self.prepared.censored & self.fit._sample.mask].max())

    @cached_property
    def digits(self) -> int:
        """Significant digits enough to tell the percentiles apart."""
        low, middle, high = np.quantile(self.fit._sample.readings, [0.25, 0.5, 0.75])
        ratio = abs(middle) / (high - low) if high > low else 0
        return min(3 + math.floor(math.log10(max(ratio, 1))), 12)

    @cached_property
    def comparison(self) -> Comparison:
        found = Comparison()
        for method in ("naive", *(name for name in METHODS if name != "naive")):
            if reason := self._why_not(method):
                found.absent[method] = reason
                continue
            try:
                with collected() as given:
                    fit = self.fit if method == self.analysis.method else self.prepared.fit(method)
                    found.shares[method] = both_sides(fit, self.thresholds)
            except Exception as problem:  # a comparison must not cost the user their report
                found.absent[method] = f"it failed: {_explained(problem)}"
                continue
            found.fits[method], found.warnings[method] = fit, self._new(given)
        return found

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        """Those of the whole. A naive report has them if the error's size is known."""
        if self.analysis.method != "naive":
            return self.whole.diagnostics[None]
        if "jackknife" not in self.comparison.fits:
            return None
        with collected():
            return replace(diagnose(self.comparison.fits["jackknife"]), bias=None)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        method = "smooth" if self.analysis.method == "smooth" else "jackknife"
        reliability = 1.0 if self.diagnostics is None else self.diagnostics.reliability
        lower = [tenths / 10 for tenths in range(max(math.floor(10 * reliability), 1), 5)]
        try:
            with collected() as given:
                result = cdf_sensitivity(
                    self.prepared.values,
                    self.featured(3),
                    reliabilities=[*lower, *RELIABILITIES],
                    method=method,
                    scale=self.analysis.scale,
                    domain=self.prepared.domain,
                    **self.prepared.options(method),
                )
        except Exception as problem:  # likewise
            return Sensitivity(method, None, _explained(problem), [])
        return Sensitivity(method, result, "", self._new(given))

    def _why_not(self, method: str) -> str:
        if method in ("naive", self.analysis.method):
            return ""
        if self.prepared.error is None:
            return "the size of the measurement error is unknown"
        if self.censored:
            return "it cannot treat non-detects as censored"
        draws = self.fit.counts["used"] * self.analysis.simulations
        if method == "simex" and draws * len(self.analysis.lambdas or range(10)) > _MOST_DRAWS:
            return "it is slow on so large a sample, and tends to the jackknife's result"
        return ""

    def _new(self, given: list[MecdfWarning]) -> list[MecdfWarning]:
        known = set(map(str, [*self.warnings, *self.fit.warnings]))
        return [warning for warning in given if str(warning) not in known]


def _explained(problem: Exception) -> str:
    if isinstance(problem, InputError):
        return str(problem)
    return f"{type(problem).__name__}: {problem}"
