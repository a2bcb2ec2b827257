"""Strata, clusters and sampling fractions, and the variance between clusters within strata."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mecdf._inputs import Floats, Integers, Mask, Origin, as_codes, as_floats, as_number
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_designs
from mecdf.notices.phrases import counted
from mecdf.survey.layout import Layout, SecondStage, Stages, VarianceRule, membership

SINGLE_CLUSTER_TREATMENTS = ("refuse", "adjust", "average", "certainty")
_NOTABLE_SHARE = 0.05  # of the variance


def build_stages(
    sampled: Mask,
    strata: Any = None,
    clusters: Any = None,
    fpc: Any = None,
    second_stage_fpc: Any = None,
    single_cluster: str = "refuse",
) -> Stages:
    """Nest clusters in strata. A cluster whose weights are all zero still counts as drawn."""
    stratum, labels = _codes(strata, "strata", sampled)
    cluster, names = _codes(clusters, "clusters", sampled)
    inside: Mask | slice = slice(None)
    if not sampled.all():
        alive = np.bincount(stratum[sampled], minlength=stratum.max() + 1) > 0
        inside = sampled if clusters is None else (stratum >= 0) & (cluster >= 0) & alive[stratum]
        stratum, labels = (np.cumsum(alive) - 1)[stratum], None if labels is None else labels[alive]

    cluster_of_row = np.full(len(sampled), -1)
    if names is None:
        stratum_of_cluster = stratum[inside]
        cluster_of_row[inside] = np.arange(len(stratum_of_cluster))
    else:
        cluster_of_row[inside], keys = pd.factorize((stratum * len(names) + cluster)[inside])
        stratum_of_cluster = keys // len(names)
    fractions = np.zeros(1 if labels is None else len(labels))
    stages = Stages(
        cluster_of_row, stratum_of_cluster, fractions, labels, names is not None, single_cluster
    )
    if fpc is not None:
        stages = replace(stages, fractions=_first_stage(fpc, stages, sampled))
    _check_lonely(stages)
    if second_stage_fpc is not None:
        stages = replace(stages, within=_second_stage(second_stage_fpc, stages, sampled))
    return stages


def stages_of(layout: Layout) -> Stages:
    """The layout's strata and clusters, or one stratum of single units."""
    return layout.stages or build_stages(layout.weights > 0)


def implied_weights(stages: Stages) -> Floats:
    """One over each row's probability of being drawn."""
    probabilities = stages.fractions[stages.stratum_of_cluster]
    if stages.within is not None:
        probabilities = probabilities * stages.within.fractions
    if not probabilities.all():
        raise InputError("a sampling fraction of 0 implies no weight; give weights as well")
    return 1 / probabilities[stages.cluster_of_row]


def check_one_stage(stages: Stages, weights: Floats) -> tuple[Notice, ...]:
    """Whether the weights are too large for clusters that were measured whole."""
    if not stages.clustered or stages.within is not None or not stages.fractions.any():
        return ()
    sampled = weights > 0
    strata, weights = stages.stratum_of_row[sampled], weights[sampled]
    overall = np.minimum(np.bincount(strata) / np.bincount(strata, weights), stages.fractions)
    squares = np.bincount(strata, weights**2)
    if squares @ (stages.fractions - overall) <= _NOTABLE_SHARE * (squares @ (1 - overall)):
        return ()
    share = len(weights) / (weights @ stages.fractions[strata])
    return (about_designs.clusters_not_measured_whole(share=float(share)),)


def _codes(given: Any, argument: str, sampled: Mask) -> tuple[Integers, pd.Index | None]:
    if given is None:
        return np.zeros(len(sampled), dtype=np.intp), None
    codes, labels, origin = as_codes(given, argument)
    origin.refuse((codes < 0) & sampled, "missing label", "every weighted row needs one")
    return codes, labels


def _first_stage(fpc: Any, stages: Stages, sampled: Mask) -> Floats:
    if np.ndim(fpc) == 0 and as_number(fpc, "fpc") > 1 and len(stages.sizes) > 1:
        raise InputError(
            "fpc is one population size, but there are several strata; give each row the "
            "size of its own stratum"
        )
    meaning = (
        "give each row its stratum's sampling fraction (all at most 1) or its number of "
        f"{'clusters' if stages.clustered else 'units'} in the population"
    )
    groups = np.where(sampled, stages.stratum_of_row, -1)
    return _fractions(fpc, "fpc", groups, stages.sizes, stages.name, meaning)


def _second_stage(given: Any, stages: Stages, sampled: Mask) -> SecondStage:
    groups = np.where(sampled, stages.cluster_of_row, -1)
    sizes = np.bincount(groups[sampled], minlength=len(stages.stratum_of_cluster))
    origin = Origin.of(given, "") if np.ndim(given) else Origin("", len(sampled))

    def name(chosen: Mask) -> str:
        rows = origin.rows(sampled & chosen[groups])
        return f"{counted(int(chosen.sum()), 'cluster')} ({rows})"

    meaning = (
        "give each row the share of its cluster's units that were sampled (all at most 1) or its "
        "cluster's number of units in the population"
    )
    fractions = _fractions(given, "second_stage_fpc", groups, sizes, name, meaning)
    shares = stages.fractions[stages.stratum_of_cluster] * (1 - fractions)
    single = (sizes == 1) & (shares > 0)
    if single.any() and stages.single_cluster == "refuse":
        raise InputError(
            f"a single unit was sampled from several in {name(single)}, which shows no variance "
            'within a cluster; set single_cluster (--single-cluster) to "adjust", which errs on '
            "the large side, or leave out both fpc and second_stage_fpc"
        )
    if stages.single_cluster == "certainty":
        shares[single] = 0
    return SecondStage(sizes, fractions, shares)


def _fractions(
    fpc: Any,
    argument: str,
    groups: Integers,
    sizes: Integers,
    name: Callable[[Mask], str],
    meaning: str,
) -> Floats:
    """Each group's sampling fraction, from fractions or population sizes given row by row."""
    if np.ndim(fpc) == 0:
        fpc = np.full(len(groups), as_number(fpc, argument))
    given, origin = as_floats(fpc, argument)
    sampled = groups >= 0
    origin.refuse(sampled & ~(given >= 0), "missing or negative value", meaning)
    of_group = np.ones(len(sizes))
    of_group[groups[sampled]] = given[sampled]
    varies = np.zeros(len(sizes), dtype=bool)
    varies[groups[sampled & ~np.isclose(given, of_group[groups], atol=0)]] = True
    if varies.any():
        raise InputError(f"{origin.name} varies within {name(varies)}; {meaning}")
    if of_group.max() <= 1:
        return of_group
    too_small = of_group < sizes
    if too_small.any():
        raise InputError(
            f"{origin.name} is below the number sampled in {name(too_small)}; {meaning}"
        )
    return np.where(sizes > 0, sizes / of_group, 1)


def _check_lonely(stages: Stages) -> None:
    lonely = stages.lonely
    if not lonely.any():
        return
    unit = "cluster" if stages.clustered else "unit"
    problem = f"there is a single {unit} in {stages.name(lonely)}, which shows no variance"
    if len(stages.sizes) == 1:
        raise InputError(f"{problem}; a survey needs at least 2")
    if stages.single_cluster == "refuse":
        raise InputError(
            f"{problem}; merge it with a similar stratum, or set single_cluster (--single-cluster) "
            'to "adjust" (centre on the grand mean), "average" (take the other strata\'s average '
            'variance) or "certainty" (it was certain to be sampled)'
        )
    if lonely.all() and stages.single_cluster != "adjust":
        raise InputError(f'{problem}, and no stratum has more; merge strata, or use "adjust"')


class WithReplacement(VarianceRule):
    """Independent draws of single units from one stratum."""

    name = "with replacement"

    def __init__(self, sample_size: int) -> None:
        if sample_size < 2:
            raise InputError("the sample has fewer than 2 units; a variance needs at least 2")
        self.diagonal = sample_size / (sample_size - 1)
        self.overall = -1 / (sample_size - 1)


class BetweenClusters(VarianceRule):
    """The spread of the primary units' totals within each stratum, and of any second stage.

    The matrix sums rows into clusters, or into strata if there are none. Centring is left to a
    few further squares, of sums of those sums.
    """

    def __init__(self, stages: Stages) -> None:
        self.name = "without replacement" if stages.fractions.any() else "with replacement"
        strata, sizes = stages.stratum_of_cluster, stages.sizes
        kept = 1 - stages.fractions
        own = np.where(sizes > 1, kept * sizes / np.maximum(sizes - 1, 1), 0) * stages.inflation
        self._pooling, self._centring = sparse.eye_array(len(sizes), format="csc"), -own / sizes

        if stages.single_cluster == "adjust" and stages.lonely.any():
            # sum a (z - grand mean)^2 = sum a z^2 - A (their mean)^2 + A (their mean - grand)^2
            lonely = np.where(stages.lonely, kept, 0)
            own, mean = own + lonely, lonely / lonely.sum()
            means = sparse.csc_array(np.stack([mean, mean - 1 / len(strata)]))
            self._pooling = sparse.vstack([self._pooling, means], format="csc")
            self._centring = np.append(self._centring, np.array([-1, 1]) * lonely.sum())

        if stages.clustered:
            self.matrix = membership(stages.cluster_of_row, len(strata))
            self._pooling = self._pooling @ membership(strata, len(sizes))
            self.coefficients = own[strata]
        else:
            self.matrix = membership(stages.stratum_of_row, len(sizes))
            self.diagonal, self.coefficients = own[stages.stratum_of_row], np.zeros(len(sizes))

        if (within := stages.within) is not None:
            self.name += " in two stages"
            centring = np.where(
                within.sizes > 1, within.shares / np.maximum(within.sizes - 1, 1), 0
            )
            self.diagonal = (within.shares + centring)[stages.cluster_of_row]
            self.coefficients -= centring
        self.shortfall = noise_shortfall(stages)

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        variance, replaced = super().reduce(combined)
        return variance + self._centring @ (self._pooling @ combined) ** 2, replaced

    def cross(self, combined: Floats) -> Floats:
        pooled = self._pooling @ combined
        return super().cross(combined) + (pooled.T * self._centring) @ pooled


def noise_shortfall(stages: Stages) -> Floats | None:
    """Each row's sampling fraction: the share of its noise that the correction removes."""
    fractions = stages.fractions
    if stages.single_cluster == "certainty":
        fractions = np.where(stages.lonely, 1.0, fractions)
    if not fractions.any():
        return None
    restored = 0.0 if stages.within is None else stages.within.shares
    return (fractions[stages.stratum_of_cluster] - restored)[stages.cluster_of_row]
