"""The difference between two estimated distributions."""

from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, as_confidence
from mecdf.cdf.estimator import blocks
from mecdf.cdf.grids import check_thresholds, on_scale
from mecdf.cdf.result import CDFResult
from mecdf.cdf.sample import Sample
from mecdf.exceptions import InputError
from mecdf.intervals import critical_value
from mecdf.survey.design import describe
from mecdf.survey.linearisation import evaluate_rule

_CELLS = 4_000_000


def difference(
    first: CDFResult,
    second: CDFResult,
    t: Any = None,
    *,
    independent: bool = False,
    confidence: float | None = None,
) -> pd.DataFrame:
    """`first` minus `second` at thresholds `t`, with an interval.

    Parameters
    ----------
    first, second : CDFResult
        Two domains of one survey, fitted with the same values and design; or two surveys.
    t : array_like, optional
        By default the grid of `first`.
    independent : bool
        Declare that the results come from independent samples.
    confidence : float, optional
        By default that of `first`.

    Returns
    -------
    DataFrame
        Columns `t, estimate, std_error, lower, upper`, and the two estimates, `first` and `second`.

    Notes
    -----
    Domains of one survey are correlated through the clusters they share, and two results with
    the same estimated error variance through that estimate. Both are accounted for.
    """
    if not (isinstance(first, CDFResult) and isinstance(second, CDFResult)):
        raise InputError("difference takes two results, such as those of jackknife_cdf")
    if first.settings["total"] != second.settings["total"]:
        raise InputError("one result is a total and the other a proportion; fit both alike")
    samples = first._sample, second._sample
    if _same_survey(*samples) == bool(independent):
        raise InputError(
            "both results come from the same values and design, so they are not independent; "
            "leave independent out"
            if independent
            else "the results come from different values or designs; for two domains of one survey "
            "fit both on the whole sample with domain=, and for two surveys pass independent=True"
        )
    level = as_confidence(first.settings["confidence"] if confidence is None else confidence)
    thresholds = check_thresholds(first._grid if t is None else t, "t", "linear")
    tables = [fit.evaluate(thresholds) for fit in (first, second)]
    variance = sum(table["std_error"].to_numpy() ** 2 for table in tables)

    distinct, order = np.unique(thresholds, return_inverse=True)
    if _same_error_estimate(*samples):
        effects = [fit._read(distinct).error_effect[order] for fit in (first, second)]
        variance = variance - 2 * effects[0] * effects[1]
    if independent:
        freedom = min(sample.degrees_of_freedom for sample in samples)
    else:
        steps = blocks(len(distinct), max(1, _CELLS // len(samples[0].column)))
        changes = [_design_change(first, second, distinct[block]) for block in steps]
        # Published variances can be smaller than the design's, which the change is made for.
        changed = variance + np.concatenate(changes)[order]
        variance = np.where(changed < -1e-9 * variance, variance, changed)
        either = np.flatnonzero(samples[0].mask | samples[1].mask)
        freedom = samples[0].layout.domain_freedom(either)

    one, other = (table["estimate"].to_numpy() for table in tables)
    std_error = np.sqrt(np.maximum(variance, 0))
    margin = np.where(np.isnan(std_error), np.inf, critical_value(level, freedom) * std_error)
    most, least = (fit._curve.estimator.ceilings[1] for fit in (first, second))
    return pd.DataFrame(
        {
            "t": thresholds,
            "estimate": one - other,
            "std_error": std_error,
            "lower": np.maximum(one - other - margin, -least),
            "upper": np.minimum(one - other + margin, most),
            "first": one,
            "second": other,
        }
    )


def _same_survey(one: Sample, other: Sample) -> bool:
    return (
        np.array_equal(one.column, other.column, equal_nan=True)
        and np.array_equal(one.layout.weights, other.layout.weights)
        and describe(one.layout) == describe(other.layout)
    )


def _same_error_estimate(one: Sample, other: Sample) -> bool:
    if one.error is None or other.error is None or one.scale != other.scale:
        return False
    return one.error.variance_of_estimate == other.error.variance_of_estimate > 0 and (
        np.array_equal(one.error.variance, other.error.variance, equal_nan=True)
    )


def _design_change(first: CDFResult, second: CDFResult, thresholds: Floats) -> Floats:
    """The design variance of the difference, less the two design variances: -2 covariances."""
    rule, rows = first._sample.layout.rule, len(first._sample.column)
    terms = []
    for fit in (first, second):
        estimator, sample = fit._curve.estimator, fit._sample
        design, scores = estimator.design, estimator.scores(on_scale(thresholds, sample.scale))
        residuals = (scores - design.centre(design.mean(scores))) / design.divisor
        weighted = np.zeros((rows, len(thresholds)))
        weighted[sample.used] = design.weights[:, None] * residuals
        terms.append((weighted, None if design.matrix is None else design.matrix @ residuals))

    def variance(weighted: Floats, combined: Floats | None) -> Floats:
        squares = None if rule.diagonal is None else (np.ones(rows) * rule.diagonal) @ weighted**2
        return evaluate_rule(rule, weighted.sum(axis=0), squares, combined)[0]

    (one, one_combined), (other, other_combined) = terms
    combined = None if one_combined is None else one_combined - other_combined
    return variance(one - other, combined) - variance(*terms[0]) - variance(*terms[1])
