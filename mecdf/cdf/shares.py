"""Shares above a threshold and in classes, and the design effects of shares."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.curve import Band, Curve
from mecdf.cdf.grids import check_thresholds, on_scale
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_designs
from mecdf.notices.phrases import counted, first_few
from mecdf.readings.scales import Scale

ANSWER = ("estimate", "std_error", "lower", "upper")
_CUTS_AT_ONCE = 100
_SLIGHT_GAP = 0.001


def whole_is_estimated(curve: Curve) -> bool:
    """Whether the two sides of a threshold add up to a total with a variance of its own."""
    sample = curve.sample
    size_is_known = sample.layout.population_size is not None and sample.whole
    return curve.estimator.total and not size_is_known and curve.intervals.size_variance > 0


def gap_in_size(curve: Curve) -> list[Notice]:
    """Warn where the part above a threshold takes in what the weights lack of a known size."""
    sample = curve.sample
    size, weights = sample.layout.population_size, float(sample.weights.sum())
    if size is None or not sample.whole or abs(weights - size) < _SLIGHT_GAP * size:
        return []
    return [about_designs.gap_to_population(share=weights / size)]


def complement(curve: Curve, below: Band) -> Band:
    """What lies above the thresholds of a band."""
    estimator = curve.estimator
    top, top_of_limits = estimator.ceilings
    estimate, std_error = top - below.estimate, below.std_error
    lower, upper = top - below.upper, top - below.lower
    if whole_is_estimated(curve):
        # The two sides have different design variances. They share the rest: measurement noise,
        # and what is unknown of the error.
        variance, design = std_error**2, estimator.design
        for block, scores in estimator.scores_in_blocks(below.t):
            rest = np.maximum(variance[block] - design.moments(scores).variance, 0)
            variance[block] = design.moments(1 - scores).variance + rest
        std_error = np.sqrt(variance)
        lower, upper = _limits(curve, estimate, variance, "above")
    return replace(
        below,
        estimate=estimate,
        std_error=std_error,
        lower=np.maximum(lower, 0),
        upper=np.minimum(upper, top_of_limits),
        raw_estimate=top - below.raw_estimate,
        error_effect=-below.error_effect,
    )


def class_table(curve: Curve, below: Band) -> pd.DataFrame:
    """The estimate in each class that the thresholds of a band mark off."""
    estimate, variance = np.diff(below.estimate), np.zeros(len(below.t) - 1)
    step = min(_CUTS_AT_ONCE, curve.estimator.thresholds_at_once)
    for start in range(0, len(variance), step):
        pairs = curve.estimator.covariance(below.t[start : start + step + 1])
        own = pairs.diagonal()
        variance[start : start + step] = own[:-1] + own[1:] - 2 * pairs.diagonal(1)
    variance = np.where(curve.sample.in_one_cluster, np.nan, np.maximum(variance, 0))
    between = (estimate, np.sqrt(variance), *_limits(curve, estimate, variance, "between"))
    above = complement(curve, Band(**{name: each[-1:] for name, each in vars(below).items()}))
    return pd.DataFrame(
        {
            name: np.concatenate([getattr(below, name)[:1], middle, getattr(above, name)])
            for name, middle in zip(ANSWER, between, strict=True)
        }
    )


def check_classes(cuts: Any, labels: Any, scale: Scale = "auto") -> tuple[Floats, list[Any]]:
    """The cuts, and a label for each class."""
    cuts = check_thresholds(cuts, "cuts", scale)
    shown = [f"{cut:.15g}" for cut in cuts]
    if (np.diff(cuts) <= 0).any():
        raise InputError(
            f"cuts must increase, but are {first_few(shown)}; give each once, from low to high, "
            "and any labels in that order too"
        )
    if labels is None:
        middle = [f"over {low}, up to {high}" for low, high in pairwise(shown)]
        return cuts, [f"up to {shown[0]}", *middle, f"over {shown[-1]}"]
    if np.ndim(np.asarray(labels, dtype=object)) != 1:
        raise InputError(
            f"labels must be a list with a name for each class, from low to high, not {labels!r}"
        )
    labels = list(labels)
    if len(labels) != len(cuts) + 1:
        raise InputError(
            f"there {'is' if len(labels) == 1 else 'are'} {counted(len(labels), 'label')} for "
            f"{counted(len(cuts), 'cut')}; give {len(cuts) + 1:,}, one for each class from low "
            "to high"
        )
    names = ["" if pd.isna(label) is True else str(label).strip() for label in labels]
    if "" in names or len(set(names)) < len(names):
        raise InputError(
            f"labels are {first_few(labels, repr)}; give each class a name that no other has"
        )
    return cuts, labels


def _limits(curve: Curve, estimate: Floats, variance: Floats, part: str) -> tuple[Floats, Floats]:
    """An interval that holds the estimate, and spans the whole range where it has no variance."""
    lower, upper = curve.intervals.around(estimate, variance, part)
    most = curve.estimator.ceilings[1]
    return np.fmax(np.minimum(lower, estimate), 0), np.fmin(np.maximum(upper, estimate), most)


def design_effects(curve: Curve, thresholds: Floats) -> Floats:
    """The design variance of the share at each threshold, over that of a simple random sample."""
    estimator, sample = curve.proportions.estimator, curve.sample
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
