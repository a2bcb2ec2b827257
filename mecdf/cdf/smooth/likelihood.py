"""Readings grouped into rows, and the chance of each row given the cell of the true value."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.law import ErrorLaw
from mecdf.cdf.smooth.mesh import Mesh
from mecdf.cdf.smooth.patterns import Patterns, Pools
from mecdf.cdf.smooth.readings import LATER, Readings

_MOST_CLASSES = 10
_BIN_WIDTH = 0.2  # in error SDs; narrower bins would add under 0.4% to the information
_WILD = 1e-8  # the least chance of any row under a law, so that one blunder cannot bend the law


@dataclass(frozen=True, eq=False)
class ErrorClass:
    """Readings that share an error. Their rows are bins, then one row for each limit."""

    sd: float
    count: int  # as in Readings
    cuts: Floats  # between the bins, the first and last of which are unbounded
    limits: Integers  # for each limit, the number of bins below it
    upper: Integers  # the same for the limits that readings lie above
    rows: slice

    @property
    def bins(self) -> slice:
        return slice(self.rows.start, self.rows.start + len(self.cuts) + 1)

    @property
    def hidden(self) -> list[slice]:
        """For each limit's row, the bins that it stands for."""
        start, stop = self.bins.start, self.bins.stop
        lower = [slice(start, start + count) for count in self.limits]
        return lower + [slice(start + count, stop) for count in self.upper]

    def chances(self, below: Floats, whole: float = 1.0) -> list[Floats]:
        """The chances of the rows, from those of lying below each cut, or their derivatives."""
        bins = [below[:1], below[1:] - below[:-1], whole - below[-1:]]
        return [*bins, below[self.limits - 1], whole - below[self.upper - 1]]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`shares` is the weighted share of the sample in each row. Any pools are the last rows."""

    edges: Floats
    classes: list[ErrorClass]
    shares: Floats
    pools: Pools | None = None

    def normal_kernel(self, factor: float = 1.0) -> Floats:
        """P(row | cell) for normal error, with every variance multiplied by `factor`."""
        parts = []
        for group in self.classes:
            parts += group.chances(_below(group.cuts, self.edges, group.sd * np.sqrt(factor)))
        return np.maximum(np.concatenate(parts), 1e-100)

    def kernel(self, law: ErrorLaw) -> Floats:
        """P(row | cell) under a law."""
        parts = []
        for group in self.classes:
            later, count = group.count == LATER, max(group.count, 1)
            parts += group.chances(law.below(group.cuts, self.edges, group.sd, count, later))
        single = np.maximum(np.concatenate(parts), 0) + _WILD
        return single if self.pools is None else np.vstack([single, self.pools.kernel(single)])

    def slopes(self, law: ErrorLaw) -> Floats:
        """Rows by parameters by cells: the derivatives of `kernel`, for single readings."""
        parts = []
        for group in self.classes:
            slopes = law.slopes_below(group.cuts, self.edges, group.count == LATER)
            parts += group.chances(slopes.swapaxes(0, 1), 0)
        return np.concatenate(parts)

    def pooled(
        self, readings: Readings, rows: Integers, law: ErrorLaw, masses: Floats
    ) -> tuple["Likelihood", Integers]:
        """The likelihood of all the readings, whose `rows` are given, and each unit's row in it.

        `masses` is a rough distribution of the true values over the cells.
        """
        of_unit = rows[readings.earliest].copy()
        if not len(readings.owners):
            return self, of_unit
        repeated, owners = np.unique(readings.owners, return_inverse=True)
        patterns = Patterns.of(
            np.append(np.arange(len(repeated)), owners),
            np.append(of_unit[repeated], rows[len(of_unit) :]),
            len(self.shares),
        )
        pools = Pools.of(patterns, readings.weights[repeated], self.kernel(law), masses)
        of_unit[repeated] = len(self.shares) + pools.of_unit
        shares = np.bincount(of_unit, readings.weights)
        return replace(self, shares=shares / shares.sum(), pools=pools), of_unit

    def expected(self, chances: Floats) -> Floats:
        """The shares that models expect (along the last axis), given the limits and pools seen."""
        expected = chances * self._class_shares
        for group in self.classes:
            for row, hidden in enumerate(group.hidden, group.bins.stop):
                expected[..., hidden] -= (
                    self.shares[row] * chances[..., hidden] / chances[..., row, None]
                )
                expected[..., row] = self.shares[row]
        pools = slice(max((group.rows.stop for group in self.classes), default=0), None)
        expected[..., pools] = self.shares[pools]
        return expected

    def misfit(self, masses: Floats, kernel: Floats) -> tuple[float, float]:
        """Kolmogorov's distance between the readings and what `masses` imply for them.

        It is that of the class where it is most significant, with that class's share. Units
        that lack a first reading are seldom a random part of the sample, so their class is not
        held to the whole's distribution unless it is the only one.
        """
        residuals = self.shares - self.expected(kernel[: len(self.shares)] @ masses)
        found = []
        for group in self.classes:
            if share := float(self.shares[group.rows].sum()):
                distance = float(np.abs(np.cumsum(residuals[group.bins])).max()) / share
                found.append((group.count != LATER, distance, share))
        return max(found, key=lambda each: (each[0], each[1] ** 2 * each[2]))[1:]

    @cached_property
    def _class_shares(self) -> Floats:
        shares = np.zeros(len(self.shares))
        for group in self.classes:
            shares[group.rows] = self.shares[group.rows].sum()
        return shares


def group_readings(mesh: Mesh, cells: Integers, readings: Readings) -> tuple[Likelihood, Integers]:
    """The likelihood of the units' earliest readings, and every reading's row in it."""
    edges, classes, tables, limit_tables, start = mesh.edges, [], [], [], 0
    class_of_reading, sds, counts = _classify(readings)
    sides = np.zeros(0, dtype=np.int8) if readings.sides is None else readings.sides
    censored = np.flatnonzero(sides)
    limit_edges = np.flatnonzero(mesh.limits)
    middles = (edges[limit_edges[1:]] + edges[limit_edges[:-1]]) / 2
    limit = np.searchsorted(middles, readings.values[censored])
    limit += len(limit_edges) * (sides[censored] > 0)
    class_of_limit = np.broadcast_to(class_of_reading, len(cells))[censored]
    seen = np.zeros((len(sds), 2, len(limit_edges)), dtype=bool)
    seen.reshape(len(sds), -1)[class_of_limit, limit] = True
    width = _BIN_WIDTH * np.sqrt(len(sds))  # for speed; ten classes lose under 4% of information
    allowed = np.flatnonzero((mesh.cuts & (edges > readings.floor))[1:-1]) + 1
    for sd, count, own in zip(np.maximum(sds, mesh.least_sd), counts, seen, strict=True):
        steps = np.floor((edges[allowed] - edges[mesh.core.start]) / (width * sd))
        chosen = np.union1d(allowed[np.diff(steps, prepend=-np.inf) > 0], limit_edges[own.any(0)])
        lower, upper = (np.searchsorted(chosen, limit_edges[side]) + 1 for side in own)
        rows = slice(start, start + len(chosen) + 1 + int(own.sum()))
        classes.append(ErrorClass(float(sd), int(count), edges[chosen], lower, upper, rows))
        tables.append(start + np.searchsorted(chosen, np.arange(mesh.size), side="right"))
        limit_tables.append(start + len(chosen) + np.cumsum(own))
        start = rows.stop
    found = tables[0][cells] if len(sds) == 1 else np.array(tables)[class_of_reading, cells]
    found[censored] = np.array(limit_tables)[class_of_limit, limit]
    shares = np.bincount(found[readings.earliest], readings.weights, start)
    return Likelihood(edges, classes, shares / shares.sum()), found


def _classify(readings: Readings) -> tuple[Integers, Floats, Integers]:
    """Each reading's class, and the classes' SDs and counts. Many variances are pooled."""
    sd, weights = readings.sd, readings.weights
    if isinstance(sd, float):
        counts, classes = np.unique(readings.counts, return_inverse=True)
        return classes, np.full(len(counts), sd), counts
    variances = sd**2
    bounds = np.unique(variances)
    if len(bounds) > _MOST_CLASSES:
        # Some bounds share out the units and some the range, so no class spans much of either.
        by_rank = np.quantile(variances, np.linspace(0, 1, _MOST_CLASSES // 2 + 1))
        shift = variances.mean() / 20
        by_size = np.geomspace(bounds[0] + shift, bounds[-1] + shift, _MOST_CLASSES // 2 + 2)
        bounds = np.unique(np.append(by_rank[1:], by_size[1:-1] - shift))
    classes = np.searchsorted(bounds, variances)
    classes = (np.cumsum(np.bincount(classes) > 0) - 1)[classes]
    mass = np.bincount(classes, weights)
    counts = np.round(np.bincount(classes, weights * readings.counts) / mass).astype(np.intp)
    return classes, np.sqrt(np.bincount(classes, weights * variances) / mass), counts


def _below(cuts: Floats, edges: Floats, sd: float) -> Floats:
    """P(reading <= cut) for a true value spread evenly over each cell.

    The integral of the normal CDF is split into a ramp and a part that decays on both sides,
    which keeps it accurate for any ratio of the cell's width to the SD.
    """
    gaps, widths = cuts[:, None] - edges, np.diff(edges)
    z = np.minimum(np.abs(gaps), 30 * sd) / sd
    decaying = sd * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    return np.asarray((np.clip(gaps[:, :-1], 0, widths) - np.diff(decaying, axis=1)) / widths)
