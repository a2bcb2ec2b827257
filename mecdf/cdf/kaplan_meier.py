"""The distribution of the readings where some are non-detects: Kaplan and Meier's estimate."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.estimator import Pointwise, StepEstimator, in_blocks
from mecdf.model import tuning
from mecdf.model.sample import Sample
from mecdf.notices import about_estimates
from mecdf.readings.nondetects import ValidRange
from mecdf.readings.table import BELOW


class _Products(NamedTuple):
    """Arrays over the distinct values x_j. Those that look upwards from x_j have one more entry."""

    values: Floats
    of_unit: Integers  # each unit's j
    share_below: Floats  # the product of 1 - d / r, from x_j up
    own: Floats  # for each unit, 1 / (r - d) at its value if it was detected, and else 0
    expected: Floats  # the sum of d / (r (r - d)), from x_j up


class KaplanMeierEstimator(StepEstimator):
    """The product-limit estimate, run from the highest reading downwards.

    Let r_j be the share of the weight whose readings or detection limits are at or below x_j, and
    d_j the share that was measured at x_j. Then

        F(t) = the product over x_j > t of (1 - d_j / r_j).

    A unit's score is F plus the derivative of F by the unit's share of the weight. For a unit at x,

        score = F(t) [1 - (detected and x > t) / (r - d) + sum d_j / (r_j (r_j - d_j))],

    summed over the x_j above t and at or above x. Without non-detects that is 1 at or below t, and
    0 above. In a simple random sample, the scores' variance is Greenwood's.
    """

    def pointwise(self, thresholds: Floats) -> Pointwise:
        def compute(block: Floats) -> Pointwise:
            return Pointwise(*self.design.moments(self.scores(block)), np.zeros(len(block)))

        return in_blocks(compute, thresholds, self.thresholds_at_once)

    def as_proportion(self) -> "KaplanMeierEstimator":
        return KaplanMeierEstimator(self.sample, total=False)

    def scores(self, thresholds: Floats) -> Floats:
        values, of_unit, share_below, own, expected = self._products
        first = np.searchsorted(values, thresholds, side="right")  # of the values above t
        above = of_unit[:, None] >= first
        terms = np.where(above, (expected[of_unit] - own)[:, None], expected[first])
        return np.asarray(share_below[first] * (1 + terms))

    def steps(self) -> tuple[Floats, Floats]:
        return self._products.values, self.whole * self._products.share_below[1:]

    def mean_scores(self) -> Floats:
        """Scores of the mean, which is the highest value less the area under F.

        What lies below the lowest value is placed at it.
        """
        values, of_unit, share_below, own, expected = self._products
        areas = np.append(0, np.diff(values)) * share_below[:-1]  # between x_j and the one before
        up_to, weighted = np.cumsum(areas), np.cumsum(areas * expected[:-1])
        terms = up_to[of_unit] * (expected[of_unit] - own) + weighted[-1] - weighted[of_unit]
        return np.asarray(values[-1] - up_to[-1] - terms)

    @cached_property
    def _products(self) -> _Products:
        sample = self.sample
        values, of_unit = np.unique(sample.values, return_inverse=True)
        shares, detected = sample.weights / sample.weights.sum(), sample.censoring != BELOW
        measured = np.bincount(of_unit, shares * detected)
        at_risk = np.cumsum(np.bincount(of_unit, shares))
        lower = np.append(0, at_risk[:-1]) + np.bincount(of_unit, shares * ~detected)  # r - d
        inverse = np.divide(1, lower, out=np.zeros(len(values)), where=lower > 0)
        share_below = np.append(np.cumprod((lower / at_risk)[::-1])[::-1], 1)
        expected = np.append(np.cumsum((measured / at_risk * inverse)[::-1])[::-1], 0)
        return _Products(values, of_unit, share_below, detected * inverse[of_unit], expected)


def with_valid_range(sample: Sample) -> Sample:
    """The sample, with the thresholds at which it can tell a share.

    Non-detects are spread like the readings that were measured below their limit. Under the lowest
    limit that needs some such readings, from a more sensitive method.
    """
    lowest = float(sample.readings[sample.censoring == BELOW].min())
    if np.count_nonzero(sample.readings < lowest) >= tuning.FEWEST_UNITS:
        return sample
    valid = ValidRange(BELOW, lowest, about_estimates.below_lowest_limit(limit=lowest))
    ranges = (*sample.survey.valid_ranges, valid)
    return replace(sample, survey=replace(sample.survey, valid_ranges=ranges))
