"""What a report fits besides its estimate: other assumptions, and the single units."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import pandas as pd

from mecdf._inputs import Floats
from mecdf.analysis.answers import Estimate
from mecdf.cdf.methods import METHODS
from mecdf.cdf.result import CDFResult
from mecdf.diagnostics import CDFSensitivity, Diagnostics
from mecdf.diagnostics.sensitivity import RELIABILITIES, vary_reliability
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, changed
from mecdf.notices import Notice, collect, distinct

_MOST_DRAWS = 10**8  # for SIMEX as a mere comparison
_MOST_UNITS = 10_000  # that are estimated one by one unasked, at about a second for 1,000
_DEFAULT_LEVELS = 10  # of added error, where no lambdas are given


class Absence(NamedTuple):
    """Why an alternative has no result.

    The `reason` is "unknown error", "censored", "zeros", "slow", or "failed" with the failure's
    `message`.
    """

    reason: str
    message: str = ""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The alternatives that gave a result, why the others did not, and their new notices."""

    fits: dict[str, CDFResult] = field(default_factory=dict)
    shares: dict[str, pd.DataFrame] = field(default_factory=dict)
    absent: dict[str, Absence] = field(default_factory=dict)
    notices: dict[str, list[Notice]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The shares across reliabilities. `result` is None if that failed, as `failure` says."""

    method: str
    shape: str
    result: CDFSensitivity | None
    failure: str
    notices: list[Notice]


@dataclass(frozen=True, eq=False)
class Units:
    """The table of `Estimate.units`. It is None if that failed, as `failure` says."""

    table: pd.DataFrame | None
    failure: str
    notices: list[Notice]


class Crosschecks:
    """`read` gives the table that is compared. No failure here costs the user their report."""

    def __init__(self, result: Estimate, read: Callable[[CDFResult], pd.DataFrame]) -> None:
        self._result, self._read, self._fitting = result, read, result.fitting
        self._prepared = self._fitting.prepared
        self._analysis, self._whole = self._prepared.analysis, self._prepared.whole
        self._sensitivity: Sensitivity | None = None
        self._units: Units | None = None

    @cached_property
    def estimators(self) -> Comparison:
        found = Comparison()
        for method in ("naive", *(name for name in METHODS if name != "naive")):
            if absence := self._why_not(method):
                found.absent[method] = absence
            else:
                self._add(found, method, partial(self._fitting.fit, self._whole, method))
        return found

    @cached_property
    def shapes(self) -> Comparison:
        """The smooth estimate under normal and heavy-tailed error, where the shape is assumed."""
        found, error = Comparison(), self._prepared.survey.error
        if error is None or error.shape == "learned" or self.is_two_part or not self._has_error:
            return found
        for shape in ("normal", "heavy"):
            fit = partial(self._prepared.fit, "smooth", self._whole, _with_shape(error, shape))
            own = partial(self._fitting.fit, self._whole, "smooth")
            self._add(found, shape, own if shape == error.shape else fit)
        return found

    @cached_property
    def correction(self) -> str | None:
        """The report's method; for a naive report, the first correction that can be made."""
        if self._analysis.method != "naive":
            return self._analysis.method
        return next((name for name in self.estimators.fits if name != "naive"), None)

    @cached_property
    def diagnostics(self) -> Diagnostics | None:
        if self.correction is None:
            return None
        found = self._fitting.diagnose(self._whole, self.correction)
        return found if self.correction == self._analysis.method else replace(found, bias=None)

    @property
    def is_two_part(self) -> bool:
        """Whether the correction is the two-part model, whose error has no size, scale or shape."""
        may_be = self._analysis.method in ("naive", "smooth")
        return may_be and self._prepared.sample("smooth", self._whole).two_part

    def sensitivity(self, thresholds: Floats) -> Sensitivity | None:
        """A report asks for one set of thresholds only. The two-part model has no reliability."""
        if self._sensitivity is None and not self.is_two_part:
            self._sensitivity = self._vary_reliability(thresholds)
        return self._sensitivity

    def units(self, threshold: float) -> Units | None:
        """For one threshold only, where the units have names or covariates and are not many."""
        analysis, fit = self._analysis, self._result.whole
        is_wanted = analysis.unit is not None or analysis.covariates is not None
        if not is_wanted or fit.curve.sample.error_free or fit.counts["rows"] > _MOST_UNITS:
            return None
        if self._units is None:
            try:
                with collect() as given:
                    table = self._result.units(threshold, analysis.above)
                self._units = Units(table, "", self._new(given))
            except Exception as problem:
                self._units = Units(None, _explained(problem), [])
        return self._units

    def _vary_reliability(self, thresholds: Floats) -> Sensitivity:
        prepared, analysis, error = self._prepared, self._analysis, self._prepared.survey.error
        # No error distribution can be learned at a made-up reliability, and the jackknife depends
        # least on an assumed one.
        learned = error is not None and error.shape == "learned"
        smooth = self._is_censored or (analysis.method == "smooth" and not learned)
        method = "smooth" if smooth else "jackknife"
        shape = "heavy" if smooth and analysis.error_shape == "heavy" else "normal"
        scale = "linear" if analysis.scale == "auto" else analysis.scale
        reliability = 1.0 if self.diagnostics is None else self.diagnostics.reliability
        lower = [tenths / 10 for tenths in range(max(math.floor(10 * reliability), 1), 5)]
        try:
            with collect() as given:
                exact = ErrorModel(
                    variance=0,
                    scale=scale if error is None else error.scale,
                    shape=shape,
                    target=analysis.target,
                )
                survey = replace(prepared.survey_for(method), error=exact, valid_ranges=())
                sample, levels = survey.sample(prepared.rows(self._whole)), [*lower, *RELIABILITIES]
                result = vary_reliability(
                    sample, thresholds, levels, method, analysis.above, **prepared.options(method)
                )
        except Exception as problem:
            return Sensitivity(method, shape, None, _explained(problem), [])
        return Sensitivity(method, shape, result, "", self._new(given))

    def _add(self, found: Comparison, name: str, make: Callable[[], CDFResult]) -> None:
        try:
            with collect() as given:
                fit = make()
                found.shares[name] = self._read(fit)
        except Exception as problem:
            found.absent[name] = Absence("failed", _explained(problem))
        else:
            found.fits[name], found.notices[name] = fit, self._new([*fit.notices, *given])

    @property
    def _has_error(self) -> bool:
        return self.diagnostics is not None and self.diagnostics.reliability < 1

    @property
    def _is_censored(self) -> bool:
        censoring = self._prepared.survey.censoring
        return censoring is not None and bool((censoring < 0).any())

    def _why_not(self, method: str) -> Absence | None:
        analysis = self._analysis
        if method in ("naive", analysis.method):
            return None
        if self._prepared.survey.error is None:
            return Absence("unknown error")
        if self._is_censored and method != "smooth":
            return Absence("censored")
        if self.is_two_part and method != "smooth":
            return Absence("zeros")
        levels = len(analysis.lambdas) if analysis.lambdas else _DEFAULT_LEVELS
        draws = self._result.whole.counts["used"] * analysis.simulations * levels
        if method == "simex" and draws > _MOST_DRAWS:
            return Absence("slow")
        return None

    def _new(self, given: list[Notice]) -> list[Notice]:
        known = {*self._result.notices, *self._result.whole.notices}
        return distinct(notice for notice in given if notice not in known)


def _with_shape(error: ErrorModel, shape: str) -> ErrorModel:
    parts = {label: (rows, _with_shape(part, shape)) for label, (rows, part) in error.parts.items()}
    single = error.single and _with_shape(error.single, shape)
    return changed(error, shape=shape, parts=parts, single=single)


def _explained(problem: Exception) -> str:
    if isinstance(problem, InputError):
        return str(problem)
    return f"{type(problem).__name__}: {problem}"
