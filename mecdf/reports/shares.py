"""The population on both sides of a threshold."""

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.estimator import blocks
from mecdf.cdf.grids import on_scale
from mecdf.cdf.result import CDFResult

BELOW, ABOVE = "at or below", "above"
_CELLS = 4_000_000


def both_sides(fit: CDFResult, thresholds: Floats) -> pd.DataFrame:
    """Columns `t, side, estimate, std_error, lower, upper`, for increasing thresholds."""
    below = fit.evaluate(thresholds).drop(columns="raw_estimate")
    top, top_of_limits = fit._curve.estimator.ceilings
    above = below.assign(
        estimate=top - below["estimate"], lower=top - below["upper"], upper=top - below["lower"]
    )
    size_is_known = fit.settings["population_size"] is not None and fit._sample.whole
    if fit.settings["total"] and not size_is_known:
        # The whole is itself an estimate, so the limits above do not mirror those below.
        std_error = np.sqrt(_variance_above(fit, thresholds, below["std_error"].to_numpy() ** 2))
        margin = np.where(np.isnan(std_error), np.inf, fit._curve.critical * std_error)
        above = above.assign(
            std_error=std_error,
            lower=np.maximum(above["estimate"] - margin, 0),
            upper=np.minimum(above["estimate"] + margin, top_of_limits),
        )
    table = pd.concat([below, above], keys=[BELOW, ABOVE], names=["side"]).reset_index("side")
    return table.sort_index(kind="stable")[["t", "side", *below.columns[1:]]].reset_index(drop=True)


def _variance_above(fit: CDFResult, thresholds: Floats, below: Floats) -> Floats:
    """The design variance of the total of 1 - score, and what the variance below has beyond its
    own design variance: the measurement noise and the error variance's uncertainty."""
    estimator, sample = fit._curve.estimator, fit._sample
    variances = []
    for block in blocks(len(thresholds), max(1, _CELLS // len(sample.values))):
        scores = estimator.scores(on_scale(thresholds[block], sample.scale))
        beyond = np.maximum(below[block] - estimator.design.moments(scores).variance, 0)
        variances.append(estimator.design.moments(1 - scores).variance + beyond)
    return np.concatenate(variances)
