"""The fits of one prepared analysis, and the checks of them. Each is made once."""

import time
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from mecdf._inputs import Floats
from mecdf.analysis.prepare import Prepared
from mecdf.cdf.grids import default_grid
from mecdf.cdf.result import CDFResult
from mecdf.diagnostics.checks import Diagnostics, check_fit
from mecdf.diagnostics.repeats import RepeatChecker
from mecdf.model.fitted import FittedModel
from mecdf.notices import Notice, collect


@dataclass(frozen=True, eq=False)
class Fitting:
    """`base` is the folder that relative paths started from, and `time_ns` when they were read.

    A label is that of a domain or a wave, or None for all rows. The notices of what is made here
    are held by it, and not given.
    """

    prepared: Prepared
    base: Path = field(default_factory=Path.cwd)
    time_ns: int = field(default_factory=time.time_ns)
    made: dict[tuple[str, str | None], CDFResult] = field(default_factory=dict)
    checked: dict[tuple[str, str | None], Diagnostics] = field(default_factory=dict)
    repeat_checker: RepeatChecker = field(default_factory=RepeatChecker)

    def fit(self, label: str | None, method: str | None = None) -> CDFResult:
        """By default with the analysis's own method."""
        key = method or self.prepared.analysis.method, label
        if key not in self.made:
            with collect():
                self.made[key] = self.prepared.fit(*key)
        return self.made[key]

    def model(self, label: str | None) -> FittedModel | None:
        """The model behind the smooth estimate. None without error, or with several of them."""
        return self.fit(label, "smooth").curve.estimator.model

    def diagnose(self, label: str | None, method: str | None = None) -> Diagnostics:
        """The checks of one corrected fit."""
        key = method or self.prepared.analysis.method, label
        if key not in self.checked:
            smooth = partial(self.fit, label, "smooth")
            self.checked[key] = check_fit(self.fit(label, method), smooth, self.repeat_checker)
        return self.checked[key]

    def notices(self, label: str | None, checks: bool = True) -> list[Notice]:
        """Those of one fit and of its checks. Zero weights are in the account of the rows."""
        fit = self.fit(label)
        notices = [n for n in fit.notices if n.code != "rows_left_out" or n.facts["missing"]]
        if checks and fit.method != "naive":
            notices += self.diagnose(label).notices
        return notices

    @cached_property
    def thresholds(self) -> Floats:
        """The analysis's grid, or a default one that all domains share."""
        analysis = self.prepared.analysis
        if analysis.grid is not None:
            return np.unique(analysis.grid)
        if not self.prepared.domains.listed:
            return self.fit(None).curve.grid
        return default_grid(self.prepared.sample(analysis.method, None))
