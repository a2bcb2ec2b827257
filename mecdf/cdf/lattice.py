"""Sorted points that stand for a sample, so that a kernel is evaluated at few of them."""

from typing import Any

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers
from mecdf.cdf.estimator import blocks
from mecdf.survey.linearisation import Bins, Linearisation

_SMALLEST_SAMPLE = 20_000  # below which a lattice saves too little to be worth its 1e-6
_CHUNK = 16_384  # units, so that working arrays stay in the processor's cache
_CELLS_PER_NODE = 6
_STENCIL = np.arange(8)


class Lattice:
    """Evenly spaced nodes, from which the units' scores are interpolated in two stages.

    Passes over the units are what costs, so they use narrow cells and a mere parabola. The
    cells are then tied to fewer nodes by a polynomial of high degree, which adds next to no
    error. Units outside [start, stop] are nodes of their own, so outliers do not stretch it.
    """

    def __init__(self, values: Floats, start: float, stop: float, step: float) -> None:
        self._values, self._start, self._step = values, start, step
        self._cells = int((stop - start) / step) + 4
        self._outside = np.flatnonzero((values < start) | (values > stop))
        self._cells_from_nodes = _lagrange_matrix(self._cells)
        nodes = np.arange(self._cells_from_nodes.shape[1]) - (len(_STENCIL) // 2 - 1)
        even = start + step * (_CELLS_PER_NODE * nodes - 1.0)
        positions = np.concatenate([even, values[self._outside]])
        self._order = np.argsort(positions)
        self.positions = positions[self._order]

    def spread(self, *amounts: Floats) -> list[Floats]:
        size = self._cells + 1  # the last cell collects the outliers
        sums = np.zeros((len(amounts), 3, size))
        for chunk in blocks(len(self._values), max(_CHUNK, 2 * size)):
            cells, offsets = self._locate(chunk)
            for amount, (mass, first, second) in zip(amounts, sums, strict=True):
                np.add.at(mass, cells, amount[chunk])
                moment = amount[chunk] * offsets
                np.add.at(first, cells, moment)
                moment *= offsets
                np.add.at(second, cells, moment)
        spread = []
        for amount, (mass, first, second) in zip(amounts, sums[:, :, :-1], strict=True):
            in_cells = mass - second
            in_cells[:-1] += (second - first)[1:] / 2
            in_cells[1:] += (second + first)[:-1] / 2
            at_nodes = [self._cells_from_nodes.T @ in_cells, amount[self._outside]]
            spread.append(np.concatenate(at_nodes)[self._order])
        return spread

    def project(self, matrix: Any) -> Any:
        size = len(self._values)
        cells, d = self._locate(slice(0, size))
        shares = np.column_stack([d * (d - 1) / 2, 1 - d * d, d * (d + 1) / 2])
        shares[self._outside], cells[self._outside] = 0, 1
        from_cells = sparse.csr_array(
            (shares.ravel(), (cells[:, None] + [-1, 0, 1]).ravel(), 3 * np.arange(size + 1)),
            shape=(size, self._cells),
        )
        parts = [matrix @ from_cells @ self._cells_from_nodes, matrix[:, self._outside]]
        joined = sparse.hstack(parts, format="csc") if sparse.issparse(matrix) else np.hstack(parts)
        return joined[:, self._order]

    def _locate(self, chunk: slice) -> tuple[Integers, Floats]:
        """Each unit's nearest cell, and its distance from that in steps."""
        offsets = self._values[chunk] - (self._start - self._step)
        offsets *= 1 / self._step
        first, last = np.searchsorted(self._outside, [chunk.start, chunk.stop])
        offsets[self._outside[first:last] - chunk.start] = self._cells
        nearest = np.rint(offsets)
        offsets -= nearest
        return nearest.astype(np.intp), offsets


def _lagrange_matrix(cells: int) -> sparse.csr_array:
    """Interpolates each cell from the nodes around it."""
    first_node, phase = np.divmod(np.arange(cells), _CELLS_PER_NODE)
    points = _STENCIL - (len(_STENCIL) // 2 - 1.0)
    at = np.arange(_CELLS_PER_NODE) / _CELLS_PER_NODE
    shares = np.vander(at, len(points)) @ np.linalg.inv(np.vander(points))
    columns = first_node[:, None] + _STENCIL
    return sparse.csr_array(
        (shares[phase].ravel(), columns.ravel(), len(points) * np.arange(cells + 1))
    )


def move_to_nodes(
    design: Linearisation, values: Floats, sd: float | Floats, step: float
) -> tuple[Linearisation, Floats, float | Floats]:
    """The design on nodes, their increasing positions, and the error SD at each.

    `step` is the width, in SDs, that a lattice's cells may have. Where no lattice pays, the
    nodes are the sorted units.
    """
    if isinstance(sd, float) and len(values) > _SMALLEST_SAMPLE:
        probe, width = values[:: len(values) // 4_000], sd * step
        for trimmed in (0.001, 0.05):
            low, high = np.quantile(probe, [trimmed, 1 - trimmed])
            start, stop = low - (high - low) / 4, high + (high - low) / 4
            precise = width > 1e7 * np.spacing(max(abs(start), abs(stop)))
            if precise and stop - start < width * len(values) / 2:
                lattice = Lattice(values, start, stop, width)
                return design.onto(lattice), lattice.positions, sd
    order = np.argsort(values)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(values))
    sds = sd if isinstance(sd, float) else sd[order]
    return design.onto(Bins(rank, len(values))), values[order], sds
