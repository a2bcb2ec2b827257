"""The mean of the true values, in the user's units."""

from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.adjusted import AdjustedEstimator, without_adjustment
from mecdf.cdf.curve import Curve
from mecdf.cdf.kaplan_meier import KaplanMeierEstimator
from mecdf.model.error_model import relative_uncertainty
from mecdf.model.long_run import expected_readings
from mecdf.model.sample import Sample
from mecdf.readings.scales import Scale, from_scale, scale_power, scale_slope
from mecdf.survey.linearisation import Linearisation

_KNOTS = 150  # over which a fitted curve's uncertainty is integrated
_STEP = 1e-3  # of the error variance, in a finite difference


class MeanTerms(NamedTuple):
    """A mean, and the three parts of its variance."""

    estimate: float
    scores: Floats  # of the used units: their weighted mean varies as the estimate does
    shared_effects: Floats  # as an estimator's, one for each direction
    other_variance: float
    indirect_scores: Floats | None = None  # of all rows, through the effects of the occasion


def mean_terms(curve: Curve) -> MeanTerms:
    estimator = curve.estimator
    if isinstance(inner := without_adjustment(estimator), KaplanMeierEstimator):
        scores = inner.mean_scores()
        terms = MeanTerms(float(_of_means(curve.sample).mean(scores)), scores, np.zeros(1), 0.0)
    else:
        terms = _of_curve(curve.proportions) if estimator.fitted else _of_readings(curve.sample)
    if not isinstance(estimator, AdjustedEstimator):
        return terms
    indirect, added = estimator.of_mean(terms.estimate, terms.scores)
    return terms._replace(other_variance=terms.other_variance + added, indirect_scores=indirect)


def true_mean(curve: Curve) -> tuple[float, float, float, float]:
    """The estimate, its standard error and its confidence limits."""
    sample, (estimate, scores, shared, other, _) = curve.sample, mean_terms(curve)
    least = curve.estimator.lowest
    estimate = max(estimate, least)
    if sample.in_one_cluster:
        return estimate, np.nan, least, np.inf
    sampling = _of_means(sample).moments(scores[:, None]).variance[0]
    std_error = float(np.sqrt(max(sampling + shared @ shared + other, 0)))
    margin = curve.critical * std_error
    if estimate > least == 0 and curve.intervals.kind == "bounded":
        factor = np.exp(min(margin / estimate, 200))
        return estimate, std_error, estimate / factor, estimate * factor
    return estimate, std_error, max(estimate - margin, least), estimate + margin


def _of_means(sample: Sample) -> Linearisation:
    """A mean divides by the sum of weights, also where the population's size is known."""
    return Linearisation.of(sample.layout, sample.used, None)


def _of_readings(sample: Sample) -> MeanTerms:
    """From a function of each reading that normal error leaves unbiased: nothing is extrapolated.

    A typical value is a reading less its error variance. A long-run mean reading is that plus
    the error variance of one reading, and so the reading itself unless it is an average.
    """
    error, scale, readings = sample.error, sample.scale, sample.readings
    design, variance = _of_means(sample), sample.sd**2 * np.ones(len(readings))
    added = -variance
    if error is not None and error.target == "mean":
        added += sample.reading_variances
    scores = expected_readings(readings, added, scale)
    shared, other = [], 0.0
    if error is not None:
        slopes = (expected_readings(readings, added * (1 + _STEP), scale) - scores) / _STEP
        for rows, model in list(error.parts.values()) or [(sample.mask, error)]:
            shared.append(
                relative_uncertainty(model) ** 0.5 * design.mean(slopes * rows[sample.used])
            )
    if design.shortfall is not None:
        other = design.missed_noise(_noise(readings, scores, variance, scale)[:, None])[0]
    return MeanTerms(float(design.mean(scores)), scores, np.array(shared or [0.0]), other)


def _noise(readings: Floats, scores: Floats, variance: Floats, scale: Scale) -> Floats:
    """The variance of each score over the measurement error."""
    if scale_power(scale) == 0:
        return -np.expm1(-variance) * scores**2
    slopes = scale_slope(readings, scale)
    return variance / np.where(slopes > 0, slopes, np.inf) ** 2


def _of_curve(curve: Curve) -> MeanTerms:
    """The first knot, plus the area above a curve of shares."""
    shares = curve.estimator
    knots, scale = shares.knots(), shares.sample.scale
    levels = shares.pointwise(knots).estimate / shares.whole
    values = from_scale(knots, scale)
    # Summed by the mass between knots, so that a far, empty end of the curve costs no digits.
    estimate = levels[0] * values[0] + np.diff(levels) @ (values[:-1] + values[1:]) / 2

    some = np.unique(np.linspace(0, len(knots) - 1, _KNOTS).round().astype(np.intp))
    knots, gaps = knots[some], np.diff(values[some])
    lengths = (np.append(gaps, 0) + np.append(0, gaps)) / 2
    scores = np.zeros(len(shares.sample.weights))
    for block, below in shares.scores_in_blocks(knots):
        scores += (1 - below) @ lengths[block]
    lengths /= shares.whole
    # Past the last observation's worth of a tail, the rest of the variance is an allowance for
    # units that were not seen. Over an endless tail it would add up to any size at all.
    seen = lengths * (np.minimum(levels, 1 - levels)[some] >= min(curve.intervals.step, 0.1))
    other = max(float(seen @ shares.other_covariance(knots) @ seen), 0)
    return MeanTerms(float(estimate), scores, -shares.shared_effects(knots) @ lengths, other)
