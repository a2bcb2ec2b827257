"""Method 11's pseudo-samples, drawn in tiles that can be redrawn in any order.

Each tile has its own random stream. So the pseudo-samples depend only on the seed, the sample
size and the number of simulations: not on the grid, nor on which variance is wanted.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from mecdf._inputs import Floats, Integers, blocks
from mecdf.display.progress import Task, progress
from mecdf.model.sample import Sample

_TILE = 32_768  # values, so that a tile stays in the processor's cache
_HELD = 8_000_000  # values of whole pseudo-samples in memory at once
_LOOKUP_CELLS = 8_192


class PseudoSamples:
    def __init__(
        self, sample: Sample, lambdas: Floats, simulations: int, seed: int, progress: bool
    ) -> None:
        self.sample, self.lambdas, self.simulations, self.seed = sample, lambdas, simulations, seed
        self._progress = progress
        size = len(sample.values)
        together = int(np.clip(_HELD // size, 1, min(simulations, 1_024)))
        self._batches = [batch.stop - batch.start for batch in blocks(simulations, together)]
        self.chunks = list(blocks(size, min(_TILE // together, 2_048)))

    def of_units(self, chunk: int) -> Iterator[tuple[int, Floats]]:
        """For one chunk of units: a lambda's number, and some pseudo-values (simulation, unit)."""
        units, sd = self.chunks[chunk], self.sample.sd
        for step, added in enumerate(self.lambdas):
            for batch in range(len(self._batches)):
                tile = self._normals(step, batch, chunk)
                tile *= np.sqrt(added) * (sd if isinstance(sd, float) else sd[units])
                tile += self.sample.values[units]
                yield step, tile

    def added_errors(self, step: int) -> Iterator[Floats]:
        """For one lambda: the error added to every unit, in one pseudo-sample after another."""
        for batch in range(len(self._batches)):
            errors = np.hstack([self._normals(step, batch, c) for c in range(len(self.chunks))])
            errors *= np.sqrt(self.lambdas[step]) * self.sample.sd
            yield from errors

    def progress_bar(self, total: int, name: str = "SIMEX") -> AbstractContextManager[Task]:
        """It appears once a run has lasted a few seconds."""
        return progress(name, total, always=True) if self._progress else nullcontext(Task(name))

    def _normals(self, step: int, batch: int, chunk: int) -> Floats:
        stream = np.random.SeedSequence(self.seed, spawn_key=(step, batch, chunk))
        units = self.chunks[chunk]
        shape = (self._batches[batch], units.stop - units.start)
        return np.random.default_rng(stream).standard_normal(shape)


class BinFinder:
    """`np.searchsorted(thresholds, values)`, several times faster, through a look-up table."""

    def __init__(self, thresholds: Floats) -> None:
        self._padded = np.append(thresholds, np.inf)
        self._start = thresholds[0]
        self._scale = _LOOKUP_CELLS / max(thresholds[-1] - thresholds[0], 1e-100)
        crowding = np.bincount(self._cells(thresholds), minlength=_LOOKUP_CELLS + 1)
        self._before_cell = np.cumsum(crowding) - crowding
        self._most_in_a_cell = int(crowding.max())

    def __call__(self, values: Floats) -> Integers:
        if self._most_in_a_cell > 8:
            return np.searchsorted(self._padded, values)
        bins = self._before_cell.take(self._cells(values), mode="clip")
        for _ in range(self._most_in_a_cell):
            bins += self._padded.take(bins, mode="clip") < values
        return bins

    def _cells(self, values: Floats) -> Integers:
        position = values - self._start
        position *= self._scale
        return np.clip(position, 0, _LOOKUP_CELLS, out=position).astype(np.intp)


class SimulationSums:
    """Running sums of T and T_Var over the pseudo-samples, with a row for each lambda."""

    def __init__(self, lambdas: int, thresholds: int) -> None:
        self._counts = np.zeros((lambdas, 1))
        self.means, self._squares, self._variances = np.zeros((3, lambdas, thresholds))

    def add(self, step: int, estimate: Floats, variance: Floats) -> None:
        self._counts[step] += 1
        gap = estimate - self.means[step]
        self.means[step] += gap / self._counts[step]
        self._squares[step] += gap * (estimate - self.means[step])
        self._variances[step] += variance

    @property
    def spreads(self) -> Floats:
        """The variance of T between pseudo-samples."""
        return self._squares / (self._counts - 1)

    def published_variance(self, weights: Floats) -> Floats:
        """Extrapolate the mean of T_Var less the spread of T. It can be negative."""
        variance = weights @ (self._variances / self._counts - self.spreads)
        # At the top of the curve T is constant and T_Var is zero, but for rounding.
        return np.where(np.abs(variance) < 1e-15 * self.means[0] ** 2, 0, variance)
