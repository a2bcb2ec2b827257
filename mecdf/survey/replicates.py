"""Variances from replicate weights, centred on the full-sample estimate.

A survey's replicate weights are checked against their stated kind by one rule. A unit's own weight
is a total with a variance of that weight squared, so sum_r multiplier_r (w_r - w)^2 is about w^2,
or less if a finite population correction is built in. The wrong kind misses this by the same
factor as it misses every variance.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mecdf._inputs import (
    Floats,
    Integers,
    Origin,
    as_float_columns,
    as_floats,
    as_number,
    check_paired,
)
from mecdf.exceptions import InputError
from mecdf.notices import Notice, about_designs
from mecdf.survey.layout import VarianceRule

_SAME_FACTOR = 0.05  # allows for rounded weights; two clusters' factors differ by far more
_RANK_TOLERANCE = 1e-5  # of the largest singular value; R's survey package has the same number
_ROWS_PER_REPLICATE = 10  # in a first look at a domain: enough to meet nearly every cluster
_ROUNDING = 1e-6  # relative; more than 32 bits lose of a weight


class Replicates(VarianceRule):
    """sum_r multiplier_r (estimate_r - estimate)^2. `weights` has a row for each replicate."""

    def __init__(self, weights: Floats, multipliers: Floats, method: str) -> None:
        self.name = f"{len(weights)} replicates ({method})"
        self.weights = weights
        self.coefficients = multipliers

    def combinations(
        self, weights: Floats, used: Integers | slice, ratio: bool
    ) -> tuple[Floats, tuple[Notice, ...]]:
        replicates = self.weights[:, used]
        if not ratio:
            return replicates - weights, ()
        # Each replicate divides by its own sum of weights: exact, not a linearisation.
        factors = rescaling(replicates.sum(axis=1), weights.sum())
        notices: tuple[Notice, ...] = ()
        if not factors.all():
            notices = (about_designs.empty_replicates(count=int((factors == 0).sum())),)
        return replicates * factors[:, None], notices

    def moves_as_one(self, weights: Floats, used: Integers | slice) -> bool:
        return all(np.ptp(replicate[used] / weights) < _SAME_FACTOR for replicate in self.weights)

    @cached_property
    def _whole_rank(self) -> int:
        return _rank(self.weights)

    def degrees_of_freedom(self, used: Integers | slice) -> int:
        """The rank of the used rows' replicate weights less one, as in R's survey package.

        The rows of a cluster move together, so the rank counts the clusters that can be told apart.
        """
        rank = self._whole_rank
        if not isinstance(used, slice):
            # Often some of a large domain's rows have the full rank, which spares the rest.
            step = len(used) // (_ROWS_PER_REPLICATE * len(self.weights))
            if step < 2 or _rank(self.weights[:, used[::step]]) < rank:
                rank = min(rank, _rank(self.weights[:, used]))
        return max(rank - 1, 1)


def _rank(weights: Floats) -> int:
    """From the smaller of a matrix's two products with itself, which have the same rank."""
    squares = weights @ weights.T if len(weights) <= len(weights.T) else weights.T @ weights
    return int(np.linalg.matrix_rank(squares, rtol=_RANK_TOLERANCE**2, hermitian=True))


def rescaling(sums: Floats, full: Floats | float) -> Floats:
    """What brings replicates' sums of weights to the full sample's, or 0 if they have none."""
    return full / np.where(np.abs(sums) <= 1e-12 * full, np.inf, sums)


REPLICATE_METHODS = ("jackknife", "jk1", "jk2", "brr", "fay", "sdr", "bootstrap")
_FACTORS = "factors=True (--replicate-factors)"
_MULTIPLIERS = "the multipliers (--replicate-multipliers) from the survey's documentation"


def read_replicates(
    given: Any, weights: Floats, origin: Origin, factors: bool
) -> tuple[Floats, Origin]:
    """Whole weights with a row for each replicate, and 0 for rows outside the sample."""
    table = np.asarray(given) if hasattr(given, "shape") else np.empty(0)
    if table.ndim != 2 or table.dtype.kind not in "fiu" or np.ma.isMaskedArray(given):
        table = as_float_columns(given, "replicate_weights")[0]
    own = Origin.of(given, "replicate_weights")
    check_paired(origin, own)
    if table.shape[1] < 2:
        raise InputError("there is only one column of replicate weights; give them all")
    replicates = np.empty(table.shape[::-1])
    for start in range(0, len(table), 2_048):  # a transposition that stays in the cache
        replicates[:, start : start + 2_048] = table[start : start + 2_048].T
    replicates[:, weights == 0] = 0
    means = replicates.mean(axis=0)
    own.refuse(
        ~np.isfinite(means),
        "row",
        "every weighted row needs all its replicate weights",
        suffix=" with a missing or infinite weight",
    )
    _check_level(means[weights > 0], weights[weights > 0], factors)
    if factors:
        replicates *= weights
    return replicates, own


def _check_level(means: Floats, weights: Floats, factors: bool) -> None:
    """A row's replicate weights average to about its full weight, and its factors to about 1."""

    def nearer(one: Floats | float, other: Floats | float) -> bool:
        return np.mean((means - one) ** 2) < 0.8 * np.mean((means - other) ** 2) - 1e-6

    size = means.mean() / (1 if factors else weights.mean())
    if factors and (nearer(weights, 1) or not 2 / 3 < size < 1.5):
        raise InputError(
            "the replicate factors do not average to 1 in each row; if they are whole weights, "
            f"leave out {_FACTORS}"
        )
    # Whole weights on another scale follow the full weights. Factors do not.
    near_one = 2 / 3 < means.mean() < 1.5 and nearer(1, weights)
    if not factors and near_one and not nearer(size * weights, means.mean()):
        raise InputError(
            "the replicate weights average to about 1 in each row, not to its full weight; if "
            f"they are factors, say so with {_FACTORS}"
        )
    if not 2 / 3 < size < 1.5:
        problem = f"sum to {size:.3g} times the full weights" if size > 0 else "have a negative sum"
        raise InputError(
            f"the replicate weights {problem}; give the full weight that they belong to, on the "
            "same scale"
        )


class ReplicateKind:
    """What replicate weights show of how they were made."""

    def __init__(self, replicates: Floats, weights: Floats) -> None:
        self._replicates, self._weights, self._count = replicates, weights, len(replicates)
        self._zeros = np.zeros(len(weights), dtype=np.int32)
        squares, moved = [], np.zeros(len(weights), dtype=bool)
        unmoved = _ROUNDING * weights
        for replicate in replicates:
            change = replicate - weights
            squares.append(change @ change)
            moved |= np.abs(change, out=change) > unmoved
            self._zeros += replicate == 0
        if not moved.any():
            raise InputError("the replicate weights all equal the full weights; check the columns")
        self._moved = moved
        self._squares = np.array(squares) / (weights[moved] @ weights[moved])

    def multipliers(
        self, method: str, fay: float | None, given: Any
    ) -> tuple[Floats, tuple[Notice, ...]]:
        """What each squared deviation is multiplied by, and a notice if that looks wrong."""
        if (method == "fay") != (fay is not None):
            raise InputError(
                'give fay, the survey\'s coefficient such as 0.5, with method "fay" only'
            )
        if given is not None:
            multipliers = _given_multipliers(given, self._count)
            ratio = multipliers @ self._squares
            if 1 / 4 < ratio < 2:
                return multipliers, ()
            advice = "check them against the survey's documentation"
            return multipliers, (
                about_designs.replicates_misfit(method=None, variance_ratio=ratio, advice=advice),
            )
        if method == "jackknife":
            if self._jackknife is None:
                raise InputError(
                    "these are not plain delete-one-cluster weights, so their multipliers cannot "
                    f"be read from them; {self._advice()}"
                )
            return self._jackknife, ()
        kept = 0.0 if fay is None else as_number(fay, "fay")
        if not 0 <= kept < 1:
            raise InputError(f"fay is {kept:g}; Fay's coefficient is at least 0 and below 1")
        if method == "brr" and not self._zeros[self._moved].any():
            raise InputError(
                f"no replicate weight is 0, so these are not half samples; {self._advice()}"
            )
        multiplier = self._standard(method) / (1 - kept) ** 2
        return np.full(self._count, multiplier), self._check(method, multiplier)

    def _standard(self, method: str) -> float:
        count = self._count
        others = {
            "jk1": (count - 1) / count,
            "jk2": 1,
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
        }
        return others.get(method, 1 / count)

    def _check(self, method: str, multiplier: float) -> tuple[Notice, ...]:
        # Adjustments made to each replicate add a little, and random replicates vary by chance.
        ratio, slack = multiplier * self._squares.sum(), 0.25
        if method == "bootstrap":
            slack += 2 * multiplier * np.sqrt(self._count) * self._squares.std()
        if self._jackknife is not None:
            ratio, slack = ratio / (self._jackknife @ self._squares), 0.05
        if abs(ratio - 1) <= slack:
            return ()
        misfit = about_designs.replicates_misfit(
            method=method, variance_ratio=ratio, advice=self._advice()
        )
        may_be_means = method == "bootstrap" and self._jackknife is None
        if ratio > 1.5 + slack or (ratio < 0.3 and not may_be_means):
            raise InputError(misfit.text)
        return (misfit,)

    def _advice(self) -> str:
        """Name a kind only if the weights have both its pattern and its spread."""
        if self._jackknife is not None:
            return 'they delete one cluster at a time, so use method "jackknife"'
        zeros = self._zeros[self._moved]
        share, spread = zeros.mean() / self._count, self._squares.sum()
        rows = np.flatnonzero(self._moved)[:: max(1, len(zeros) // 2_000)]
        changes = np.abs(self._replicates[:, rows] / self._weights[rows] - 1)
        typical = np.sqrt(np.mean(changes**2))
        still = np.mean(changes < typical / 2)
        level = np.mean(np.abs(changes - typical) < typical / 4) > 0.8
        patterns = {
            "jk1": (zeros == 1).all(),
            "jk2": zeros.max() == 1 and not zeros.all(),
            "brr": level and share > 0.4,
            "sdr": share < 0.05 and np.mean(np.abs(changes - 0.35) > 0.15) > 0.8 and still > 0.4,
            "bootstrap": 0.2 < share < 0.6 and not level,
        }
        fits = [
            f'method "{method}"'
            for method, matches in patterns.items()
            if matches
            and abs(self._standard(method) * spread - 1) < (0.03 if method == "jk1" else 0.1)
        ]
        if level and not share and typical < 1:
            fits.append(f'method "fay" with a coefficient near {1 - typical:.2f}')
        if fits:
            return f"they look like {fits[0]}, which the survey's documentation should confirm"
        if not share and not level and typical < 0.6:
            return (
                "if they are mean-bootstrap weights, each an average of C bootstrap samples, the "
                f"multiplier is C/{self._count}; give {_MULTIPLIERS}"
            )
        return f"give {_MULTIPLIERS}"

    @cached_property
    def _jackknife(self) -> Floats | None:
        """(n_h - 1) / n_h for each replicate, if each deletes a cluster and raises its stratum.

        Sums over clusters are compared, so that rounding and mild adjustments do no harm.
        """
        if self._zeros[self._moved].max() != 1:
            return None
        count, weights = self._count, self._weights
        cluster = np.full(len(weights), count)  # the last holds rows that are never deleted
        for number, replicate in enumerate(self._replicates):
            cluster[(replicate == 0) & self._moved] = number
        sizes = np.bincount(cluster, weights, count + 1)
        rises, received, members, misfits = np.zeros((4, count))
        for number, replicate in enumerate(self._replicates):
            others = (sizes > 0) & (np.arange(count + 1) != number)
            gains = (np.bincount(cluster, replicate, count + 1) - sizes) * others
            change = gains / np.where(others, sizes, 1)
            if change.sum() < 0.01:
                continue
            raised = change > gains @ change / np.abs(gains).sum() / 2
            if raised[-1] or not raised.any():
                return None
            rises[number], members[number] = gains[raised].sum() / sizes[raised].sum(), raised.sum()
            received[raised[:-1]] = rises[number]
            misfits[number] = np.sum((change - raised * rises[number]) ** 2) / (change @ change)
        rises = np.where(rises > 0, rises, received)
        shown, by_count = 1 / (1 + rises), members / (members + 1)
        if sizes[:-1].all() and np.abs(by_count - shown).max() < 0.1 and misfits.mean() < 0.25:
            return by_count
        # Clusters are missing from the file, so only the rise can tell how many there were.
        if not rises[sizes[:-1] > 0].all() or misfits.max() > 0.02:
            return None
        whole = 1 - 1 / np.maximum(np.rint(1 + 1 / np.maximum(rises, 1e-9)), 2)
        return np.where(np.abs(whole - shown) < 0.005, whole, shown)


def _given_multipliers(given: Any, count: int) -> Floats:
    multipliers, _ = as_floats(np.atleast_1d(given), "multipliers")
    usable = np.isfinite(multipliers).all() and multipliers.min(initial=0) == 0
    if len(multipliers) not in (1, count) or not usable or not multipliers.any():
        raise InputError(f"multipliers must be one positive number, or {count}: one each")
    return np.broadcast_to(multipliers, count).copy()
