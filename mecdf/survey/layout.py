"""A design after checking: arrays over its rows, and the rule for its variance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri, stdtrit

from mecdf._inputs import Floats, Integers, Mask
from mecdf.notices import Notice


class VarianceRule:
    """A quadratic form in z, the units' weighted scores.

    variance = sum(diagonal * z^2) + overall * sum(z)^2 + reduce(matrix @ z)

    `shortfall` is the share of each unit's measurement noise that the form leaves out, as a
    finite population correction does. Absent terms are None. A sparse `matrix` is held by columns.
    """

    name: str
    diagonal: Floats | float | None = None
    overall: float = 0.0
    matrix: Any = None
    coefficients: Floats
    shortfall: Floats | None = None
    notices: tuple[Notice, ...] = ()

    def combinations(
        self, weights: Floats, used: Integers | slice, ratio: bool
    ) -> tuple[Any, tuple[Notice, ...]]:
        """The matrix that acts on the used units' scores, and notices on building it."""
        if self.matrix is None:
            return None, ()
        return scale_columns(
            self.matrix if isinstance(used, slice) else self.matrix[:, used], weights
        ), ()

    def moves_as_one(self, weights: Floats, used: Integers | slice) -> bool:
        """Whether the rule itself shows that the used rows are all of one cluster."""
        return False

    def degrees_of_freedom(self, used: Integers | slice) -> float:
        """Those that the rule itself shows the used rows to have."""
        return np.inf

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        """The last term for each column, and where a negative one had to be replaced."""
        squares = np.einsum("i,ik,ik->k", self.coefficients, combined, combined)
        return squares, np.zeros(combined.shape[1], dtype=bool)

    def cross(self, combined: Floats) -> Floats:
        """The last term for each pair of columns. Its diagonal is what `reduce` gives."""
        return (combined.T * self.coefficients) @ combined


def scale_columns(matrix: sparse.csc_array, factors: Floats) -> sparse.csc_array:
    counts = np.diff(matrix.indptr)
    scaled = matrix.data * (factors if (counts == 1).all() else np.repeat(factors, counts))
    return sparse.csc_array((scaled, matrix.indices, matrix.indptr), shape=matrix.shape)


def membership(codes: Integers, groups: int) -> sparse.csc_array:
    """A matrix that sums rows into their groups. A row with the code -1 joins none."""
    entries = (codes >= 0).astype(np.float64), np.maximum(codes, 0), np.arange(len(codes) + 1)
    return sparse.csc_array(entries, shape=(groups, len(codes)))


@dataclass(frozen=True, eq=False)
class SecondStage:
    """Units sampled within clusters, with one entry for each cluster.

    `shares` is how much of the variance within a cluster must be added to that between clusters:
    the first stage's sampling fraction times one less the second's.
    """

    sizes: Integers
    fractions: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Stages:
    """Primary sampling units within strata. Rows outside the sample have the code -1."""

    cluster_of_row: Integers
    stratum_of_cluster: Integers
    fractions: Floats  # the sampling fraction of each stratum
    labels: pd.Index | None
    clustered: bool
    single_cluster: str
    within: SecondStage | None = None

    @cached_property
    def sizes(self) -> Integers:
        """The number of primary units in each stratum."""
        return np.bincount(self.stratum_of_cluster)

    @cached_property
    def stratum_of_row(self) -> Integers:
        return np.append(self.stratum_of_cluster, -1)[self.cluster_of_row]

    @cached_property
    def lonely(self) -> Mask:
        """Strata with a single primary unit that was not certain to be sampled."""
        return np.asarray((self.sizes == 1) & (self.fractions < 1))

    @property
    def inflation(self) -> float:
        """The factor that gives single-cluster strata the average variance of the others."""
        if self.single_cluster != "average":
            return 1.0
        return len(self.sizes) / int((~self.lonely).sum())

    def count(self, used: Integers | slice) -> tuple[int, int]:
        """How many primary units, and how many strata, hold the used rows."""
        clusters = np.flatnonzero(np.bincount(self.cluster_of_row[used] + 1)[1:])
        return len(clusters), len(pd.unique(self.stratum_of_cluster[clusters]))

    def name(self, chosen: Mask) -> str:
        """'stratum "A"', or the first few of several."""
        if self.labels is None:
            return "the sample"
        names = [f'"{" ".join(str(label).splitlines())}"' for label in self.labels[chosen][:5]]
        more = f" and {chosen.sum() - 5:,} more" if chosen.sum() > 5 else ""
        return f"{'stratum' if len(names) == 1 else 'strata'} {', '.join(names)}{more}"


class Adjustment(Protocol):
    """What was done to the weights after the sample was drawn."""

    name: str

    def residuals(self, z: Floats) -> Floats:
        """The part of each column of z that still varies between samples."""

    def repeat(self, weights: Floats) -> Floats:
        """Do the same to one replicate's weights."""


@dataclass(frozen=True, eq=False)
class Layout:
    """What the estimators need of a design. `stages` is None for one stratum of single units.

    Methods take the `used` rows as positions, or as a slice if that is all of them.
    """

    weights: Floats
    rule: VarianceRule
    population_size: float | None = None
    stages: Stages | None = None
    stated_freedom: float | None = None  # the degrees of freedom, if the user gave them
    calibration: Adjustment | None = None
    notices: tuple[Notice, ...] = ()  # notices about the design as it was described

    @cached_property
    def weighted(self) -> Mask:
        """The rows that are in the sample."""
        return self.weights > 0

    def in_one_cluster(self, used: Integers | slice) -> bool:
        """Whether the design sees the used rows as one lump, which shows no variance."""
        weights, stages = self.weights[used], self.stages
        if stages is None or not stages.clustered:
            return len(weights) == 1 or self.rule.moves_as_one(weights, used)
        clusters = stages.cluster_of_row[used]
        if clusters.min() < clusters.max():
            return False
        # In a cluster that was certain to be drawn, the second stage has all the variance.
        certain = stages.fractions[stages.stratum_of_cluster[clusters[0]]] == 1
        return len(weights) == 1 or stages.within is None or not certain

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the whole sample."""
        return self.domain_freedom(slice(None))

    def domain_freedom(self, used: Integers | slice) -> float:
        """Degrees of freedom, counting only the clusters and strata that hold used rows."""
        if self.stated_freedom is not None:
            return self.stated_freedom
        stages = self.stages
        if stages is None:
            return self.rule.degrees_of_freedom(used)
        if not stages.clustered:
            return np.inf
        if isinstance(used, slice):
            return max(len(stages.stratum_of_cluster) - len(stages.sizes), 1)
        clusters, strata = stages.count(used)
        return max(clusters - strata, 1)


def critical_value(confidence: float, degrees_of_freedom: float) -> float:
    """Student's t quantile for a two-sided interval. For infinite freedom it is the normal's."""
    tail = (1 + confidence) / 2
    return float(ndtri(tail) if np.isinf(degrees_of_freedom) else stdtrit(degrees_of_freedom, tail))
