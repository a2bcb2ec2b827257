"""Variances from replicate weights, centred on the full-sample estimate."""

import numpy as np

from mecdf._inputs import Floats, Integers, counted
from mecdf.survey.layout import VarianceRule

_SAME_FACTOR = 0.05  # allows for rounded weights; two clusters' factors differ by far more


class Replicates(VarianceRule):
    """sum_r multiplier_r (estimate_r - estimate)^2. `weights` has a row for each replicate."""

    def __init__(self, weights: Floats, multipliers: Floats, method: str) -> None:
        self.name = f"{len(weights)} replicates ({method})"
        self.weights = weights
        self.coefficients = multipliers

    def combinations(
        self, weights: Floats, used: Integers | slice, ratio: bool
    ) -> tuple[Floats, tuple[str, ...]]:
        replicates = self.weights[:, used]
        if not ratio:
            return replicates - weights, ()
        # Each replicate divides by its own sum of weights: exact, not a linearisation.
        factors = rescaling(replicates.sum(axis=1), weights.sum())
        remark = (
            f"{counted(int((factors == 0).sum()), 'replicate')} gave the domain no weight and had "
            "to be left out, so its standard errors may be too small"
        )
        return replicates * factors[:, None], () if factors.all() else (remark,)

    def moves_as_one(self, weights: Floats, used: Integers | slice) -> bool:
        return all(np.ptp(replicate[used] / weights) < _SAME_FACTOR for replicate in self.weights)

    def degrees_of_freedom(self) -> int:
        """The rank of the replicate weights less one, as in R's survey package."""
        rank = np.linalg.matrix_rank(self.weights @ self.weights.T, rtol=1e-10, hermitian=True)
        return max(int(rank) - 1, 1)


def rescaling(sums: Floats, full: Floats | float) -> Floats:
    """What brings replicates' sums of weights to the full sample's, or 0 if they have none."""
    return full / np.where(np.abs(sums) <= 1e-12 * full, np.inf, sums)
