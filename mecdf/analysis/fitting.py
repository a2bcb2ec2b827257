"""The fits of one prepared analysis, each made once."""

import time
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from mecdf._inputs import Floats
from mecdf.analysis.prepare import Prepared
from mecdf.cdf.grids import default_grid
from mecdf.cdf.result import CDFResult, internals
from mecdf.cdf.sample import prepare_sample
from mecdf.diagnostics import Diagnostics, diagnose
from mecdf.exceptions import ExcludedRowsWarning, MecdfWarning, collected


@dataclass(frozen=True, eq=False)
class Fitting:
    """`base` is the folder that relative paths started from, and `time_ns` when they were read."""

    prepared: Prepared
    base: Path = field(default_factory=Path.cwd)
    time_ns: int = field(default_factory=time.time_ns)
    made: dict[tuple[str, str | None], CDFResult] = field(default_factory=dict)
    checked: dict[tuple[str, str | None], Diagnostics] = field(default_factory=dict)

    def fit(self, label: str | None, method: str | None = None) -> CDFResult:
        """One domain, or with None all rows. Its warnings are listed in it, and not given."""
        key = method or self.prepared.analysis.method, label
        if key not in self.made:
            with collected():
                self.made[key] = self.prepared.fit(*key)
        return self.made[key]

    def diagnose(self, label: str | None, method: str | None = None) -> Diagnostics:
        """The checks of one corrected fit. Their warnings too are only listed."""
        key = method or self.prepared.analysis.method, label
        if key not in self.checked:
            smooth = partial(self.fit, label, "smooth")
            with collected():
                self.checked[key] = diagnose(self.fit(label, method), smooth=smooth)
        return self.checked[key]

    def cautions(self, label: str | None, checks: bool = True) -> list[MecdfWarning]:
        """The warnings of one domain's fit, and of its checks."""
        fit = self.fit(label)
        quiet = () if fit.counts["missing"] else ExcludedRowsWarning  # notes count zero weights
        given = [warning for warning in fit.warnings if not isinstance(warning, quiet)]
        return [
            *given,
            *(self.diagnose(label).warnings if checks and fit.method != "naive" else ()),
        ]

    @cached_property
    def thresholds(self) -> Floats:
        """The analysis's grid, or a default one that all domains share."""
        prepared = self.prepared
        if prepared.analysis.grid is not None:
            return np.unique(prepared.analysis.grid)
        if not prepared.domains.listed:
            return internals(self.fit(None)).grid
        error = None if prepared.analysis.method == "naive" else prepared.error
        given = prepared.values, error, prepared.design, prepared.domain
        return default_grid(prepare_sample(*given, compare_variances=False)[0])
