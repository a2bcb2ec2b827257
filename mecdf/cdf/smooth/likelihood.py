"""Readings grouped into rows, and the chance of each row given the cell of the true value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers, Mask
from mecdf.cdf.smooth.mesh import Mesh

_MOST_CLASSES = 10
_BIN_WIDTH = 0.2  # in error SDs; narrower bins would add under 0.4% to the information


@dataclass(frozen=True, eq=False)
class ErrorClass:
    """Units that share an error SD. Their rows are bins, then one row for each detection limit."""

    sd: float
    cuts: Floats  # between the bins, the first and last of which are unbounded
    limits: Integers  # for each detection limit, the number of bins below it
    rows: slice

    @property
    def bins(self) -> slice:
        return slice(self.rows.start, self.rows.start + len(self.cuts) + 1)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`shares` is the weighted share of the sample in each row."""

    edges: Floats
    classes: list[ErrorClass]
    shares: Floats

    def kernel(self, factor: float = 1.0) -> Floats:
        """P(row | cell), with every error variance multiplied by `factor`."""
        parts = []
        for group in self.classes:
            below = _below(group.cuts, self.edges, group.sd * np.sqrt(factor))
            parts += [np.diff(below, axis=0, prepend=0, append=1), below[group.limits - 1]]
        return np.maximum(np.concatenate(parts), 1e-100)

    def expected(self, chances: Floats) -> Floats:
        """The shares that models expect (along the last axis), given the non-detects seen."""
        expected = chances * self._class_shares
        for group in self.classes:
            for row, count in enumerate(group.limits, group.bins.stop):
                hidden = slice(group.rows.start, group.rows.start + count)
                expected[..., hidden] -= (
                    self.shares[row] * chances[..., hidden] / chances[..., row, None]
                )
                expected[..., row] = self.shares[row]
        return expected

    def misfit(self, masses: Floats, kernel: Floats) -> tuple[float, float]:
        """Kolmogorov's distance between the readings and what `masses` imply for them.

        It is that of the class where it is most significant, with that class's share.
        """
        residuals = self.shares - self.expected(kernel @ masses)
        found = []
        for group in self.classes:
            share = float(self.shares[group.rows].sum())
            found.append((float(np.abs(np.cumsum(residuals[group.bins])).max()) / share, share))
        return max(found, key=lambda pair: pair[0] ** 2 * pair[1])

    @cached_property
    def _class_shares(self) -> Floats:
        sizes = [group.rows.stop - group.rows.start for group in self.classes]
        return np.repeat([self.shares[group.rows].sum() for group in self.classes], sizes)


def group_readings(
    mesh: Mesh,
    cells: Integers,
    weights: Floats,
    sd: float | Floats,
    censored: Mask | None,
    limits: Floats,
) -> tuple[Likelihood, Integers]:
    """The likelihood, and each unit's row in it. `limits` has an entry for each non-detect."""
    edges, classes, tables, limit_tables, start = mesh.edges, [], [], [], 0
    class_of_unit, sds = _classify(sd, weights)
    limit_edges = np.flatnonzero(mesh.limits)
    nearest = np.searchsorted((edges[limit_edges[1:]] + edges[limit_edges[:-1]]) / 2, limits)
    class_of_limit = np.broadcast_to(class_of_unit, len(cells))[
        slice(0) if censored is None else censored
    ]
    seen = np.zeros((len(sds), len(limit_edges)), dtype=bool)
    seen[class_of_limit, nearest] = True
    width = _BIN_WIDTH * np.sqrt(len(sds))  # for speed; ten classes lose under 4% of information
    for own_sd, own_limits in zip(np.maximum(sds, mesh.least_sd), seen, strict=True):
        allowed = np.flatnonzero(mesh.cuts[1:-1]) + 1
        steps = np.floor((edges[allowed] - edges[mesh.core.start]) / (width * own_sd))
        chosen = np.union1d(allowed[np.diff(steps, prepend=-np.inf) > 0], limit_edges[own_limits])
        below = np.searchsorted(chosen, limit_edges[own_limits]) + 1
        rows = slice(start, start + len(chosen) + 1 + len(below))
        classes.append(ErrorClass(float(own_sd), edges[chosen], below, rows))
        tables.append(start + np.searchsorted(chosen, np.arange(mesh.size), side="right"))
        limit_tables.append(start + len(chosen) + np.cumsum(own_limits))
        start = rows.stop
    row_of_unit = tables[0][cells] if len(sds) == 1 else np.array(tables)[class_of_unit, cells]
    if censored is not None:
        row_of_unit[censored] = np.array(limit_tables)[class_of_limit, nearest]
    shares = np.bincount(row_of_unit, weights, start)
    return Likelihood(edges, classes, shares / shares.sum()), row_of_unit


def _classify(sd: float | Floats, weights: Floats) -> tuple[Integers, Floats]:
    """Each unit's class, and the classes' SDs. Many distinct variances are pooled in ranges."""
    if isinstance(sd, float):
        return np.array(0), np.array([sd])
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
    return classes, np.sqrt(
        np.bincount(classes, weights * variances) / np.bincount(classes, weights)
    )


def _below(cuts: Floats, edges: Floats, sd: float) -> Floats:
    """P(reading <= cut) for a true value spread evenly over each cell.

    The integral of the normal CDF is split into a ramp and a part that decays on both sides,
    which keeps it accurate for any ratio of the cell's width to the SD.
    """
    gaps, widths = cuts[:, None] - edges, np.diff(edges)
    z = np.minimum(np.abs(gaps), 30 * sd) / sd
    decaying = sd * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    return np.asarray((np.clip(gaps[:, :-1], 0, widths) - np.diff(decaying, axis=1)) / widths)
