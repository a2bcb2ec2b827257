"""The variance between clusters, or single units, within strata."""

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Mask
from mecdf.exceptions import InputError
from mecdf.survey.layout import Stages, VarianceRule, membership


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
