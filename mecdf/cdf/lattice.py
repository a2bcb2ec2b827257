"""Sorted points that stand for a sample, so that a kernel is evaluated at few of them.

In a large sample the weights and the design's sums are moved onto a lattice, which keeps results
within 1e-6 even for tied values. Outliers stay off it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mecdf._inputs import CHUNK, Floats, Integers, blocks
from mecdf.survey.linearisation import Bins, Linearisation, Product

_SMALLEST_SAMPLE = 20_000  # below which a lattice saves too little to be worth its 1e-6
_PROBE = 20_000  # units, from which the lattice is planned
_CELLS_PER_NODE = 6
_STENCIL = np.arange(8)
_BAND = np.log(2) / 2  # of the log SD; over it, a polynomial on these levels errs by about 1e-8
_LEVELS = np.cos(np.pi * (np.arange(8) + 0.5) / 8)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Evenly spaced cells from `start` to `stop`, for the units with an error SD near `sd`."""

    sd: float
    start: float
    stop: float
    width: float

    @property
    def nodes(self) -> int:
        return (int((self.stop - self.start) / self.width) + 4) // _CELLS_PER_NODE + len(_STENCIL)


class Lattice:
    """Evenly spaced nodes, from which the units' scores are interpolated in two stages.

    Passes over the units are what costs, so they use narrow cells and a mere parabola. The
    cells are then tied to fewer nodes by a polynomial of high degree, which adds next to no
    error. If error SDs differ, each band of SDs has a stretch of cells, and a score is also a
    polynomial in the log SD: the cells are repeated for each of its powers.

    Loose units, outside every stretch, are cells and nodes of their own. They come first.
    """

    def __init__(self, values: Floats, sd: float | Floats, stretches: dict[int, Stretch]) -> None:
        self._levels = np.zeros(1) if isinstance(sd, float) else _LEVELS
        self._in_band: Floats | None
        band, self._in_band = (0, None) if isinstance(sd, float) else _bands(sd)
        self._place, loose = _places(values, band, stretches)
        self._loose = len(loose)
        if self._in_band is not None:
            self._in_band[loose] = 0

        steps = [(s, np.arange(s.nodes) - (len(_STENCIL) // 2 - 1)) for s in stretches.values()]
        even = np.concatenate([s.start + s.width * (_CELLS_PER_NODE * at - 1.0) for s, at in steps])
        sds = np.concatenate([np.full(s.nodes, s.sd) for s, _ in steps])
        self._cells_from_nodes = _lagrange_matrix(len(even))
        self._powers_from_levels = np.linalg.inv(np.vander(self._levels, increasing=True))
        self._cells = self._cells_from_nodes.shape[0]
        self._width = len(loose) + len(self._levels) * self._cells

        positions = np.concatenate([values[loose], np.tile(even, len(self._levels))])
        self._order = np.argsort(positions)
        self.positions, self.sd = positions[self._order], sd
        if not isinstance(sd, float):
            at_levels = np.outer(np.exp(self._levels * _BAND / 2), sds)
            self.sd = np.concatenate([sd[loose], at_levels.ravel()])[self._order]

    def spread(self, *amounts: Floats) -> list[Floats]:
        """A unit's shares are quadratic in its offset, so each cell needs only three sums."""
        sums = np.zeros((3, len(amounts), self._width))
        for chunk in blocks(len(self._place), CHUNK):
            cells, offset = self._cells_and_offsets(chunk)
            for number, amount in enumerate(amounts):
                for first, term in self._by_power(chunk, amount[chunk]):
                    plain, linear, square = sums[:, number, first:]
                    np.add.at(plain, cells, term)
                    np.add.at(linear, cells, term := term * offset)
                    np.add.at(square, cells, np.multiply(term, offset, out=term))
        in_cells = np.zeros((len(amounts), self._width + 2))
        for side, share in enumerate(_parabola(*sums)):
            in_cells[:, side : side + self._width] += share
        return list(self._to_nodes(in_cells))

    def project(self, matrix: Any) -> Any:
        rows, width = matrix.shape[0], self._width + 2
        if not sparse.issparse(matrix):
            by_cell = np.zeros((width, rows))
            for chunk in blocks(len(self._place), max(CHUNK, width // 2)):
                by_cell += self._from_cells(chunk).T @ np.ascontiguousarray(matrix[:, chunk].T)
            return self._to_nodes(by_cell.T)
        if rows * width > 4 * len(self._levels) * max(matrix.nnz, 10**6):
            by_row = matrix.tocsr()
            left = self._from_cells(by_row.indices, by_row.data, by_row.indptr)
            return Product(left, self._to_cells, (rows, len(self.positions)), left.nnz)
        sums = np.zeros(rows * width)
        for chunk in blocks(len(self._place), CHUNK):
            bounds = matrix.indptr[chunk.start : chunk.stop + 1]
            entries, counts = slice(bounds[0], bounds[-1]), np.diff(bounds)
            units = (
                chunk if (counts == 1).all() else np.arange(chunk.start, chunk.stop).repeat(counts)
            )
            row_starts = matrix.indices[entries].astype(np.intp) * width
            for cells, shares in self._shares(units, matrix.data[entries]):
                cells += row_starts
                for side, share in enumerate(shares):
                    np.add.at(sums[side:], cells, share)
        return self._to_nodes(sums.reshape(rows, width))

    def _cells_and_offsets(self, units: Any) -> tuple[Integers, Floats]:
        """Each unit's nearest cell, and how far it lies from that, in widths of a cell."""
        place = self._place[units]
        nearest = np.rint(place)
        return nearest.astype(np.intp), np.subtract(place, nearest, out=nearest)

    def _by_power(self, units: Any, amounts: Any) -> Iterator[tuple[int, Any]]:
        """For each power of the log SD: where its cells begin, and the amounts times that power."""
        yield 0, amounts
        if self._in_band is not None:
            in_band = self._in_band[units]
            for power in range(1, len(self._levels)):
                amounts = amounts * in_band
                yield power * self._cells, amounts

    def _shares(self, units: Any, amounts: Any) -> Iterator[tuple[Integers, list[Floats]]]:
        """For each power: the first of a unit's three cells, and the shares of its amount in them.

        Cells are counted from one before the first, which takes a loose unit's share of 0.
        """
        cells, offset = self._cells_and_offsets(units)
        for first, term in self._by_power(units, amounts):
            linear = term * offset
            yield cells + first, _parabola(term, linear, linear * offset)

    def _from_cells(self, units: Any, factors: Any = 1.0, bounds: Any = None) -> sparse.csr_array:
        """A row of shares for each unit, or for each run of units between `bounds`."""
        count, each = len(self._place[units]), 3 * len(self._levels)
        data, columns = np.empty((count, each)), np.empty((count, each), dtype=np.intp)
        for power, (cells, shares) in enumerate(self._shares(units, factors)):
            for side, share in enumerate(shares):
                data[:, 3 * power + side] = share
                columns[:, 3 * power + side] = cells + side
        bounds = np.arange(count + 1) if bounds is None else bounds.astype(np.intp)
        shape = (len(bounds) - 1, self._width + 2)
        return sparse.csr_array((data.ravel(), columns.ravel(), each * bounds), shape=shape)

    def _to_nodes(self, sums: Floats) -> Floats:
        """From amounts in cells, along each row, to amounts at the sorted nodes."""
        loose, even = np.split(sums[:, 1:-1], [self._loose], axis=1)
        by_power = even.reshape(-1, self._cells) @ self._cells_from_nodes
        by_level = self._powers_from_levels.T @ by_power.reshape(len(sums), len(self._levels), -1)
        return np.hstack([loose, by_level.reshape(len(sums), -1)]).take(self._order, axis=1)

    def _to_cells(self, scores: Floats) -> Floats:
        """From scores at the sorted nodes, down each column, to scores in cells."""
        unsorted = np.empty_like(scores)
        unsorted[self._order] = scores
        loose, even = np.split(unsorted, [self._loose])
        by_power = self._powers_from_levels @ even.reshape(len(self._levels), -1)
        cells = [self._cells_from_nodes @ each.reshape(-1, scores.shape[1]) for each in by_power]
        edge = np.zeros((1, scores.shape[1]))
        return np.vstack([edge, loose, *cells, edge])


def _parabola(plain: Floats, linear: Floats, square: Floats) -> list[Floats]:
    """The shares of the cell below, the nearest cell and the cell above, by Lagrange's formula.

    The arguments are an amount a, a * offset and a * offset^2, or sums of those.
    """
    above = (square + linear) / 2
    return [above - linear, plain - square, above]


def _bands(sd: Floats) -> tuple[Integers, Floats]:
    """Each SD's band, and its place in that from -1 to 1. Zero is far below every other."""
    position = np.log(np.maximum(sd, 1e-300)) / _BAND
    band = np.rint(position)
    return band.astype(np.intp), 2 * (position - band)


def _places(values: Floats, band: Any, stretches: dict[int, Stretch]) -> tuple[Floats, Integers]:
    """Each unit's place among the cells, and the loose units, whose own cells come first."""
    below = min(stretches) - 1
    starts, stops, scales, firsts = np.zeros((4, max(stretches) - below + 2))
    stops[:], first = -np.inf, 1
    for number, stretch in stretches.items():
        at = number - below
        starts[at], stops[at], scales[at] = stretch.start, stretch.stop, 1 / stretch.width
        firsts[at], first = first, first + stretch.nodes * _CELLS_PER_NODE
    band = np.clip(band - below, 0, len(starts) - 1)
    loose = np.flatnonzero((values < starts[band]) | (values > stops[band]))
    place = values - starts[band]
    place *= scales[band]
    place += firsts[band] + len(loose)
    place[loose] = np.arange(len(loose))
    return place, loose


def _lagrange_matrix(nodes: int) -> sparse.csr_array:
    """Interpolates each cell from the nodes around it."""
    cells = (nodes - len(_STENCIL) + 1) * _CELLS_PER_NODE
    first_node, phase = np.divmod(np.arange(cells), _CELLS_PER_NODE)
    points = _STENCIL - (len(_STENCIL) // 2 - 1.0)
    at = np.arange(_CELLS_PER_NODE) / _CELLS_PER_NODE
    shares = np.vander(at, len(points)) @ np.linalg.inv(np.vander(points))
    columns = first_node[:, None] + _STENCIL
    return sparse.csr_array(
        (shares[phase].ravel(), columns.ravel(), len(points) * np.arange(cells + 1))
    )


def _plan(values: Floats, sd: float | Floats, step: float) -> dict[int, Stretch]:
    """A stretch for each band of SDs that has enough units for one to pay."""
    probe = np.random.default_rng(0).integers(len(values), size=_PROBE)
    if isinstance(sd, float):
        groups, narrowest, levels = {0: (sd, probe)}, 1.0, 1
    else:
        probe = probe[sd[probe] > 0]
        band, narrowest, levels = _bands(sd[probe])[0], np.exp(-_BAND / 2), len(_LEVELS)
        groups = {int(b): (np.exp(b * _BAND), probe[band == b]) for b in np.unique(band)}
    stretches = {}
    for number, (middle, units) in groups.items():
        width, size = middle * narrowest * step, len(units) * len(values) / _PROBE
        for trimmed in (0.001, 0.05):
            low, high = np.quantile(values[units], [trimmed, 1 - trimmed])
            start, stop = low - (high - low) / 4, high + (high - low) / 4
            precise = width > 1e7 * np.spacing(max(abs(start), abs(stop)))
            if precise and (stop - start + 50 * width) * (levels + 3) < 2 * width * size:
                stretches[number] = Stretch(middle, start, stop, width)
                break
    return stretches


def move_to_nodes(
    design: Linearisation, values: Floats, sd: float | Floats, step: float
) -> tuple[Linearisation, Floats, float | Floats]:
    """The design on nodes, their increasing positions, and the error SD at each.

    `step` is the width, in SDs, that a lattice's cells may have. Where no lattice pays, the
    nodes are the sorted units.
    """
    if len(values) > _SMALLEST_SAMPLE and (stretches := _plan(values, sd, step)):
        lattice = Lattice(values, sd, stretches)
        return design.onto(lattice), lattice.positions, lattice.sd
    order = np.argsort(values)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(values))
    sds = sd if isinstance(sd, float) else sd[order]
    return design.onto(Bins(rank, len(values))), values[order], sds
