"""The distribution of units' long-run mean readings, from that of their means on the scale."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.exceptions import InputError
from mecdf.model import tuning
from mecdf.model.error_model import relative_uncertainty
from mecdf.model.long_run import to_mean, to_typical
from mecdf.model.sample import Sample


def for_target(estimator: Estimator) -> Estimator:
    """The estimator of what its error model calls the true value.

    One that has a flexible error distribution has seen to that itself, and says so by
    `handles_target`.
    """
    sample, error = estimator.sample, estimator.sample.error
    if error is None or error.target == "typical" or error.scale == "linear":
        return estimator
    if sample.error_free or estimator.handles_target:
        return estimator
    return MeanEstimator(estimator, reading_variance(sample), relative_uncertainty(error) ** 0.5)


def reading_variance(sample: Sample) -> float:
    """The error variance of one reading, which must be the same for all used units."""
    variances = sample.reading_variances
    if variances.min() < variances.max():
        raise InputError(
            'the target "mean" needs one error variance for all readings, as it sets how far a '
            "unit's mean reading lies above its typical one; give one variance, or for means of "
            'several readings use ErrorModel.averaged, or keep the target "typical"'
        )
    return float(variances[0])


class MeanEstimator(Estimator):
    """Reads another estimator at the typical value whose mean reading is the threshold.

    An error variance that is off moves both that estimator's curve and the point where it is
    read. The two effects have one cause, so they are added before they are squared.
    """

    def __init__(self, typical: Estimator, variance: float, uncertainty: float) -> None:
        super().__init__(typical.sample, typical.total)
        self.typical = typical
        self.variance = variance  # of one reading's error
        self.uncertainty = uncertainty  # its relative standard error
        self.replacement, self.model = typical.replacement, typical.model
        self.interpolate, self.fitted = typical.interpolate, typical.fitted

    def pointwise(self, thresholds: Floats) -> Pointwise:
        step = min(self.uncertainty, tuning.MOST_MEAN_STEP)
        moved = [self._moved(thresholds, factor) for factor in (1, 1 - step, 1 + step)]
        distinct, which = np.unique(moved, return_inverse=True)
        here, less, more = which.reshape(3, -1)
        point = self.typical.pointwise(distinct)
        estimate, own = point.estimate[here], point.error_effect[here]
        effect = own
        if step > 0:
            effect = own + self.uncertainty * (point.estimate[more] - point.estimate[less]) / (
                2 * step
            )
        variance = np.maximum(point.variance[here] + effect**2 - own**2, 0)
        return Pointwise(estimate, variance, point.replaced[here], effect)

    def knots(self) -> Floats:
        return np.unique(to_mean(self.typical.knots(), self.variance, self.sample.scale))

    def as_proportion(self) -> "MeanEstimator":
        return MeanEstimator(self.typical.as_proportion(), self.variance, self.uncertainty)

    def scores(self, thresholds: Floats) -> Floats:
        return self.typical.scores(self._moved(thresholds))

    def other_covariance(self, thresholds: Floats) -> Floats:
        return self.typical.other_covariance(self._moved(thresholds))

    @property
    def whole(self) -> float:
        return self.typical.whole

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        return self.typical.extrapolation(self._moved(np.array([threshold]))[0])

    def density(self, thresholds: Floats) -> Floats:
        moved, step = self._moved(thresholds), 1e-3 * self.variance**0.5
        below, above = (to_mean(moved + h, self.variance, self.sample.scale) for h in (-step, step))
        return (
            self.typical.density(moved) * 2 * step / np.where(above > below, above - below, np.inf)
        )

    def _moved(self, thresholds: Floats, factor: float = 1) -> Floats:
        return to_typical(thresholds, factor * self.variance, self.sample.scale)
