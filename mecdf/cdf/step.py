"""The weighted empirical distribution function of the values as measured."""

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Estimator, Pointwise, in_blocks
from mecdf.cdf.grids import mass_knots


class StepEstimator(Estimator):
    name = "naive"

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        def compute(block: Floats) -> Pointwise:
            bins = np.searchsorted(block, self.sample.values)
            return Pointwise(*self.design.step_moments(bins, len(block)), np.zeros(len(block)))

        return in_blocks(compute, thresholds, self.design.columns_at_once)

    def knots(self) -> Floats:
        order = np.argsort(self.sample.values)
        return mass_knots(self.sample.values[order], self.sample.weights[order], 1_000)

    def as_proportion(self) -> "StepEstimator":
        return StepEstimator(self.sample, total=False)

    def scores(self, thresholds: Floats) -> Floats:
        return (self.sample.values[:, None] <= thresholds).astype(np.float64)

    def steps(self) -> tuple[Floats, Floats]:
        """Every distinct value in the user's units, and the estimate there."""
        distinct, which = np.unique(self.sample.readings, return_inverse=True)
        return distinct, np.cumsum(np.bincount(which, self.sample.weights)) / self.design.divisor
