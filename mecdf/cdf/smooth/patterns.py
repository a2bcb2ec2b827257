"""Units with several readings. The chance of them all is the product of each one's."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers
from mecdf.cdf.estimator import blocks

_AT_ONCE = 4_000  # patterns
_GRAIN = 0.25  # pooled posteriors differ by less than this in their mean (in SDs) and log SD


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct ways in which units' readings fall into the rows of a likelihood."""

    tallies: sparse.csr_array  # the number of each pattern's readings in each row
    of_unit: Integers

    @classmethod
    def of(cls, units: Integers, rows: Integers, count: int) -> "Patterns":
        """From each reading's unit, numbered without gaps, and its row among `count`."""
        ones = np.ones(len(units), dtype=np.int64)
        tallies = sparse.csr_array((ones, (units, rows)), shape=(units.max() + 1, count))
        keys = tallies @ np.random.default_rng(0).integers(2**62, size=count)
        _, first, of_unit = np.unique(keys, return_index=True, return_inverse=True)
        return cls(tallies[first].astype(np.float64), of_unit)

    def kernel(self, logs: Floats, block: slice = slice(None)) -> tuple[Floats, Floats]:
        """P(pattern | cell) over its largest value, and the log of that, from log P(row | cell)."""
        summed = self.tallies[block] @ logs
        largest = summed.max(axis=1)
        summed -= largest[:, None]
        return np.exp(np.maximum(summed, -200, out=summed), out=summed), largest

    def slopes(self, kernel: Floats, masses: Floats, of_logs: Floats) -> Floats:
        """Models by patterns by parameters: the derivatives of `masses @ kernel.T`.

        `of_logs` is rows by parameters by cells, and has those of log P(row | cell).
        """
        slopes = np.zeros((len(kernel), len(masses) * of_logs.shape[1]))
        for row, chosen, times in self._by_row:
            terms = (masses[:, None] * of_logs[row]).reshape(slopes.shape[1], -1)
            slopes[chosen] += times * (kernel[chosen] @ terms.T)
        return slopes.reshape(len(kernel), len(masses), -1).swapaxes(0, 1)

    def posteriors(self, logs: Floats, masses: Floats, block: slice) -> Floats:
        joint = self.kernel(logs, block)[0]
        joint *= masses
        joint /= joint.sum(axis=1, keepdims=True)
        return joint

    @property
    def blocks(self) -> list[slice]:
        return list(blocks(self.tallies.shape[0], _AT_ONCE))

    @cached_property
    def _by_row(self) -> list[tuple[int, Integers, Floats]]:
        """Each row in use, the patterns that have readings in it, and how many they have."""
        tallies = self.tallies.tocsc()
        return [
            (row, tallies.indices[start:stop], tallies.data[start:stop, None])
            for row, (start, stop) in enumerate(pairwise(tallies.indptr))
            if stop > start
        ]


@dataclass(frozen=True, eq=False)
class Pools:
    """Patterns that say nearly the same of the true value, taken together.

    A few hundred pools then serve for any number of units and readings. A pool's kernel is its
    members' mean posterior over a rough prior. That gives the members' own likelihood equations
    at this prior, and all but the same at any other that is smooth.
    """

    patterns: Patterns
    prior: Floats
    mixing: sparse.csc_array  # each pattern's share of each pool
    of_unit: Integers

    @classmethod
    def of(cls, patterns: Patterns, weights: Floats, kernel: Floats, prior: Floats) -> "Pools":
        logs, powers = np.log(kernel), np.vander(np.arange(len(prior), dtype=np.float64), 3)
        moments = [patterns.posteriors(logs, prior, block) @ powers for block in patterns.blocks]
        square, mean, _ = np.concatenate(moments).T
        widths = np.round(np.log(square - mean * mean + 0.25) / 2 / _GRAIN)
        places = np.round(mean / (_GRAIN * np.exp(_GRAIN * widths)))
        pools = np.unique(places * 1_000 + widths, return_inverse=True)[1]
        mass = np.bincount(patterns.of_unit, weights)
        shares = mass / np.bincount(pools, mass)[pools]
        mixing = sparse.csc_array((shares, (pools, np.arange(len(pools)))))
        return cls(patterns, prior, mixing, pools[patterns.of_unit])

    def kernel(self, single: Floats) -> Floats:
        """P(pool | cell) up to a factor for each pool, from P(row | cell) for single readings."""
        logs, patterns = np.log(single), self.patterns
        mean = sum(
            self.mixing[:, block] @ patterns.posteriors(logs, self.prior, block)
            for block in patterns.blocks
        )
        return np.asarray(mean / self.prior)
