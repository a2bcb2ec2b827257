"""Where the error that an estimator assumed is not that of its model, or of its readings."""

import numpy as np

from mecdf.cdf.estimator import Estimator
from mecdf.cdf.sample import Sample
from mecdf.exceptions import ErrorModelWarning, MecdfWarning
from mecdf.model.doubts import sign_doubts


def error_doubts(estimator: Estimator, shape: str) -> list[MecdfWarning]:
    """`shape` is the one that the estimator used."""
    sample, error = estimator.sample, estimator.sample.error
    if error is None or sample.error_free or shape == "learned":
        return []
    doubts = []
    if sample.scale == "linear" and least_reading(sample) >= 0:
        doubts += sign_doubts(sample.readings, sample.sd, sample.origin.name)
    if error.shape == "heavy" != shape:
        doubts.append(
            ErrorModelWarning(
                'this method assumes normal error, so the shape "heavy" was not used; the smooth '
                "method uses it"
            )
        )
    return doubts


def least_reading(sample: Sample) -> float:
    """The lowest in any domain, which shows what the quantity can be."""
    return float(np.nanmin(sample.column[sample.layout.weights > 0]))
