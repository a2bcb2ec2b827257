"""Making replicate weights for a design: its bootstrap and its jackknife."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_REPLICATE_CELLS
from mecdf.survey.joint import HorvitzThompson
from mecdf.survey.layout import Layout, Stages
from mecdf.survey.replicates import Replicates
from mecdf.survey.stages import noise_shortfall, stages_of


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
    drawn = _rao_wu(layout.weights, stages, replicates, generator)
    return Resampling(
        drawn if layout.calibration is None else map(layout.calibration.repeat, drawn),
        np.full(replicates, stages.inflation / replicates),
    )


def delete_one_cluster(layout: Layout) -> Replicates:
    """The stratified jackknife (JKn) of a design. A second stage also deletes each unit."""
    stages, weights = stages_of(layout), layout.weights
    if stages.lonely.any() and stages.single_cluster == "adjust":
        raise InputError(
            f'the jackknife cannot "adjust" the single cluster in {stages.name(stages.lonely)}; '
            'merge strata, or use "average" or "certainty"'
        )
    clusters = np.flatnonzero(stages.sizes[stages.stratum_of_cluster] > 1)
    shares = np.zeros(len(weights))
    if stages.within is not None:
        shares = stages.within.shares[stages.cluster_of_row] * (weights > 0)
    units = np.flatnonzero(shares)
    count = len(clusters) + len(units)
    if count * len(weights) > MAX_REPLICATE_CELLS:
        raise InputError(
            f"{count:,} replicates of {len(weights):,} rows are past the limit of "
            f"{MAX_REPLICATE_CELLS:,} weights; keep the design's own variance instead"
        )
    replicates, multipliers = np.tile(weights, (count, 1)), np.empty(count)
    for number, cluster in enumerate(clusters):
        stratum = stages.stratum_of_cluster[cluster]
        deleted, peers = stages.cluster_of_row == cluster, stages.stratum_of_row == stratum
        kept = (1 - stages.fractions[stratum]) * stages.inflation
        multipliers[number] = kept * _delete(
            replicates[number], deleted, peers, stages.sizes[stratum]
        )
    for number, unit in enumerate(units, len(clusters)):
        peers = (stages.cluster_of_row == stages.cluster_of_row[unit]) & (weights > 0)
        multipliers[number] = shares[unit] * _delete(replicates[number], unit, peers, peers.sum())
    if layout.calibration is not None:
        for replicate in replicates:
            replicate[:] = layout.calibration.repeat(replicate)
    rule = Replicates(replicates, multipliers, "jackknife")
    rule.shortfall = noise_shortfall(stages)
    return rule


def _delete(weights: Floats, deleted: Any, peers: Mask, size: int) -> float:
    """Delete one of `size` peers and raise the others, in place. Returns the multiplier."""
    multiplier = (size - 1) / size or 1.0
    weights[peers] /= multiplier
    weights[deleted] = 0
    return multiplier


def _rao_wu(
    weights: Floats, stages: Stages, replicates: int, generator: np.random.Generator
) -> Iterator[Floats]:
    """Draw n_h - 1 of each stratum's n_h clusters with replacement, and rescale.

    A second stage does the same to the units of each cluster, and the factors multiply.
    """
    strata, within = stages.stratum_of_cluster, stages.within
    kept = (1 - stages.fractions)[strata]
    clusters = _changes(strata, stages.single_cluster == "adjust", generator)
    if within is not None:
        sampled = weights > 0
        of_unit = stages.cluster_of_row[sampled]
        units = _changes(of_unit, True, generator)
        # The first stage's factor has a mean square of 1 + kept, by which it would inflate this.
        varies = (stages.sizes > 1)[strata] | (stages.single_cluster == "adjust")
        shrinkage = np.sqrt(within.shares / stages.inflation / (1 + kept * varies))[of_unit]
    for _ in range(replicates):
        drawn = weights * np.maximum(1 + np.sqrt(kept) * next(clusters), 0)[stages.cluster_of_row]
        if within is not None:
            drawn[sampled] *= 1 + shrinkage * next(units)
        yield drawn


def _changes(groups: Integers, adjust: bool, generator: np.random.Generator) -> Iterator[Floats]:
    """Each member's factor less 1, in one draw after another. A lone one moves only if adjusted."""
    sizes = np.bincount(groups)
    by_group, draws = np.argsort(groups, kind="stable"), np.maximum(sizes - 1, 0)
    first, choices = np.repeat(np.cumsum(sizes) - sizes, draws), np.repeat(sizes, draws)
    expansion, single = (sizes / np.maximum(draws, 1))[groups], (sizes == 1)[groups]
    while True:
        drawn = by_group[first + generator.integers(choices)]
        change = np.bincount(drawn, minlength=len(groups)) * expansion - 1
        change[single] = generator.choice([-1, 1], single.sum()) if adjust else 0
        yield change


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
