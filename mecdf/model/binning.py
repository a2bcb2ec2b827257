"""Readings sorted into bins, and the probability of each bin given the true value.

Binning makes the work of a fit independent of the number of units. It also treats every reading
alike: an exact one is known to lie in a narrow bin, and a censored one in a bin that reaches to
infinity. The probability of a bin is a difference of the error distribution's CDF.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.error_distribution import ErrorDistribution, FlexibleError, ReadingKind
from mecdf.model.grid import Grid, build_grid, with_substitutes
from mecdf.readings.table import ABOVE, ReadingTable


@dataclass(frozen=True, eq=False)
class BinGroup:
    """The bins of the readings of one kind, which are the rows `rows` among all bins.

    The ordinary bins come first. They lie between the `cuts`, and the outer two are unbounded. Then
    come one bin for each limit that readings lie below, and one for each that they lie above.
    `lower_limits` and `upper_limits` have the number of ordinary bins below each such limit.
    """

    kind: ReadingKind
    cuts: Floats
    lower_limits: Integers
    upper_limits: Integers
    rows: slice

    @property
    def ordinary(self) -> slice:
        return slice(self.rows.start, self.rows.start + len(self.cuts) + 1)

    @property
    def censored(self) -> list[slice]:
        """For each bin of censored readings, the ordinary bins that it spans."""
        start, stop = self.ordinary.start, self.ordinary.stop
        below = [slice(start, start + count) for count in self.lower_limits]
        return below + [slice(start + count, stop) for count in self.upper_limits]

    def from_cdf(self, cdf: Floats, top: float = 1.0) -> list[Floats]:
        """The bins' probabilities from the CDF at the cuts; with `top=0`, their derivatives."""
        ordinary = [cdf[:1], cdf[1:] - cdf[:-1], top - cdf[-1:]]
        return [*ordinary, cdf[self.lower_limits - 1], top - cdf[self.upper_limits - 1]]


@dataclass(frozen=True, eq=False)
class BinnedReadings:
    """Readings on the error's scale, with their units' `weights`, a grid, and each one's bin.

    `histogram` is the weighted share of the units' earliest readings in each cell of the grid.
    """

    readings: ReadingTable
    weights: Floats
    grid: Grid
    groups: list[BinGroup]
    bin_of_reading: Integers
    histogram: Floats

    @classmethod
    def of(
        cls, readings: ReadingTable, weights: Floats, error: ErrorDistribution
    ) -> "BinnedReadings":
        """Cells and bins that are fine enough for this error."""
        sd = float(np.median(readings.relative_sd)) * error.resolution
        values = with_substitutes(readings.value, readings.censoring, sd)
        of_readings = weights[readings.unit] if readings.later_count else weights
        limits = readings.value[np.flatnonzero(readings.censoring)]
        grid = build_grid(values, of_readings, sd, limits, error.rounding)
        cells = grid.locate(values)
        histogram = np.bincount(cells[readings.earliest], weights, grid.size) / weights.sum()
        groups, bins = _bin(readings, weights, cells, grid, error)
        return cls(readings, weights, grid, groups, bins, histogram)

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.groups[-1].rows.stop

    def kernel(self, error: ErrorDistribution) -> Floats:
        """P(bin | cell), with a row for each bin."""
        parts = []
        for group in self.groups:
            parts += group.from_cdf(error.cdf(group.cuts, self.grid.edges, group.kind))
        return error.made_possible(np.concatenate(parts))

    def kernel_derivatives(self, error: FlexibleError) -> Floats:
        """Its derivatives, as bins by parameters by cells. No reading may be a mean of several."""
        parts = []
        for group in self.groups:
            derivatives = error.cdf_derivatives(group.cuts, self.grid.edges, group.kind.later)
            parts += group.from_cdf(derivatives.swapaxes(0, 1), top=0)
        return np.concatenate(parts)

    def kernels_near(self, error: FlexibleError, changes: Floats) -> list[Floats]:
        """`kernel` after each row of small `changes` in the error's parameters.

        The derivatives give all of them at once, where there is a formula for those.
        """
        plain = (ReadingKind(), ReadingKind(later=True))
        if len(changes) < 2 or any(group.kind not in plain for group in self.groups):
            return [self.kernel(error.moved(change)) for change in changes]
        kernel, gains = self.kernel(error), changes @ self.kernel_derivatives(error)
        # A straight line could take a tiny probability below zero, where it has no logarithm.
        return list(np.maximum(kernel + gains.swapaxes(0, 1), kernel / 2))

    def error_variance(self, error: ErrorDistribution) -> float:
        """That of a typical reading, leaving aside the error's far tails."""
        return (error.central_sd * self._typical_relative_sd) ** 2

    @cached_property
    def _typical_relative_sd(self) -> float:
        return float(np.median(self.readings.relative_sd))


def _bin(
    readings: ReadingTable, weights: Floats, cells: Integers, grid: Grid, error: ErrorDistribution
) -> tuple[list[BinGroup], Integers]:
    """The bins for each kind of reading, and every reading's bin. `cells` are the readings' own."""
    kinds, kind_of_reading = _kinds(readings, weights)

    # A censored reading takes the nearest limit of the grid. Limits are numbered twice over: for
    # the readings below them, and then for those above.
    edges, limit_edges = grid.edges, np.flatnonzero(grid.is_limit)
    censored = np.flatnonzero(readings.censoring)
    halfway = (edges[limit_edges[1:]] + edges[limit_edges[:-1]]) / 2
    limit = np.searchsorted(halfway, readings.value[censored])
    limit[readings.censoring[censored] == ABOVE] += len(limit_edges)
    kind_of_censored = np.broadcast_to(kind_of_reading, len(cells))[censored]
    has_limit = np.zeros((len(kinds), 2, len(limit_edges)), dtype=bool)
    has_limit.reshape(len(kinds), -1)[kind_of_censored, limit] = True

    allowed = np.flatnonzero((grid.can_cut & (edges > error.floor))[1:-1]) + 1
    width = tuning.BIN_WIDTH * np.sqrt(len(kinds))
    groups, bin_of_cell, bin_of_limit, start = [], [], [], 0
    for kind, own_limits in zip(kinds, has_limit, strict=True):
        # The cuts are the first allowed edge in each step of the bin width, and the kind's limits.
        relative_sd = max(kind.relative_sd, grid.least_sd / error.resolution)
        sd = relative_sd * error.resolution
        steps = np.floor((edges[allowed] - edges[grid.bulk.start]) / (width * sd))
        cuts = allowed[np.diff(steps, prepend=-np.inf) > 0]
        cuts = np.union1d(cuts, limit_edges[own_limits.any(axis=0)])
        lower, upper = (np.searchsorted(cuts, limit_edges[side]) + 1 for side in own_limits)
        rows = slice(start, start + len(cuts) + 1 + int(own_limits.sum()))
        kind = kind._replace(relative_sd=relative_sd)
        groups.append(BinGroup(kind, edges[cuts], lower, upper, rows))
        bin_of_cell.append(start + np.searchsorted(cuts, np.arange(grid.size), side="right"))
        bin_of_limit.append(start + len(cuts) + np.cumsum(own_limits))
        start = rows.stop

    if len(kinds) == 1:
        bins = bin_of_cell[0][cells]
    else:
        bins = np.array(bin_of_cell)[kind_of_reading, cells]
    bins[censored] = np.array(bin_of_limit)[kind_of_censored, limit]
    return groups, bins


def _kinds(readings: ReadingTable, weights: Floats) -> tuple[list[ReadingKind], Integers | int]:
    """The kinds of reading, and which each reading is.

    Readings differ either in their visit or in their precision: only units with one value each
    have stated variances of their own, or values that are means.
    """
    if isinstance(readings.relative_sd, float):
        first = ReadingKind(readings.relative_sd, int(np.max(readings.averaged)))
        if not readings.visit.any():
            return [first], 0
        is_first = readings.visit == 0
        if not is_first.any():
            return [first._replace(later=True)], 0
        return [first._replace(later=True), first], is_first.astype(np.intp)

    variances = readings.relative_sd**2
    bounds = np.unique(variances)
    if len(bounds) > tuning.MOST_ERROR_GROUPS:
        # Half of the bounds share out the units and half the range, so no group spans
        # much of either.
        half = tuning.MOST_ERROR_GROUPS // 2
        by_rank = np.quantile(variances, np.linspace(0, 1, half + 1))
        offset = variances.mean() * tuning.VARIANCE_OFFSET
        by_size = np.geomspace(bounds[0] + offset, bounds[-1] + offset, half + 2)
        bounds = np.unique(np.append(by_rank[1:], by_size[1:-1] - offset))
    group = np.searchsorted(bounds, variances)
    group = (np.cumsum(np.bincount(group) > 0) - 1)[group]  # numbered without the empty ones
    totals = np.bincount(group, weights)
    sds = np.sqrt(np.bincount(group, weights * variances) / totals)
    counts = np.round(np.bincount(group, weights * readings.averaged) / totals)
    return [ReadingKind(float(sd), int(n)) for sd, n in zip(sds, counts, strict=True)], group
