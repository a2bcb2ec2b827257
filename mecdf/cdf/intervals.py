"""Confidence intervals for any part of a population, from its estimate and variance.

"wald" intervals are the estimate -/+ a multiple of its standard error. They fail in the tails,
where that standard error is small because few units happen to lie there. "bounded" intervals are
Korn and Graubard's for a share, joined for a total with Fay and Feuer's for the sum of weights.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, gammaincinv

from mecdf._inputs import CHUNK, Floats, Mask, blocks
from mecdf.cdf.estimator import Estimator
from mecdf.survey.layout import critical_value

_LARGE_SAMPLE, _SUBSAMPLE = 100_000, 10_000
_OUTERMOST = 2_000  # units at either end, whose weights are looked at


class IntervalRule:
    """The rule of one `kind`, "bounded" or "wald", for one estimator's shares or totals."""

    def __init__(self, estimator: Estimator, confidence: float, kind: str) -> None:
        self.estimator, self.confidence, self.kind = estimator, confidence, kind
        self.critical = critical_value(confidence, estimator.sample.degrees_of_freedom)

    def around(self, estimate: Floats, variance: Floats, part: str) -> tuple[Floats, Floats]:
        """The unclipped confidence limits of a part "below", "above" or "between" thresholds.

        They are NaN where the variance is.
        """
        if self.kind == "wald":
            margin = self.critical * np.sqrt(variance)
            return estimate - margin, estimate + margin

        # A total, or a share of a known size, is a share of the weights times their sum.
        whole, confidence = self.estimator.whole, self.confidence
        widening = (self.critical / critical_value(confidence, np.inf)) ** 2
        share, variance = np.clip(estimate / whole, 0, 1), widening * variance / whole**2
        of_size = np.minimum(widening * self.size_variance, variance / np.maximum(share**2, 1e-99))
        of_size[share == 0] = widening * self.size_variance
        of_share = np.maximum(variance - share**2 * of_size, 0)

        def rise(level: Floats, at_end: float) -> Floats:
            """The thinner a tail, the more a unit missed in it is like those at its end."""
            step = np.maximum(self.step, at_end * (1 - 2 * level))
            return share_margin(level, of_share, widening * step, confidence)

        low, high = self._steps_at_ends
        ends = {"below": (low, high), "above": (high, low), "between": (max(low, high),) * 2}
        inside, outside = ends[part]
        below, above = rise(1 - share, outside), rise(share, inside)
        if self.size_variance:
            # Near the whole, a total also lacks whatever the sum of weights has missed.
            missed = max(self.step, low, high) * (2 * share - 1)
            fewer, more = count_margins(of_size, widening * missed, confidence)
            below = np.hypot(below, share * fewer)
            above = np.hypot(above, np.hypot(share, above) * more)
        return whole * (share - below), whole * (share + above)

    @cached_property
    def size_variance(self) -> float:
        """The relative variance of the sum of weights, where the estimate does not divide by it."""
        design = self.estimator.design
        if design.ratio:
            return 0.0
        size = design.moments(np.ones((len(design.weights), 1)))
        relative = float(size.variance[0] / size.estimate[0] ** 2)
        return relative if relative > 1e-12 else 0.0

    @cached_property
    def fraction(self) -> float:
        """The sampling fraction, as far as the design corrects for it."""
        design = self.estimator.design
        if design.shortfall is None:
            return 0.0
        return float(design.shortfall.sum() / (design.weights @ design.weights))

    @cached_property
    def step(self) -> float:
        """The share that one independent observation stands for: 1 / effective sample size.

        A tail holds too few units to show how they cluster, so that is judged at the median.
        """
        sample, design = self.estimator.sample, self.estimator.design
        weights, size = sample.weights, self._sum_of_weights
        by_weights = self._unsampled * float(weights @ weights) / size**2
        lower = sample.values <= self._landmarks[1]
        if lower.all():
            return by_weights
        # The design variance of the share at or below the median, as a ratio to the sum of weights.
        shares = _sum_where(weights, lower) / size
        squares = None if design.diagonal is None else _sum_where(design.diagonal, lower)
        combined = None if design.matrix is None else design.matrix @ lower[:, None].astype(float)
        of_ratio = replace(design, ratio=True, divisor=size)
        variance = of_ratio.moments_of_sums(shares, squares, squares, combined).variance[0]
        variance, share = variance * (1 - 1 / len(weights)), shares[0]
        return max(by_weights, float(variance / max(share * (1 - share), 1e-12)))

    @cached_property
    def _steps_at_ends(self) -> tuple[float, float]:
        """The same for the lowest and for the highest values, whose weights may be the largest."""
        values, weights = self.estimator.sample.values, self.estimator.sample.weights
        steps = []
        for sign, near in ((1, values <= self._landmarks[0]), (-1, values >= self._landmarks[2])):
            rows = np.flatnonzero(near)
            inwards = np.unique(sign * values[rows], return_inverse=True)[1]
            sums, squares = (np.bincount(inwards, weights[rows] ** k).cumsum() for k in (1, 2))
            steps.append(self._unsampled * float((squares / sums).max() / self._sum_of_weights))
        return steps[0], steps[1]

    @cached_property
    def _landmarks(self) -> Floats:
        """Where the lowest values end, the median, and where the highest begin.

        None of them has to be exact, so in a large sample a fixed subsample places them.
        """
        values = self.estimator.sample.values
        size = len(values)
        if size >= _LARGE_SAMPLE:
            values = values[np.random.default_rng(0).integers(size, size=_SUBSAMPLE)]
        outermost = max(min(_OUTERMOST, size) * len(values) // size, 1)
        ranks = [outermost - 1, (len(values) - 1) // 2, -outermost]
        return np.sort(values)[ranks]

    @cached_property
    def _sum_of_weights(self) -> float:
        design = self.estimator.design
        return design.divisor if design.ratio else float(design.weights.sum())

    @property
    def _unsampled(self) -> float:
        """What a sampling fraction f leaves of a step. It misses m units (1 - f)^m of the time."""
        if self.fraction > 1 - 1e-9:
            return 0.0
        return float(self.fraction / -np.log1p(-self.fraction)) if self.fraction else 1.0


LIMITS = ("bounded", "wald")
_MOST_UNITS = 1e13  # past this effective size a quantile cannot be told from the estimate


def _sum_where(amounts: Floats, chosen: Mask) -> Floats:
    """Their sum, as an array of one number."""
    parts = [amounts[block] @ chosen[block] for block in blocks(len(amounts), CHUNK)]
    return np.array([sum(parts)])


def share_margin(share: Floats, variance: Floats, step: Floats, confidence: float) -> Floats:
    """How far a share's upper limit lies above it. The lower one's is that of 1 - share.

    This is Korn and Graubard's limit: Clopper and Pearson's for the sample size that would give
    this variance, which allows for one more unit in the share. That unit counts for at least
    `step`, since a tail with no units, or only light ones, says nothing of those it missed.
    Beyond that it counts for at most the standard error, as no one unit can do more.
    """
    rest = 1 - share
    step = np.maximum(step, variance / np.maximum(share * rest, np.sqrt(variance) + 1e-300))
    size = rest * (share + step * rest) / (variance + (step * rest) ** 2 + 1e-300)
    closed = (size == 0) | (size > _MOST_UNITS)
    size[closed] = np.nan
    rest_at_least = betaincinv(size * rest, size * (share + step), (1 - confidence) / 2)
    return np.where(closed, 0.0, np.maximum(rest - rest_at_least, 0))


def count_margins(variance: Floats, step: Floats, confidence: float) -> tuple[Floats, Floats]:
    """How far a weighted count's limits lie below and above it. All are relative to the count.

    These are Fay and Feuer's gamma limits, which for equal weights are Poisson's exact ones. The
    upper one allows for one more unit, which counts for `step` but at most the standard error.
    """
    varies, tail = variance > 1 / _MOST_UNITS, (1 - confidence) / 2
    variance = np.where(varies, variance, 1)
    step = np.maximum(variance, np.minimum(step, np.sqrt(variance)))
    scale = (variance + step**2) / (1 + step)
    below = 1 - variance * gammaincinv(1 / variance, tail)
    above = scale * gammaincinv((1 + step) / scale, 1 - tail) - 1
    return np.where(varies, below, 0), np.where(varies, above, 0)
