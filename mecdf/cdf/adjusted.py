"""Any estimator on adjusted readings, with the uncertainty of the occasions' effects.

Raising a unit's readings by d does to its score what lowering the threshold by d does. So with
s_i(t) the scores, and D_i the derivative of a unit's adjusted value in the effects' parameters, the
estimate's own derivative in them is

    G(t) = -d/dt sum_i w_i s_i(t) D_i / sum_i w_i.

Each unit of the survey, inside the domain or not, then has an indirect score: its influence on the
parameters, times G. The design gives the variance of the direct and indirect scores together.

The parameters' error also spreads the adjusted readings, by a variance q. That is of second order,
and moves the curve by about q F''(t) / 2, which is allowed for as a bias.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.cdf.grids import on_scale
from mecdf.model.adjustment import Adjustment, covariance_between
from mecdf.model.sample import Sample
from mecdf.readings.scales import Scale, from_scale, scale_slope
from mecdf.survey.linearisation import Linearisation

# The derivatives are taken between these quantiles of the values. Closer ones would show noise.
LEVELS = ndtr(np.linspace(-3.5, 3.5, 29))


class AdjustedEstimator(Estimator):
    """Gives the estimates of `inner`, and adds to their variance."""

    handles_target = True

    def __init__(self, inner: Estimator, adjustment: Adjustment) -> None:
        super().__init__(inner.sample, inner.total)
        self.inner, self.adjustment = inner, adjustment
        self.replacement, self.model = inner.replacement, inner.model
        self.interpolate, self.fitted = inner.interpolate, inner.fitted

    def pointwise(self, thresholds: Floats) -> Pointwise:
        point, (gradients, crossed, bias) = self.inner.pointwise(thresholds), self._at(thresholds)
        added = (gradients * (2 * crossed + self.adjustment.covariance @ gradients)).sum(axis=0)
        variance = np.maximum(point.variance + added, 0) + bias**2
        return Pointwise(point.estimate, variance, point.replaced, point.error_effect)

    def covariance(self, thresholds: Floats) -> Floats:
        gradients, crossed, bias = self._at(thresholds)
        half = gradients.T @ (crossed + self.adjustment.covariance @ gradients / 2)
        return np.asarray(self.inner.covariance(thresholds) + half + half.T + np.outer(bias, bias))

    def indirect_scores(self, thresholds: Floats) -> Floats:
        """A row for each of the survey's. The estimate's error gains their weighted total."""
        return np.asarray(self.adjustment.influence @ self._at(thresholds)[0])

    def of_mean(self, mean: float, scores: Floats) -> tuple[Floats, float]:
        """The indirect scores of a mean that has these direct ones, and the variance they add."""
        sample, adjustment = self.sample, self.adjustment
        design = Linearisation.of(sample.layout, sample.used, None)
        slopes = scale_slope(sample.readings, adjustment.scale)
        gradients = (
            adjustment.gradients[sample.used] / np.where(slopes > 0, slopes, np.inf)[:, None]
        )
        gradient = design.mean(gradients)
        if adjustment.scale != "linear":  # the true values move by the same factor as the readings
            gradient *= mean / max(float(design.mean(sample.readings)), 1e-300)
        crossed = _crossed(adjustment, sample, design, scores[:, None])[:, 0]
        added = gradient @ (2 * crossed + adjustment.covariance @ gradient)
        return adjustment.influence @ gradient, float(added)

    def knots(self) -> Floats:
        return self.inner.knots()

    def as_proportion(self) -> "AdjustedEstimator":
        return AdjustedEstimator(self.inner.as_proportion(), self.adjustment)

    def scores(self, thresholds: Floats) -> Floats:
        return self.inner.scores(thresholds)

    def shared_effects(self, thresholds: Floats) -> Floats:
        return self.inner.shared_effects(thresholds)

    def other_covariance(self, thresholds: Floats) -> Floats:
        return self.inner.other_covariance(thresholds)

    @property
    def whole(self) -> float:
        return self.inner.whole

    @property
    def lowest(self) -> float:
        return self.inner.lowest

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        return self.inner.extrapolation(threshold)

    def density(self, thresholds: Floats) -> Floats:
        return self.inner.density(thresholds)

    def _at(self, thresholds: Floats) -> tuple[Floats, Floats, Floats]:
        """G, the covariance of the parameters with the direct scores, and the bias."""
        marks, table = self._traced
        thresholds = _rescaled(thresholds, self.sample.scale, self.adjustment.scale)
        rows = np.array([np.interp(thresholds, marks, row, left=0, right=0) for row in table])
        gradients, crossed = np.split(rows[:-1], 2)
        return gradients, crossed, rows[-1]

    @cached_property
    def _traced(self) -> tuple[Floats, Floats]:
        """Thresholds on the effects' scale, and the three things of `_at` there, in rows."""
        sample, adjustment, design = self.sample, self.adjustment, self.design
        marks = np.quantile(on_scale(sample.readings, adjustment.scale), LEVELS)
        # Marks that chance or ties have brought close together are thinned out.
        least_gap = max(np.median(np.diff(marks)) / 2, 1e-9 * np.ptp(marks), 1e-100)
        marks = marks[np.unique((marks - marks[0]) // least_gap, return_index=True)[1]]
        if len(marks) < 2:
            return marks, np.zeros((2 * len(adjustment.covariance) + 1, 1))
        scores = self.inner.scores(_rescaled(marks, adjustment.scale, sample.scale))
        moved = adjustment.gradients[sample.used].T * design.weights / design.divisor
        gradients = -np.gradient(moved @ scores, marks, axis=1)
        # The last parameter moves every reading alike, so its gradient is -F'.
        bias = adjustment.added_variance * np.gradient(gradients[-1], marks) / 2
        return marks, np.vstack([gradients, _crossed(adjustment, sample, design, scores), bias])


def _rescaled(thresholds: Floats, source: Scale, target: Scale) -> Floats:
    """The naive estimate is on the linear scale, whichever the effects are on."""
    return thresholds if source == target else on_scale(from_scale(thresholds, source), target)


def _crossed(
    adjustment: Adjustment, sample: Sample, design: Linearisation, scores: Floats
) -> Floats:
    """The design covariance of the parameters (rows) with the estimates that have these scores."""
    direct = np.zeros((len(adjustment.influence), scores.shape[1]))
    direct[sample.used] = (scores - design.centre(design.mean(scores))) / design.divisor
    return covariance_between(sample.layout, adjustment.influence, direct)


def without_adjustment(estimator: Estimator) -> Estimator:
    """The method's own estimator, whether or not its readings were adjusted."""
    return estimator.inner if isinstance(estimator, AdjustedEstimator) else estimator
