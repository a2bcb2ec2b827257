"""Sorted points that stand for a sample, so that a kernel is evaluated at few of them."""

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers
from mecdf.cdf.estimator import blocks
from mecdf.survey.linearisation import Bins

_SMALLEST_SAMPLE = 20_000  # below which a lattice saves too little to be worth its 1e-6
_CHUNK = 32_768  # units, so that working arrays stay in the processor's cache


class Lattice:
    """Evenly spaced nodes. A unit's score is interpolated from the three nearest.

    Units outside [start, stop] are nodes of their own, so that outliers do not stretch it.
    """

    def __init__(self, values: Floats, start: float, stop: float, step: float) -> None:
        self._values, self._start, self._step = values, start, step
        self._size = int((stop - start) / step) + 4
        low, high = np.flatnonzero(values < start), np.flatnonzero(values > stop)
        self._low, self._high = low[np.argsort(values[low])], high[np.argsort(values[high])]
        even = start + step * (np.arange(self._size) - 1.0)
        # The end nodes overlap the nearest outliers; windows are wide enough not to mind.
        self.positions = np.concatenate([values[self._low], even, values[self._high]])
        self._outside = np.sort(np.concatenate([low, high]))

    def spread(self, amounts: Floats) -> Floats:
        sums = np.zeros((3, self._size + 1))  # the last cell collects the outliers
        for chunk in blocks(len(amounts), max(_CHUNK, 2 * self._size)):
            cells, offsets = self._locate(chunk)
            moment = amounts[chunk]
            sums[0] += np.bincount(cells, moment, self._size + 1)
            moment = moment * offsets
            sums[1] += np.bincount(cells, moment, self._size + 1)
            moment *= offsets
            sums[2] += np.bincount(cells, moment, self._size + 1)
        mass, first, second = sums[:, :-1]
        even = mass - second
        even[:-1] += (second - first)[1:] / 2
        even[1:] += (second + first)[:-1] / 2
        return np.concatenate([amounts[self._low], even, amounts[self._high]])

    def interpolation(self) -> sparse.csr_array:
        size = len(self._values)
        cells, d = self._locate(slice(0, size))
        nodes = cells[:, None] + len(self._low) + np.array([-1, 0, 1])
        shares = np.column_stack([d * (d - 1) / 2, 1 - d * d, d * (d + 1) / 2])
        nodes[self._low] = np.arange(len(self._low))[:, None]
        nodes[self._high] = np.arange(len(self._high))[:, None] + len(self._low) + self._size
        return sparse.csr_array(
            (shares.ravel(), nodes.ravel(), 3 * np.arange(size + 1)),
            shape=(size, len(self.positions)),
        )

    def _locate(self, chunk: slice) -> tuple[Integers, Floats]:
        """Each unit's nearest node, and its distance from that in steps."""
        offsets = self._values[chunk] - (self._start - self._step)
        offsets *= 1 / self._step
        first, last = np.searchsorted(self._outside, [chunk.start, chunk.stop])
        offsets[self._outside[first:last] - chunk.start] = self._size
        nearest = np.rint(offsets)
        offsets -= nearest
        return nearest.astype(np.intp), offsets


def choose_nodes(
    values: Floats, sd: float | Floats, step: float
) -> tuple[Bins | Lattice, Floats, float | Floats]:
    """Nodes for a sample, their increasing positions, and the error SD at each.

    `step` is the spacing, in SDs, that a lattice may have.
    """
    if isinstance(sd, float) and len(values) > _SMALLEST_SAMPLE:
        probe = values[:: len(values) // 4_000]
        for trimmed in (0.001, 0.05):
            low, high = np.quantile(probe, [trimmed, 1 - trimmed])
            start, stop = low - (high - low) / 4, high + (high - low) / 4
            if stop - start < sd * step * len(values) / 2 and sd * step > 1e6 * np.spacing(
                abs(stop)
            ):
                lattice = Lattice(values, start, stop, sd * step)
                return lattice, lattice.positions, sd
    order = np.argsort(values)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(values))
    return Bins(rank, len(values)), values[order], sd if isinstance(sd, float) else sd[order]
