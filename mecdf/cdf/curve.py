"""From pointwise estimates to a monotone curve with its confidence band.

These are steps 6.3.4 to 6.7 of Methods 9 and 11, and every estimator takes them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Mask
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import default_grid, on_scale
from mecdf.cdf.intervals import IntervalRule

POOLED = ("estimate", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Band:
    """An estimate and its confidence limits at increasing thresholds `t`, on the sample's scale."""

    t: Floats
    estimate: Floats
    lower: Floats
    upper: Floats
    raw_estimate: Floats
    std_error: Floats
    error_effect: Floats
    replaced: Mask


class Curve:
    """An estimator's monotone curve, which can be read at any threshold.

    `grid` has the thresholds of its table, in the user's units. If the user chose them, the table
    is pooled over them alone, as the papers have it, and other thresholds are read between them.
    """

    def __init__(
        self, estimator: Estimator, confidence: float, limits: str, grid: Floats | None = None
    ) -> None:
        self.estimator, self.sample = estimator, estimator.sample
        self.intervals = IntervalRule(estimator, confidence, limits)
        self.critical = self.intervals.critical
        self.chosen_grid = grid

    @cached_property
    def grid(self) -> Floats:
        return default_grid(self.sample) if self.chosen_grid is None else self.chosen_grid

    @cached_property
    def table(self) -> Band:
        """The band on the grid."""
        thresholds = on_scale(self.grid, self.sample.scale)
        return self.at(thresholds) if self.chosen_grid is None else self.pooled(thresholds)

    @property
    def proportions(self) -> "Curve":
        """The curve of shares, also where this one is of totals."""
        return self._of_shares if self.estimator.total else self

    @cached_property
    def _of_shares(self) -> "Curve":
        return Curve(self.estimator.as_proportion(), self.intervals.confidence, self.intervals.kind)

    def read(self, thresholds: Floats) -> Band:
        """The band at increasing thresholds in the user's units. It repeats the table's rows."""
        rows = np.minimum(np.searchsorted(self.grid, thresholds), len(self.grid) - 1)
        listed = self.grid[rows] == thresholds
        known = {name: column[rows] for name, column in vars(self.table).items()}
        if listed.all():
            return Band(**known)
        band = self.at(on_scale(thresholds, self.sample.scale))
        if self.chosen_grid is not None:
            band = self.between(band, self.table)
        return Band(**{n: np.where(listed, known[n], column) for n, column in vars(band).items()})

    def pooled(self, thresholds: Floats, spacing: Floats | None = None) -> Band:
        """Pool, then clip, the estimate and both limits, as if `thresholds` were the whole grid."""
        band = self._unpooled(thresholds)
        top, top_of_limits = self.estimator.ceilings
        estimate = np.clip(_isotonic(band.estimate, spacing), 0, top)
        lower = np.clip(_isotonic(band.lower, spacing), 0, top)
        upper = np.clip(_isotonic(band.upper, spacing), 0, top_of_limits)
        # A threshold without a variance is bounded only by its neighbours' limits.
        lower = np.maximum.accumulate(np.where(np.isnan(lower), 0, lower))
        upper = np.minimum.accumulate(np.where(np.isnan(upper), top_of_limits, upper)[::-1])[::-1]
        return _ordered(band, estimate, lower, upper)

    @cached_property
    def fine(self) -> Band:
        """The curve pooled over knots so close that a finer grid would not visibly change it."""
        knots, sample = self.estimator.knots(), self.sample
        if sample.error_free or len(knots) < 2:
            return self.pooled(knots)
        # A knot weighs as much as the length it stands for, but an empty gap counts for little.
        gaps = np.diff(knots)
        gaps = np.minimum(gaps, max(np.sqrt(sample.mean_error_variance) / 4, np.median(gaps)))
        return self.pooled(knots, np.append(gaps, gaps[-1]) + np.insert(gaps, 0, gaps[0]))

    def at(self, thresholds: Floats) -> Band:
        """Read the fine curve: exact where it rises, and the pooled level where it is flat."""
        fine = self.fine
        if not self.estimator.interpolate:
            return self.between(self._unpooled(thresholds), fine)
        names = (*POOLED, "raw_estimate", "std_error", "error_effect")
        read = {name: np.interp(thresholds, fine.t, getattr(fine, name)) for name in names}
        replaced = np.interp(thresholds, fine.t, fine.replaced.astype(float)) > 0
        return Band(t=thresholds, replaced=replaced, **read)

    def between(self, band: Band, fixed: Band) -> Band:
        """Hold a band between the values that `fixed` has at the thresholds on either side."""
        before = np.searchsorted(fixed.t, band.t, side="right")
        after = np.searchsorted(fixed.t, band.t, side="left")
        top, top_of_limits = self.estimator.ceilings
        held = []
        for name, most in zip(POOLED, (top, top, top_of_limits), strict=True):
            floor = np.insert(getattr(fixed, name), 0, 0)[before]
            ceiling = np.append(getattr(fixed, name), most)[after]
            values = getattr(band, name)
            values = np.where(np.isnan(values), floor if name == "lower" else ceiling, values)
            held.append(np.maximum.accumulate(np.clip(values, floor, ceiling)))
        return _ordered(band, *held)

    def _unpooled(self, thresholds: Floats) -> Band:
        point = self.estimator.pointwise(thresholds)
        unknown = np.nan if self.sample.in_one_cluster else 0.0
        lower, upper = self.intervals.around(point.estimate, point.variance, "below")
        return Band(
            t=thresholds,
            estimate=point.estimate,
            lower=lower + unknown,
            upper=upper + unknown,
            raw_estimate=point.estimate,
            std_error=np.sqrt(point.variance) + unknown,
            error_effect=point.error_effect,
            replaced=point.replaced,
        )


def _ordered(band: Band, estimate: Floats, lower: Floats, upper: Floats) -> Band:
    return replace(
        band,
        estimate=estimate,
        lower=np.minimum(lower, estimate),
        upper=np.maximum(upper, estimate),
    )


def _isotonic(values: Floats, spacing: Floats | None) -> Floats:
    """Weighted isotonic regression of the known values, by pooling adjacent violators.

    SciPy has this, but importing scipy.optimize takes longer than the rest of a usual estimate.
    """
    # A value stays as it is unless an earlier one is higher or a later one is lower.
    moving = (values < np.fmax.accumulate(values)) | (
        values > np.fmin.accumulate(values[::-1])[::-1]
    )
    if not moving.any():
        return values
    weights = np.ones(len(values)) if spacing is None else spacing
    pools: list[tuple[float, float, int]] = []
    for level, weight in zip(values[moving].tolist(), weights[moving].tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] > level:
            before, its_weight, its_count = pools.pop()
            weight, count = weight + its_weight, count + its_count
            level += (before - level) * its_weight / weight
        pools.append((level, weight, count))
    levels, _, counts = zip(*pools, strict=True)
    pooled = values.copy()
    pooled[moving] = np.repeat(levels, counts)
    return pooled
