"""Running an analysis: its results for each domain, their tables, and all its warnings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mecdf.analysis.loading import load
from mecdf.analysis.prepare import Prepared, prepare
from mecdf.analysis.spec import Analysis
from mecdf.cdf.grids import default_grid
from mecdf.cdf.result import CDFResult
from mecdf.cdf.sample import prepare_sample
from mecdf.diagnostics import Diagnostics, diagnose
from mecdf.exceptions import (
    ExcludedRowsWarning,
    FitWarning,
    InputError,
    MecdfWarning,
    collected,
)
from mecdf.files import Table

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`fits` has a result for each label of `by`, or else one under the key None."""

    prepared: Prepared
    fits: dict[str | None, CDFResult]
    diagnostics: dict[str | None, Diagnostics]
    warnings: list[MecdfWarning]

    @cached_property
    def thresholds(self) -> np.ndarray:
        """The analysis's grid, or a default one that all domains share."""
        prepared = self.prepared
        if prepared.analysis.grid is not None or not prepared.group_labels:
            return next(iter(self.fits.values()))._grid
        error = None if prepared.analysis.method == "naive" else prepared.error
        return default_grid(
            prepare_sample(prepared.values, error, prepared.design, prepared.domain)[0]
        )

    def table(self) -> pd.DataFrame:
        """The estimates at the thresholds, after a `domain` column if there is a `by`."""
        return self._tabulate(lambda fit: fit.evaluate(self.thresholds))

    def percentiles(self) -> pd.DataFrame:
        """The same for the analysis's percentiles."""
        probabilities = np.array(self.prepared.analysis.percentiles or PERCENTILES) / 100
        return self._tabulate(lambda fit: fit.quantile(probabilities))

    def stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Join a table for each fit into one."""
        if None in self.fits:
            return tables[0]
        stacked = pd.concat(tables, keys=list(self.fits), names=["domain"])
        return stacked.reset_index("domain").reset_index(drop=True)

    def _tabulate(self, tabulate: Callable[[CDFResult], pd.DataFrame]) -> pd.DataFrame:
        tables = []
        for group, fit in self.fits.items():
            with collected() as given:
                tables.append(tabulate(fit))
            _add(self.warnings, given, group)
        return self.stack(tables)


def run(
    analysis: Analysis, table: Table | None = None, *, checks: bool = True, lenient: bool = False
) -> Outcome:
    """Run an analysis, on `table` if its file is already loaded. No warning is given, only listed.

    `checks` adds the diagnostics of each corrected estimate, and their warnings. `lenient`
    leaves out, with a warning, a domain that the estimator refuses though it takes the whole.
    """
    with collected() as warnings:
        table = load(analysis) if table is None else table
        prepared = prepare(analysis, table)
    fits, diagnostics = {}, {}
    groups: list[str | None] = [*prepared.group_labels] or [None]
    for group in groups:
        with collected() as given:
            try:
                fit = fits[group] = prepared.fit(group=group)
            except InputError as problem:
                if not lenient or group is None or (group == groups[-1] and not fits):
                    raise
                prepared.fit()  # raises if the fault is not this domain's alone
                _add(warnings, [FitWarning(f"there is no estimate, as {problem}")], group)
                continue
            if checks and analysis.method != "naive":
                diagnostics[group] = diagnose(fit)
        if not fit.counts["missing"]:  # the notes have counted the zero weights
            given = [warning for warning in given if not isinstance(warning, ExcludedRowsWarning)]
        _add(warnings, given, group)
    return Outcome(prepared, fits, diagnostics, _merge_common(warnings, groups))


def _add(warnings: list[MecdfWarning], new: list[MecdfWarning], group: str | None) -> None:
    for warning in new:
        if str(warning) in map(str, warnings):
            continue
        named = warning if group is None else type(warning)(domain_prefix(group) + str(warning))
        if str(named) not in map(str, warnings):
            warnings.append(named)


def domain_prefix(group: str | None) -> str:
    return f'domain "{group}": '


def _merge_common(warnings: list[MecdfWarning], groups: list[str | None]) -> list[MecdfWarning]:
    """Say once what holds for every domain."""
    texts = set(map(str, warnings))
    common = [
        type(warning)(text)
        for warning in warnings
        for text in [str(warning).removeprefix(domain_prefix(groups[0]))]
        if len(groups) > 1 and all(domain_prefix(group) + text in texts for group in groups)
    ]
    merged = {domain_prefix(group) + str(warning) for warning in common for group in groups}
    return common + [warning for warning in warnings if str(warning) not in merged]
