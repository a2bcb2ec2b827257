"""The distribution of units' long-run mean readings, from that of their means on the scale."""

from dataclasses import replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise
from mecdf.exceptions import InputError
from mecdf.measurement import relative_uncertainty
from mecdf.measurement.means import to_mean, to_typical


def for_target(estimator: Estimator) -> Estimator:
    """The estimator of what its error model calls the true value.

    One that has a `law` of its own has seen to that itself.
    """
    sample, error = estimator.sample, estimator.sample.error
    if error is None or error.target == "typical" or error.scale == "linear":
        return estimator
    if sample.error_free or getattr(estimator, "law", None) is not None:
        return estimator
    single = error.single or error
    variances = np.broadcast_to(single.variance, sample.column.shape)[sample.used]
    if variances.min() < variances.max():
        raise InputError(
            'the target "mean" needs one error variance for all readings, as it sets how far a '
            "unit's mean reading lies above its typical one; give one variance, or for means of "
            'several readings use ErrorModel.averaged, or keep the target "typical"'
        )
    return MeanEstimator(estimator, float(variances[0]), relative_uncertainty(single) ** 0.5)


class MeanEstimator(Estimator):
    """Reads another estimator at the typical value whose mean reading is the threshold."""

    def __init__(self, typical: Estimator, variance: float, uncertainty: float) -> None:
        super().__init__(typical.sample, typical.total)
        self.typical, self.variance, self.uncertainty = typical, variance, uncertainty
        self.name, self.replacement = typical.name, typical.replacement
        self.interpolate = typical.interpolate

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        return replace(self.typical.pointwise(self._moved(thresholds), critical))

    def knots(self) -> Floats:
        return np.unique(to_mean(self.typical.knots(), self.variance, self.sample.scale))

    def as_proportion(self) -> "MeanEstimator":
        return MeanEstimator(self.typical.as_proportion(), self.variance, self.uncertainty)

    def scores(self, thresholds: Floats) -> Floats:
        return self.typical.scores(self._moved(thresholds))

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        return self.typical.extrapolation(self._moved(np.array([threshold]))[0])

    def _moved(self, thresholds: Floats) -> Floats:
        return to_typical(thresholds, self.variance, self.sample.scale)
