"""How much bias an estimate is likely to have, judged by a smooth estimate that assumes less."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.adjusted import without_adjustment
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.extrapolating import ExtrapolatingEstimator
from mecdf.cdf.grids import on_scale
from mecdf.cdf.jackknife import complete_jackknife
from mecdf.cdf.methods import GroupsEstimator, fit_by
from mecdf.cdf.result import CDFResult
from mecdf.cdf.target import MeanEstimator
from mecdf.diagnostics import effects
from mecdf.diagnostics.moments import compare_moments, disagreeing
from mecdf.exceptions import InputError
from mecdf.model.error_distribution import NormalError, ReadingKind
from mecdf.model.error_model import changed, with_shape
from mecdf.model.fitted import FittedModel
from mecdf.model.long_run import to_typical
from mecdf.model.sample import Survey

_DISTANCES = np.linspace(-7, 7, 95)  # from a threshold, in error SDs, over which a score changes
_SIZES = 5  # of error, that stand for all units' own

# A survey under another shape of error. Its domains share it, and so learn that error only once.
Reshaped = dict[tuple[Survey, str], Survey]


class Reference:
    """The smooth estimate of the sample that another estimate was made from.

    It is fitted only when asked for, and not at all if it is `given`. A refused fit is None.
    """

    def __init__(
        self, fit: CDFResult, given: CDFResult | Callable[[], CDFResult] | None, surveys: Reshaped
    ) -> None:
        self.fit, self.sample, self._surveys = fit, fit.curve.sample, surveys
        self.given = fit if fit.method == "smooth" else given
        if self.given is not None and not callable(self.given):
            self._check(self.given)

    @cached_property
    def smooth(self) -> CDFResult | None:
        """With the error model as it is."""
        if isinstance(self.given, CDFResult):
            return self.given
        assert self.sample.error is not None
        shape = self.sample.error.shape
        smooth = effects.quietly(self.given or (lambda: self._fitted(shape)))
        return None if smooth is None else self._check(smooth)

    def sound(self, shape: str) -> CDFResult | None:
        """With this shape of error. None if it fits poorly, or is at odds with the repeats."""
        assert self.sample.error is not None
        own = shape == self.sample.error.shape
        smooth = self.smooth if own else effects.quietly(lambda: self._fitted(shape))
        if smooth is None or any(notice.code == "poor_fit" for notice in smooth.notices):
            return None
        return None if disagreeing(compare_moments(smooth)) else smooth

    def _fitted(self, shape: str) -> CDFResult:
        survey = self.sample.survey
        assert survey.error is not None
        if (survey, shape) not in self._surveys:
            error = with_shape(survey.error, shape)
            if shape != survey.error.shape:  # its standard errors are not needed
                error = changed(error, variance_of_estimate=0.0)
            self._surveys[survey, shape] = replace(survey, error=error, valid_ranges=())
        return fit_by("smooth", replace(self.sample, survey=self._surveys[survey, shape]))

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


def remaining_bias(fit: CDFResult, reference: Reference, misfit: bool) -> pd.DataFrame | None:
    """The bias in shares at seven percentiles, if a smooth estimate were the truth.

    That estimate has normal error, which is quick to fit, unless the repeats show a `misfit` or it
    fits poorly. It then has a learned error distribution. None if there is no sound one, or if it
    would assume no less than the fit does.
    """
    extrapolates = all(isinstance(part, ExtrapolatingEstimator) for part, _, _ in _parts(fit))
    if not (extrapolates or misfit):
        return None
    smooth = None if misfit else reference.sound("normal")
    if smooth is None and fit.curve.sample.survey.repeats is not None:
        smooth = reference.sound("learned")
    if smooth is None:
        return None
    thresholds = effects.percentiles(smooth)
    if not extrapolates:
        expected, std_errors = effects.shares(fit, thresholds), effects.std_errors(fit, thresholds)
    else:
        expected, variance = np.zeros((2, len(thresholds)))
        for (part, share, to_mean), (judge, _, _) in zip(_parts(fit), _parts(smooth), strict=True):
            if judge.model is None:
                return None
            assert isinstance(part, ExtrapolatingEstimator)
            scale = part.sample.scale
            typical = to_typical(on_scale(thresholds, scale), to_mean, scale)
            expected += share * _expected_estimate(part, judge.model, typical)
            variance += share**2 * complete_jackknife(part).pointwise(typical).variance
        std_errors = effects.at_least_binomial(np.sqrt(variance), fit)
    return pd.DataFrame(
        {
            "probability": effects.PROBABILITIES,
            "t": thresholds,
            "bias": expected - effects.PROBABILITIES,
            "std_error": std_errors,
        }
    )


def _expected_estimate(
    estimator: ExtrapolatingEstimator, model: FittedModel, thresholds: Floats
) -> Floats:
    """The mean of the score G((t - y) / sd) over the readings y that the model implies.

    By parts, that is the integral of P(y <= t - sd u) dG(u).
    """
    sample, error = estimator.sample, model.error
    masses = model.true_values.weights @ model.mean_posteriors()
    rises = np.diff(estimator.kernel.score(_DISTANCES))
    distances = (_DISTANCES[1:] + _DISTANCES[:-1]) / 2
    of_one_reading = float(np.sqrt(sample.reading_variances.mean()))
    sds, counts = np.unique(
        np.quantile(sample.sd, (np.arange(_SIZES) + 0.5) / _SIZES, method="nearest"),
        return_counts=True,
    )
    expected = []
    for sd in np.maximum(sds, 1e-9 * of_one_reading):
        if isinstance(error, NormalError):
            kind = ReadingKind(sd / error.sd)
        else:  # the error came from repeats, so a smaller SD is that of a mean
            kind = ReadingKind(sd / of_one_reading, max(round((of_one_reading / sd) ** 2), 1))
        cuts = thresholds[:, None] - sd * distances
        below = error.cdf(cuts.ravel(), model.edges, kind) @ masses
        expected.append(below.reshape(cuts.shape) @ rises)
    return np.asarray(np.average(expected, axis=0, weights=counts))


def _parts(fit: CDFResult) -> list[tuple[Estimator, float, float]]:
    """For each error group: its estimator of typical values, its share of the population, and the
    variance that takes typical values to the fit's target."""
    whole = without_adjustment(fit.curve.estimator)
    parts = []
    for part in whole.groups.values() if isinstance(whole, GroupsEstimator) else [whole]:
        share = float(part.sample.weights.sum() / whole.sample.weights.sum())
        if isinstance(part, MeanEstimator):
            parts.append((part.typical, share, part.variance))
        else:
            parts.append((part, share, 0.0))
    return parts
