"""What a design costs or gains, against a simple random sample."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.grids import on_scale
from mecdf.cdf.reader import Reader


def design_effects(reader: Reader, thresholds: Floats) -> Floats:
    """The design variance of the share at each threshold, over that of a simple random sample."""
    estimator, sample = reader.proportions.estimator, reader.sample
    design, weights = estimator.design, sample.weights / sample.weights.sum()
    effects = np.full(len(thresholds), np.nan)
    if sample.in_one_cluster:
        return effects
    thresholds = on_scale(thresholds, sample.scale)
    for block, scores in estimator.scores_in_blocks(thresholds):
        variance, squares = design.moments(scores).variance, (scores - weights @ scores) ** 2
        if design.shortfall is not None:
            # Of what a finite population correction removed, the measurement noise remains.
            noise = [estimator.other_covariance(t[None])[0, 0] for t in thresholds[block]]
            variance += np.minimum(noise, design.missed_noise(squares))
        spread = weights @ squares
        effects[block] = variance * (len(weights) - 1) / np.where(spread > 1e-14, spread, np.nan)
    return effects
