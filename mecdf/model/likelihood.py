"""The likelihood of a unit's readings, given the cell of its true value.

Readings are independent given the true value, so a unit's kernel is a product over its readings:

    K_ic = prod_j P(bin of reading j | cell c).

Units whose readings fall in the same bins share a *pattern*, and so a row of K. That is exact, and
the error distribution is learned from it. Fitting many models of the true values needs still fewer
rows, so there the patterns of units with several readings are merged into *pools*.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers, blocks
from mecdf.model import tuning
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import ErrorDistribution, FlexibleError

_PATTERNS_AT_ONCE = 4_000


@dataclass(frozen=True, eq=False)
class Patterns:
    """The distinct ways in which units' readings fall into bins."""

    counts: sparse.csr_array  # the number of each pattern's readings in each bin
    of_unit: Integers

    @classmethod
    def of(cls, units: Integers, bins: Integers, bin_count: int) -> "Patterns":
        """From each reading's unit, numbered without gaps, and its bin."""
        ones = np.ones(len(units), dtype=np.int64)
        counts = sparse.csr_array((ones, (units, bins)), shape=(units.max() + 1, bin_count))
        # Equal rows are found by a hash: the sum of a fixed random number for each reading's bin.
        keys = counts @ np.random.default_rng(0).integers(2**62, size=bin_count)
        _, first, of_unit = np.unique(keys, return_index=True, return_inverse=True)
        return cls(counts[first].astype(np.float64), of_unit)

    def kernel(self, log_bins: Floats, block: slice = slice(None)) -> tuple[Floats, Floats]:
        """K from log P(bin | cell), with each row divided by its largest entry; and log of that."""
        logs = self.counts[block] @ log_bins
        largest = logs.max(axis=1)
        logs -= largest[:, None]
        return np.exp(np.maximum(logs, -200, out=logs), out=logs), largest

    def derivatives(self, kernel: Floats, masses: Floats, of_log_bins: Floats) -> Floats:
        """The derivatives of L = sum_c f_c K_c, as models by patterns by parameters.

        `masses` has each model's f. `of_log_bins` has the derivatives of log P(bin | cell), as bins
        by parameters by cells. By the product rule, dL = sum_c f_c K_c sum_j d log P(bin_j | c).
        """
        sums = np.zeros((len(kernel), len(masses) * of_log_bins.shape[1]))
        for row, patterns, times in self._by_bin:
            terms = (masses[:, None] * of_log_bins[row]).reshape(sums.shape[1], -1)
            sums[patterns] += times * (kernel[patterns] @ terms.T)
        return sums.reshape(len(kernel), len(masses), -1).swapaxes(0, 1)

    def posteriors(self, log_bins: Floats, prior: Floats, block: slice) -> Floats:
        """P(cell | pattern) for some of the patterns, by Bayes' rule."""
        joint = self.kernel(log_bins, block)[0]
        joint *= prior
        joint /= joint.sum(axis=1, keepdims=True)
        return joint

    @property
    def blocks(self) -> list[slice]:
        """A few thousand patterns at a time, to keep memory bounded."""
        return list(blocks(self.counts.shape[0], _PATTERNS_AT_ONCE))

    @cached_property
    def _by_bin(self) -> list[tuple[int, Integers, Floats]]:
        """Each bin in use, the patterns that have readings in it, and how many they have."""
        counts = self.counts.tocsc()
        return [
            (row, counts.indices[start:stop], counts.data[start:stop, None])
            for row, (start, stop) in enumerate(pairwise(counts.indptr))
            if stop > start
        ]


@dataclass(frozen=True, eq=False)
class Pools:
    """Patterns that say nearly the same of the true value, taken together.

    A few hundred pools then serve for any number of units and readings. A pool's kernel is its
    members' mean posterior, divided by the rough `prior` that gave it. That reproduces the members'
    own likelihood equations at this prior, and all but the same at any other that is smooth.
    """

    patterns: Patterns
    prior: Floats
    mixing: sparse.csc_array  # each pattern's share of each pool's weight
    of_unit: Integers

    @classmethod
    def of(cls, patterns: Patterns, weights: Floats, bin_kernel: Floats, prior: Floats) -> "Pools":
        """Pool the patterns whose posteriors have about the same mean and SD, counted in cells."""
        log_bins, powers = np.log(bin_kernel), np.vander(np.arange(len(prior), dtype=np.float64), 3)
        moments = [patterns.posteriors(log_bins, prior, each) @ powers for each in patterns.blocks]
        square, mean, _ = np.concatenate(moments).T
        grain = tuning.POOL_GRAIN
        width = np.round(np.log(square - mean * mean + tuning.POOL_LEAST_VARIANCE) / 2 / grain)
        place = np.round(mean / (grain * np.exp(grain * width)))
        pool = np.unique(place * 1_000 + width, return_inverse=True)[1]  # one number for each pair

        totals = np.bincount(patterns.of_unit, weights)
        shares = totals / np.bincount(pool, totals)[pool]
        mixing = sparse.csc_array((shares, (pool, np.arange(len(pool)))))
        return cls(patterns, prior, mixing, pool[patterns.of_unit])

    def kernel(self, bin_kernel: Floats) -> Floats:
        """P(pool | cell), up to a factor for each pool."""
        log_bins, patterns = np.log(bin_kernel), self.patterns
        mean = sum(
            self.mixing[:, block] @ patterns.posteriors(log_bins, self.prior, block)
            for block in patterns.blocks
        )
        return np.asarray(mean / self.prior)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A sample as a few hundred rows: the bins, for units with one reading, and then the pools.

    With n the effective sample size, the log likelihood of masses f is

        n sum_r shares_r log(sum_c K_rc f_c).
    """

    binned: BinnedReadings
    shares: Floats  # the weighted share of the sample in each row
    row_of_unit: Integers
    pools: Pools | None = None

    @classmethod
    def of(cls, binned: BinnedReadings, error: ErrorDistribution) -> "Likelihood":
        """That of all the readings."""
        readings, bins = binned.readings, binned.bin_of_reading
        if not readings.later_count:
            return cls.of_earliest(binned)
        repeated, owners = np.unique(readings.unit[readings.later], return_inverse=True)
        patterns = Patterns.of(
            np.append(np.arange(len(repeated)), owners),
            np.append(bins[repeated], bins[readings.later]),
            binned.size,
        )
        reach = tuning.POOL_SMOOTHING
        prior = np.convolve(binned.histogram, np.hanning(2 * reach + 1) / reach)[reach:-reach]
        prior += tuning.POOL_FLOOR / len(prior)
        pools = Pools.of(patterns, binned.weights[repeated], binned.kernel(error), prior)
        rows = bins[readings.earliest].copy()
        rows[repeated] = binned.size + pools.of_unit
        totals = np.bincount(rows, binned.weights)
        return cls(binned, totals / totals.sum(), rows, pools)

    @classmethod
    def of_earliest(cls, binned: BinnedReadings) -> "Likelihood":
        """That of each unit's earliest reading alone."""
        rows = binned.bin_of_reading[binned.readings.earliest]
        totals = np.bincount(rows, binned.weights, binned.size)
        return cls(binned, totals / totals.sum(), rows)

    def kernel(self, error: ErrorDistribution) -> Floats:
        """K, with a column for each cell."""
        return self._with_pools(self.binned.kernel(error))

    def kernels_near(self, error: FlexibleError, changes: Floats) -> Floats:
        """K after each row of small `changes` in the error's parameters, along a new first axis."""
        kernels = [self._with_pools(each) for each in self.binned.kernels_near(error, changes)]
        return np.reshape(kernels, (len(changes), len(self.shares), self.binned.grid.size))

    def _with_pools(self, of_bins: Floats) -> Floats:
        return of_bins if self.pools is None else np.vstack([of_bins, self.pools.kernel(of_bins)])

    def expected_shares(self, probabilities: Floats) -> Floats:
        """The shares that a model expects in the rows, from its `probabilities` of them, K f.

        The expectation is given what the survey fixed or cannot foresee: how many readings there
        are of each kind, which are censored, and which pools there are. Several models may lie
        along the first axis.
        """
        expected = probabilities * self._share_of_kind
        for group in self.binned.groups:
            for row, spanned in enumerate(group.censored, group.ordinary.stop):
                hidden = probabilities[..., spanned] / probabilities[..., row, None]
                expected[..., spanned] -= self.shares[row] * hidden
                expected[..., row] = self.shares[row]
        expected[..., self.binned.size :] = self.shares[self.binned.size :]
        return expected

    @cached_property
    def _share_of_kind(self) -> Floats:
        shares = np.zeros(len(self.shares))
        for group in self.binned.groups:
            shares[group.rows] = self.shares[group.rows].sum()
        return shares
