"""The variance and the confidence limits of a fit, at the edges of its cells."""

import numpy as np
from scipy.special import betaincinv, ndtr

from mecdf._inputs import Floats, Mask
from mecdf.cdf.estimator import Pointwise, blocks
from mecdf.cdf.smooth.fit import Fit
from mecdf.survey.linearisation import Linearisation


def band(fit: Fit, design: Linearisation, critical: float) -> Pointwise:
    """`design` is on the fit's rows, and sets the divisor: totals and known sizes differ in it."""
    average = fit.average
    estimate, scores = average.estimate, average.scores
    sampling, replaced = _design_variance(fit.design, scores)
    other = _other_variance(fit)
    variance = sampling + other
    lower, upper = _jeffreys(fit, variance, critical)

    factor = fit.design.divisor / design.divisor
    if not design.ratio:
        # The sum of weights varies too. Keep the limits' asymmetry, and add what that brings.
        sampling, replaced = _design_variance(design, scores)
        of_share, variance = variance, sampling / factor**2 + other
        kept = np.minimum(1, (variance + 1e-18) / (of_share + 1e-18))
        added = critical**2 * np.maximum(variance - of_share, 0)
        lower = estimate - np.sqrt(kept * (estimate - lower) ** 2 + added)
        upper = estimate + np.sqrt(kept * (upper - estimate) ** 2 + added)
    return Pointwise(
        estimate=factor * estimate,
        variance=factor**2 * variance,
        replaced=replaced,
        error_effect=factor * average.effects[0],
        lower=factor * np.minimum.accumulate(np.maximum(lower, 0)[::-1])[::-1],
        upper=factor * np.maximum.accumulate(upper),
    )


def _design_variance(design: Linearisation, scores: Floats) -> tuple[Floats, Mask]:
    parts = [design.moments(scores[:, b]) for b in blocks(scores.shape[1], design.columns_at_once)]
    return np.concatenate([p.variance for p in parts]), np.concatenate([p.replaced for p in parts])


def _other_variance(fit: Fit) -> Floats:
    """All but the design's own variance, for a proportion."""
    average, design = fit.average, fit.design
    # What a finite population correction must not remove: score against truth, unit by unit.
    noise = average.influence**2 + average.posterior * (1 - average.posterior)
    return (
        design.missed_noise(noise)
        + _unseen(fit)
        + average.unresolved.diagonal()
        + (average.effects**2).sum(axis=0)
    )


def other_covariance(fit: Fit) -> Floats:
    """The covariance of `_other_variance`, without the effects of the error model."""
    average = fit.average
    missed = fit.design.missed_noise(np.eye(fit.rows.count))
    noise = np.triu((average.posterior.T * missed) @ (1 - average.posterior))
    noise += np.triu(noise, 1).T + (average.influence.T * missed) @ average.influence
    deviations = average.scores - average.estimate
    unseen = with_diagonal((deviations.T * average.expected) @ deviations, _unseen(fit))
    return np.asarray(noise + unseen + average.unresolved)


def with_diagonal(covariance: Floats, variances: Floats) -> Floats:
    """The covariance that has the same correlations, and these variances."""
    factors = np.sqrt(np.maximum(variances, 0)) / np.sqrt(np.maximum(covariance.diagonal(), 1e-200))
    return np.asarray(factors[:, None] * covariance * factors)


def _unseen(fit: Fit) -> Floats:
    """A tail that happens to hold few readings shows too little spread; the models know better."""
    squares = (fit.average.scores - fit.average.estimate) ** 2
    excess = fit.average.expected @ squares - fit.design.mean(squares)
    return np.asarray(np.maximum(excess, 0) * _unit_variance(fit))


def _unit_variance(fit: Fit) -> float:
    """The variance of a mean of scores whose own variance is 1."""
    removed = fit.design.missed_noise(np.ones((fit.rows.count, 1)))[0]
    return max(1 / fit.size - float(removed), 0.0)


def _jeffreys(fit: Fit, variance: Floats, critical: float) -> tuple[Floats, Floats]:
    """Jeffreys' binomial limits, for the sample size that would give this variance."""
    estimate, modelled = fit.average.estimate, fit.average.modelled
    # Beyond the readings both variances vanish, and their ratio must tend to the sample's size.
    slight = 0.05 / fit.size
    tails = np.minimum(modelled * (1 - modelled), 1 / fit.size)
    if (
        fit.law is not None
    ):  # another law could put this much in a tail that is empty under this one
        tails = np.maximum(tails, np.minimum(np.linalg.norm(fit.average.effects, axis=0), 0.25))
    binomial = np.maximum(estimate * (1 - estimate), tails) + slight
    size = binomial / np.maximum(variance + slight * _unit_variance(fit), 1e-10 * binomial)
    # A t quantile of few degrees of freedom is too far out to use as a normal one.
    z = min(critical, 4.0)
    size *= (z / critical) ** 2
    below, above = size * estimate + 0.5, size * (1 - estimate) + 0.5
    tail = ndtr(-z)
    lower, upper = betaincinv(below, above, tail), 1 - betaincinv(above, below, tail)
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
