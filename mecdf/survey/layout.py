"""A design after checking: arrays over its rows, and the rule for its variance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Integers, Mask


class VarianceRule:
    """A quadratic form in z, the units' weighted scores.

    variance = sum(diagonal * z^2) + overall * sum(z)^2 + reduce(matrix @ z)

    `shortfall` is the share of each unit's measurement noise that the form leaves out, as a
    finite population correction does. Absent terms are None.
    """

    name: str
    diagonal: Floats | float | None = None
    overall: float = 0.0
    matrix: Any = None
    coefficients: Floats
    shortfall: Floats | None = None
    remarks: tuple[str, ...] = ()

    def combinations(
        self, weights: Floats, used: Integers | slice, ratio: bool
    ) -> tuple[Any, tuple[str, ...]]:
        """The matrix that acts on the used units' scores, and remarks on building it."""
        if self.matrix is None:
            return None, ()
        return self.matrix[:, used].multiply(weights).tocsc(), ()

    def reduce(self, combined: Floats) -> tuple[Floats, Mask]:
        """The last term for each column, and where a negative one had to be replaced."""
        return self.coefficients @ combined**2, np.zeros(combined.shape[1], dtype=bool)

    def cross(self, combined: Floats) -> Floats:
        """The last term for each pair of columns. Its diagonal is what `reduce` gives."""
        return (combined.T * self.coefficients) @ combined


@dataclass(frozen=True, eq=False)
class Stages:
    """Primary sampling units within strata. Rows outside the sample have the code -1."""

    cluster_of_row: Integers
    stratum_of_cluster: Integers
    fractions: Floats  # the sampling fraction of each stratum
    labels: pd.Index | None
    clustered: bool
    single_cluster: str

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
        return len(clusters), len(np.unique(self.stratum_of_cluster[clusters]))

    def name(self, chosen: Mask) -> str:
        """'stratum "A"', or the first few of several."""
        if self.labels is None:
            return "the sample"
        names = [f'"{" ".join(str(label).splitlines())}"' for label in self.labels[chosen][:5]]
        more = f" and {chosen.sum() - 5:,} more" if chosen.sum() > 5 else ""
        return f"{'stratum' if len(names) == 1 else 'strata'} {', '.join(names)}{more}"


@dataclass(frozen=True, eq=False)
class Layout:
    """What the estimators need of a design. `stages` is None for one stratum of single units."""

    weights: Floats
    rule: VarianceRule
    population_size: float | None = None
    stages: Stages | None = None
    degrees_of_freedom: float = np.inf

    def domain_freedom(self, used: Integers | slice) -> float:
        """Degrees of freedom, counting only the clusters and strata that hold used rows."""
        if self.stages is None or not self.stages.clustered:
            return self.degrees_of_freedom
        clusters, strata = self.stages.count(used)
        return max(clusters - strata, 1)
