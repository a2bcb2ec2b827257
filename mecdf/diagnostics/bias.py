"""How much bias extrapolation is likely to have left, judged by the smooth estimate."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mecdf.cdf.estimator import Estimator
from mecdf.cdf.extrapolating import ExtrapolatingEstimator, standardise
from mecdf.cdf.jackknife import JackknifeEstimator
from mecdf.cdf.methods import fit_by
from mecdf.cdf.result import CDFResult
from mecdf.cdf.target import MeanEstimator
from mecdf.diagnostics.moments import check_moments, compare_moments
from mecdf.exceptions import FitWarning, InputError
from mecdf.model.error_model import changed
from mecdf.model.long_run import to_typical
from mecdf.notices import Notice, about_estimates, collect
from mecdf.readings.scales import from_scale

PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


class Reference:
    """The smooth estimate of the sample that another estimate was made from.

    It is fitted only when asked for, and not at all if it is `given`. A refused fit is None.
    """

    def __init__(self, fit: CDFResult, given: CDFResult | Callable[[], CDFResult] | None) -> None:
        self.fit, self.sample = fit, fit.curve.sample
        self.given = fit if fit.method == "smooth" else given
        if self.given is not None and not callable(self.given):
            self._check(self.given)

    @cached_property
    def smooth(self) -> CDFResult | None:
        """With the error model as it is."""
        if isinstance(self.given, CDFResult):
            return self.given
        smooth = _quietly(self.given or self._fitted)
        return None if smooth is None else self._check(smooth)

    def normal(self) -> CDFResult | None:
        """With normal error, as extrapolation assumes. It costs far less than a learned error."""
        assert self.sample.error is not None
        if self.sample.error.shape == "normal":
            return self.smooth
        return _quietly(lambda: self._fitted(shape="normal", variance_of_estimate=0.0))

    def _fitted(self, **changes: object) -> CDFResult:
        survey = self.sample.survey
        assert survey.error is not None
        survey = replace(survey, error=changed(survey.error, **changes), valid_ranges=())
        return fit_by("smooth", replace(self.sample, survey=survey))

    def _check(self, smooth: CDFResult) -> CDFResult:
        if not (
            isinstance(smooth, CDFResult)
            and smooth.method == "smooth"
            and all(smooth.settings[key] == self.fit.settings[key] for key in ("scale", "target"))
            and np.array_equal(smooth.curve.sample.readings, self.sample.readings)
        ):
            raise InputError(
                "smooth must be the smooth estimate of the same values, error and domain; leave "
                "it out to have it fitted"
            )
        return smooth


def _quietly(fit: Callable[[], CDFResult]) -> CDFResult | None:
    try:
        with collect():
            return fit()
    except InputError:
        return None


def remaining_bias(fit: CDFResult, reference: Reference) -> pd.DataFrame | None:
    """The bias that extrapolation would leave if the smooth fit with normal error were the truth.

    The table is of proportions, at seven percentiles. None for an estimate that does not
    extrapolate, and where that smooth fit is poor or at odds with the repeats.
    """
    (estimator, variance), sample = _unwrapped(fit), fit.curve.sample
    if not isinstance(estimator, ExtrapolatingEstimator):
        return None
    smooth = reference.normal()
    if smooth is None or any(notice.kind is FitWarning for notice in smooth.notices):
        return None
    if check_moments(compare_moments(smooth), "normal"):
        return None

    fine = smooth.curve.proportions.fine
    levels, knots = fine.estimate / fine.estimate[-1], to_typical(fine.t, variance, sample.scale)
    thresholds = np.interp(PROBABILITIES, levels, knots)
    # The smooth curve as equal masses, and the errors as a few sizes that stand for all.
    truths = np.interp((np.arange(1_000) + 0.5) / 1_000, levels, knots)
    sds = np.unique(np.quantile(sample.sd, (np.arange(5) + 0.5) / 5), return_counts=True)
    expected = [
        estimator.kernel.expected_score(standardise(thresholds, truths, np.full(len(truths), sd)))
        for sd in sds[0]
    ]
    jackknife = JackknifeEstimator(sample, False, estimator.kernel, "complete")
    point = jackknife.pointwise(thresholds)
    return pd.DataFrame(
        {
            "probability": PROBABILITIES,
            "t": from_scale(np.interp(PROBABILITIES, levels, fine.t), sample.scale),
            "bias": np.average(expected, axis=0, weights=sds[1]).mean(axis=0) - PROBABILITIES,
            "std_error": np.nan if sample.in_one_cluster else np.sqrt(point.variance),
        }
    )


def check_bias(table: pd.DataFrame | None) -> list[Notice]:
    """Warn if the bias passes the standard error anywhere."""
    if table is None or not (table["bias"].abs() > table["std_error"]).any():
        return []
    worst = table.loc[(table["bias"].abs() / table["std_error"]).idxmax()]
    return [
        about_estimates.remaining_bias(
            threshold=worst["t"], bias=worst["bias"], std_error=worst["std_error"]
        )
    ]


def _unwrapped(fit: CDFResult) -> tuple[Estimator, float]:
    """The estimator of typical values, and the variance that takes those to the fit's target."""
    estimator = fit.curve.estimator
    if isinstance(estimator, MeanEstimator):
        return estimator.typical, estimator.variance
    return estimator, 0.0
