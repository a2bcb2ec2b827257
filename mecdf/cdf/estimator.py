"""What an estimator must provide for the common result type to do the rest."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Mask, blocks
from mecdf.cdf.grids import mass_knots
from mecdf.exceptions import InputError
from mecdf.model.fitted import FittedModel
from mecdf.model.sample import Sample
from mecdf.readings.scales import lowest_value
from mecdf.survey.linearisation import Linearisation

_CELLS = 4_000_000  # of the largest array of scores


@dataclass(frozen=True, eq=False)
class Pointwise:
    """Estimates before pooling and clipping, with one entry for each threshold.

    `variance` is NaN where there is none to give. It includes the square of `error_effect`,
    the change in the estimate when the error variance is one standard error larger. `replaced`
    marks negative variance estimates.
    """

    estimate: Floats
    variance: Floats
    replaced: Mask
    error_effect: Floats


class Estimator(ABC):
    """One method applied to one sample. Thresholds are increasing, on the sample's scale."""

    replacement = "with-replacement"  # the variance that stands in for a negative estimate of it
    model: FittedModel | None = None  # where one model lies behind the estimate
    interpolate = False  # between knots: for estimators that are costly to evaluate again
    handles_target = False  # True if it has itself allowed for the error model's target
    fitted = False  # True for a fitted distribution, whose mean is that of its own curve

    def __init__(self, sample: Sample, total: bool) -> None:
        self.sample = sample
        self.total = total

    @cached_property
    def design(self) -> Linearisation:
        return self.sample.linearisation(self.total)

    @abstractmethod
    def pointwise(self, thresholds: Floats) -> Pointwise:
        """The estimate and its variance at each threshold."""

    @abstractmethod
    def knots(self) -> Floats:
        """Increasing thresholds, close enough to trace the whole curve from 0 to its top."""

    @abstractmethod
    def as_proportion(self) -> "Estimator":
        """The same estimator for proportions. Percentiles are read from it."""

    @abstractmethod
    def scores(self, thresholds: Floats) -> Floats:
        """The used units' (linearised) scores, from which covariances between domains follow."""

    def shared_effects(self, thresholds: Floats) -> Floats:
        """The change in the estimates for one standard error of the error model.

        There is a row for each independent direction of its uncertainty that the scores do not
        hold. Fits with one error model share the rows.
        """
        return self.pointwise(thresholds).error_effect[None]

    def other_covariance(self, thresholds: Floats) -> Floats:
        """The covariance that comes neither from the design nor from the shared effects."""
        return np.zeros((len(thresholds), len(thresholds)))

    def covariance(self, thresholds: Floats) -> Floats:
        """The whole covariance of the estimates at a few thresholds, before pooling."""
        sampling = self.design.covariance(self.scores(thresholds))
        shared = self.shared_effects(thresholds)
        return sampling + shared.T @ shared + self.other_covariance(thresholds)

    def scores_in_blocks(self, thresholds: Floats) -> Iterator[tuple[slice, Floats]]:
        """The scores at a few thresholds at a time, to keep memory bounded."""
        for block in blocks(len(thresholds), self.thresholds_at_once):
            yield block, self.scores(thresholds[block])

    @property
    def thresholds_at_once(self) -> int:
        return max(1, _CELLS // len(self.sample.survey.column))

    @property
    def ceilings(self) -> tuple[float, float]:
        return self.sample.ceilings(self.total)

    @property
    def lowest(self) -> float:
        """The bound below the true values, in the user's units."""
        return lowest_value(self.sample.scale)

    @property
    def whole(self) -> float:
        """The estimate beyond the largest value, before clipping."""
        return float(self.design.weights.sum()) / self.design.divisor

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        """The lambdas, the estimate at each, and the name of the extrapolant."""
        raise InputError(
            "this estimate extrapolates nothing; use jackknife_cdf or simex_cdf with an error "
            "variance above 0"
        )

    def density(self, thresholds: Floats) -> Floats:
        """The derivative of the proportion, on the sample's scale."""
        raise InputError("this estimate has no density; use smooth_cdf")


def in_blocks(compute: Callable[[Floats], Pointwise], thresholds: Floats, step: int) -> Pointwise:
    """Compute for `step` thresholds at a time."""
    return concatenate([compute(thresholds[block]) for block in blocks(len(thresholds), step)])


def concatenate(parts: list[Pointwise]) -> Pointwise:
    names = [field.name for field in fields(Pointwise)]
    return Pointwise(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})


class StepEstimator(Estimator):
    """The weighted empirical distribution function of the values as measured."""

    def pointwise(self, thresholds: Floats) -> Pointwise:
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
