"""Replicate weights for any design, for estimators that have no per-unit scores."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats
from mecdf.survey.design import stages_of
from mecdf.survey.joint import HorvitzThompson
from mecdf.survey.layout import Layout, Stages
from mecdf.survey.replicates import Replicates


@dataclass(frozen=True, eq=False)
class Resampling:
    """variance = sum(coefficients * (estimate with each of `weights` - full estimate)^2)."""

    weights: Iterator[Floats]
    coefficients: Floats


def resample(layout: Layout, replicates: int, generator: np.random.Generator) -> Resampling:
    """The design's own replicate weights, or else that many bootstrap ones.

    Coordinates are not used: a spatially balanced sample is resampled within its strata, which
    errs on the side of a larger variance.
    """
    rule = layout.rule
    if isinstance(rule, Replicates):
        return Resampling(iter(rule.weights), rule.coefficients)
    if isinstance(rule, HorvitzThompson):
        return _correlated_factors(layout.weights, rule.deltas, replicates, generator)
    stages = stages_of(layout)
    return Resampling(
        _rao_wu(layout.weights, stages, replicates, generator),
        np.full(replicates, stages.inflation / replicates),
    )


def _rao_wu(
    weights: Floats, stages: Stages, replicates: int, generator: np.random.Generator
) -> Iterator[Floats]:
    """Draw n_h - 1 of each stratum's n_h clusters with replacement, and rescale."""
    strata, sizes = stages.stratum_of_cluster, stages.sizes
    by_stratum = np.argsort(strata, kind="stable")
    first = np.repeat(np.cumsum(sizes) - sizes, sizes - 1)
    choices = np.repeat(sizes, sizes - 1)
    expansion = (sizes / np.maximum(sizes - 1, 1))[strata]
    shrinkage = np.sqrt(1 - stages.fractions)[strata]
    single = (sizes == 1)[strata]
    for _ in range(replicates):
        drawn = by_stratum[first + generator.integers(choices)]
        change = np.bincount(drawn, minlength=len(strata)) * expansion - 1
        adjusted = stages.single_cluster == "adjust"
        change[single] = generator.choice([-1, 1], single.sum()) if adjusted else 0
        yield weights * np.maximum(1 + shrinkage * change, 0)[stages.cluster_of_row]


def _correlated_factors(
    weights: Floats, deltas: Floats, replicates: int, generator: np.random.Generator
) -> Resampling:
    """Normal factors with the Horvitz-Thompson form as covariance, shrunk to stay positive."""
    eigenvalues, vectors = np.linalg.eigh(deltas)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    changes = generator.standard_normal((replicates, len(weights))) @ root.T
    shrinkage = max(1.0, float(-changes.min()) / 0.99)
    return Resampling(
        iter(weights * (1 + changes / shrinkage)), np.full(replicates, shrinkage**2 / replicates)
    )
