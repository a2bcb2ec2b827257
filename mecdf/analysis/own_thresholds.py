"""The share of units at or below a threshold of their own, such as each person's requirement.

Unit i is at or below its threshold if x_i - t_i <= 0, on the error's scale. Its readings less t_i
measure that difference with the same error as before. So each unit's readings are shifted until all
thresholds coincide, and the analysis's own method is run again. That assumes nothing of how the
thresholds are related to the true values.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Origin
from mecdf.analysis.fitting import Fitting
from mecdf.analysis.prepare import Prepared
from mecdf.cdf.methods import GroupsEstimator
from mecdf.cdf.result import CDFResult, build_result
from mecdf.exceptions import FitWarning, InputError
from mecdf.maximum_sizes import LARGEST_MAGNITUDE
from mecdf.model.long_run import to_typical
from mecdf.model.sample import Survey
from mecdf.notices import about_units, collect, give
from mecdf.readings.scales import on_range, scale_power, to_scale


def read_thresholds(prepared: Prepared, name: str) -> Floats:
    """A column of thresholds, with one for each of the survey's rows. Used units need theirs."""
    column = prepared.units.numbers(name)
    used = prepared.sample(prepared.analysis.method, None).mask
    Origin.of(column, "threshold").refuse(
        used & ~(np.abs(column.to_numpy()) <= LARGEST_MAGNITUDE),
        "missing or infinite threshold",
        "give every unit its own, or leave such units out of the domain",
    )
    return np.asarray(column.to_numpy(dtype=float))


class OwnThresholds:
    """The fits of an analysis whose thresholds are the column `name`."""

    def __init__(self, fitting: Fitting, name: str) -> None:
        self._fitting, self._name = fitting, fitting.prepared.units.column(name)
        self._thresholds = read_thresholds(fitting.prepared, name)
        self._shifted: dict[bool, tuple[Fitting, float]] = {}

    def evaluate(self, label: str | None, above: bool) -> pd.DataFrame:
        """One domain's row of `evaluate`, with the column's name as its `t`."""
        original = self._fitting.fit(label)
        sample = original.curve.sample
        for valid in sample.survey.valid_ranges:
            give(*valid.check(self._thresholds[sample.used]))
        two_part = original.settings["error_shape"] == "two-part"
        if two_part not in self._shifted:
            self._shifted[two_part] = self._shift(sample.survey, two_part)
        shifted, common = self._shifted[two_part]

        # A threshold below all that the scale holds has its unit above it for certain.
        uncertain = ~np.isnan(shifted.prepared.survey.column[sample.used])
        if not uncertain.any():
            fit, common = self._fitting.fit(label, "naive"), -2 * LARGEST_MAGNITUDE
        else:
            fit = self._fit(shifted, label, common)
            if not uncertain.all():
                fit = _with_the_rest(fit, original, common)
        return fit.evaluate(common, above=above).assign(t=self._name)

    def _fit(self, shifted: Fitting, label: str | None, common: float) -> CDFResult:
        """Of its notices, only a poor fit is news, and any bias at the common threshold.

        Thresholds that follow the true values leave differences that are mostly error. Methods 9
        and 11 then keep more bias than they do for the values themselves.
        """
        try:
            fit = shifted.fit(label)
        except InputError as refusal:
            raise InputError(f'with "{self._name}" taken from the readings, {refusal}') from None
        give(*(notice for notice in fit.notices if notice.kind is FitWarning))
        if fit.method in ("jackknife", "simex"):
            table = shifted.diagnose(label).bias
            if table is not None:
                size = np.interp(common, table["t"], table["bias"] / table["std_error"])
                notice = about_units.own_threshold_bias(column=self._name, std_errors=size)
                give(notice.weighed(abs(size)))
        return fit

    def _shift(self, survey: Survey, two_part: bool) -> tuple[Fitting, float]:
        """The analysis of the shifted readings, and the threshold that all units then have.

        That is 0 on the linear scale and 1 on the log scale, so that a reading which equals its
        threshold still does. On a power scale it is the highest, so that no reading falls below 0.
        """
        prepared, scale = self._fitting.prepared, "log" if two_part else survey.scale
        held = on_range(self._thresholds, scale) & survey.sample(prepared.domain).mask
        if scale in ("linear", "log"):
            common = 0.0 if scale == "linear" else 1.0
        else:
            common = float(self._thresholds[held].max(initial=1e-30))
        on_scale = to_scale(np.append(self._thresholds[held], common), scale)
        if survey.error is not None and survey.error.target == "mean" and not two_part:
            variance = float(np.nanmean((survey.error.single or survey.error).variance))
            if 0 < scale_power(scale) < 1:  # where the mean's lead depends on the level
                on_scale = to_typical(on_scale, variance, scale)
        amounts = np.full(len(held), np.nan)
        amounts[held] = on_scale[-1] - on_scale[:-1]

        survey = replace(survey.shifted(amounts, two_part), valid_ranges=(), notices=())
        analysis = replace(prepared.analysis, grid=(common,), cuts=None, class_labels=None)
        return Fitting(replace(prepared, analysis=analysis, survey=survey, _by_method={})), common


def _with_the_rest(part: CDFResult, whole: CDFResult, threshold: float) -> CDFResult:
    """The estimate for the `whole` domain, in which the units outside `part` score zero."""
    inner, curve = part.curve.proportions.estimator, whole.curve
    estimator = GroupsEstimator(curve.sample, curve.estimator.total, {0: inner})
    table: dict[str, Any] = {
        "confidence": curve.intervals.confidence,
        "limits": curve.intervals.kind,
    }
    with collect():
        return build_result(estimator, whole.method, [], whole.settings, grid=threshold, **table)
