"""The part of a population above a threshold, and the classes between cuts."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats
from mecdf.cdf.curve import Band
from mecdf.cdf.grids import check_thresholds
from mecdf.cdf.reader import Reader
from mecdf.exceptions import DesignWarning, InputError, MecdfWarning
from mecdf.notices.phrases import counted, first_few
from mecdf.readings.scales import Scale

ANSWER = ("estimate", "std_error", "lower", "upper")
_CUTS_AT_ONCE = 100
_SLIGHT_GAP = 0.001


def whole_is_estimated(reader: Reader) -> bool:
    """Whether the two sides of a threshold add up to a total with a variance of its own."""
    sample = reader.sample
    size_is_known = sample.layout.population_size is not None and sample.whole
    return reader.estimator.total and not size_is_known and reader.curve.bounds.size_variance > 0


def gap_in_size(reader: Reader) -> list[MecdfWarning]:
    """Warn where the part above a threshold takes in what the weights lack of a known size."""
    sample = reader.sample
    size, weights = sample.layout.population_size, float(sample.weights.sum())
    if size is None or not sample.whole or abs(weights - size) < _SLIGHT_GAP * size:
        return []
    return [
        DesignWarning(
            f"the weights sum to {weights / size:.1%} of population_size, and the whole gap falls "
            "to the part above the last threshold; for shares above and for classes, leave "
            "population_size out, or rescale the weights to it"
        )
    ]


def complement(reader: Reader, below: Band) -> Band:
    """What lies above the thresholds of a band."""
    estimator = reader.estimator
    top, top_of_limits = estimator.ceilings
    estimate, std_error = top - below.estimate, below.std_error
    lower, upper = top - below.upper, top - below.lower
    if whole_is_estimated(reader):
        # The two sides have different design variances. They share the rest: measurement noise,
        # and what is unknown of the error.
        variance, design = std_error**2, estimator.design
        for block, scores in estimator.scores_in_blocks(below.t):
            rest = np.maximum(variance[block] - design.moments(scores).variance, 0)
            variance[block] = design.moments(1 - scores).variance + rest
        std_error = np.sqrt(variance)
        lower, upper = _limits(reader, estimate, variance, "above")
    return replace(
        below,
        estimate=estimate,
        std_error=std_error,
        lower=np.maximum(lower, 0),
        upper=np.minimum(upper, top_of_limits),
        raw_estimate=top - below.raw_estimate,
        error_effect=-below.error_effect,
    )


def class_table(reader: Reader, below: Band) -> pd.DataFrame:
    """The estimate in each class that the thresholds of a band mark off."""
    estimate, variance = np.diff(below.estimate), np.zeros(len(below.t) - 1)
    step = min(_CUTS_AT_ONCE, reader.estimator.thresholds_at_once)
    for start in range(0, len(variance), step):
        pairs = reader.estimator.covariance(below.t[start : start + step + 1])
        own = pairs.diagonal()
        variance[start : start + step] = own[:-1] + own[1:] - 2 * pairs.diagonal(1)
    variance = np.where(reader.sample.in_one_cluster, np.nan, np.maximum(variance, 0))
    between = (estimate, np.sqrt(variance), *_limits(reader, estimate, variance, "between"))
    above = complement(reader, Band(**{name: each[-1:] for name, each in vars(below).items()}))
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


def _limits(reader: Reader, estimate: Floats, variance: Floats, part: str) -> tuple[Floats, Floats]:
    """Limits that hold the estimate, and span the whole range where it has no variance."""
    lower, upper = reader.curve.bounds.around(estimate, variance, part)
    most = reader.estimator.ceilings[1]
    return np.fmax(np.minimum(lower, estimate), 0), np.fmin(np.maximum(upper, estimate), most)
