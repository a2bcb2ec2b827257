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
from mecdf.diagnostics import effects
from mecdf.diagnostics.checks import Checker, Diagnostics
from mecdf.diagnostics.repeats import differing_errors
from mecdf.model.error_model import changed
from mecdf.notices import Notice, about_errors, collect

_VARIANCE_RATIO = 1.25  # a domain's variance within this of the whole's is not worth another fit
_DOMAINS_REFITTED = 5  # with an error of their own, to see what that would change
_SMOOTH_FITS_KEPT = 60  # of those that only serve to check a domain, at about 1 MB each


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
    checker: Checker = field(default_factory=Checker)

    def fit(self, label: str | None, method: str | None = None) -> CDFResult:
        """By default with the analysis's own method."""
        key = method or self.prepared.analysis.method, label
        if key not in self.made:
            with collect():
                self.made[key] = self.prepared.fit(*key)
        return self.made[key]

    def diagnose(self, label: str | None, method: str | None = None) -> Diagnostics:
        """The checks of one corrected fit."""
        key = method or self.prepared.analysis.method, label
        if key not in self.checked:
            keep = label is None or len(self.prepared.domains.listed) <= _SMOOTH_FITS_KEPT
            smooth = partial(self.fit, label, "smooth")
            if not keep:
                smooth = partial(self.prepared.fit, "smooth", label)
            self.checked[key] = self.checker.diagnose(self.fit(label, method), smooth, keep)
        return self.checked[key]

    def notices(self, label: str | None, checks: bool = True) -> list[Notice]:
        """Those of one fit and of its checks. Zero weights are in the account of the rows."""
        fit, notices = self.fit(label), []
        for notice in fit.notices:
            if notice.code != "rows_left_out":
                notices.append(notice)
            elif notice.facts["missing"]:
                # What is missing in every domain adds up, however little it is in each.
                effect = max(self._effect_of_missing(label), self._effect_of_all_missing)
                notices.append(notice.weighed(effect))
        if fit.method != "naive":
            if checks:
                notices += self.diagnose(label).notices
            else:
                notices += self.checker.of_repeats(fit.curve.sample, fit.method)
            notices += self._check_stated_reliability(fit)
        return notices

    def general_notices(self, checks: bool = True) -> list[Notice]:
        """Those of preparing the data, and what the repeats say against one error for all domains.

        Without `checks`, no effect is measured that needs another fit.
        """
        prepared, notices = self.prepared, list(self.prepared.notices)
        method, survey = prepared.analysis.method, prepared.survey_for(prepared.analysis.method)
        if survey.error is None or (method == "smooth" and survey.two_part):  # no additive error
            return [n.as_note() if n.code == "scale_undecided" else n for n in notices]
        for place, notice in enumerate(notices):
            if checks and notice.code == "scale_undecided":
                whole = effects.quietly(partial(self.fit, prepared.whole))
                notices[place] = notice.weighed(
                    np.nan if whole is None else effects.of_scale(whole)
                )
        learned = method == "smooth" and survey.error.shape == "learned"
        for labels in prepared.domains.columns:
            for notice in differing_errors(survey.error, labels, learned=learned):
                if checks:
                    named = notice.facts["labels"][:_DOMAINS_REFITTED]
                    rows = (labels.isin([name]).to_numpy() for name in named)
                    found = [effects.of_own_error(survey, method, each) for each in rows]
                    # Two domains may err in opposite directions, which adds up in their difference.
                    notice = notice.weighed(np.sort(found)[-2:].sum())
                notices.append(notice)
        return notices

    def _check_stated_reliability(self, fit: CDFResult) -> list[Notice]:
        """Whether it matters that a reliability was applied to all units, and not to the domain."""
        analysis, sample = self.prepared.analysis, fit.curve.sample
        if analysis.reliability is None or analysis.error_by is not None or sample.error_free:
            return []
        ratio = sample.observed_variance / sample.survey.observed_variance
        if 1 / _VARIANCE_RATIO < ratio < _VARIANCE_RATIO or ratio == 0:
            return []
        error = sample.error
        assert error is not None
        single = error.single and changed(error.single, variance=ratio * error.single.variance)
        own = changed(error, variance=ratio * error.variance, single=single)
        notice = about_errors.reliability_of_all_units(
            stated=analysis.reliability,
            within=max(1 - (1 - analysis.reliability) / ratio, 0),
            variance=float((error.single or error).variance),
        )
        return [notice.weighed(effects.between(fit, effects.refit(sample, fit.method, own), fit))]

    def _effect_of_missing(self, label: str | None) -> float:
        rows = self.prepared.rows(label)
        return effects.of_missing(self.prepared.survey, slice(None) if rows is None else rows)

    @cached_property
    def _effect_of_all_missing(self) -> float:
        return self._effect_of_missing(None)

    @cached_property
    def thresholds(self) -> Floats:
        """The analysis's grid, or a default one that all domains share."""
        analysis = self.prepared.analysis
        if analysis.grid is not None:
            return np.unique(analysis.grid)
        if not self.prepared.domains.listed:
            return self.fit(None).curve.grid
        return default_grid(self.prepared.sample(analysis.method, None))
