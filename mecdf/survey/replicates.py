"""Variances from replicate weights, centred on the full-sample estimate."""

from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Origin, as_floats, as_number, counted
from mecdf.exceptions import InputError
from mecdf.limits import MAX_REPLICATE_CELLS
from mecdf.survey.layout import Stages, VarianceRule

REPLICATE_METHODS = ("jackknife", "jk1", "jk2", "brr", "fay", "bootstrap")


class Replicates(VarianceRule):
    """sum_r multiplier_r (estimate_r - estimate)^2. `weights` has a row for each replicate."""

    def __init__(self, weights: Floats, multipliers: Floats, method: str) -> None:
        self.name = f"{len(weights)} replicates ({method})"
        self.weights = weights
        self.coefficients = multipliers

    def combinations(
        self, weights: Floats, used: Integers | slice, ratio: bool
    ) -> tuple[Floats, tuple[str, ...]]:
        replicates = self.weights[:, used]
        if not ratio:
            return replicates - weights, ()
        # Each replicate divides by its own sum of weights: exact, not a linearisation.
        sums = replicates.sum(axis=1)
        empty = sums == 0
        remark = (
            f"{counted(int(empty.sum()), 'replicate')} gave the domain no weight and had to be "
            "left out, so its standard errors may be too small"
        )
        scaled = replicates * (weights.sum() / np.where(empty, np.inf, sums))[:, None]
        return scaled, (remark,) if empty.any() else ()

    def degrees_of_freedom(self) -> int:
        """The rank of the replicate weights less one, as in R's survey package."""
        rank = np.linalg.matrix_rank(self.weights @ self.weights.T, rtol=1e-10, hermitian=True)
        return max(int(rank) - 1, 1)


def check_replicates(replicates: Floats, origin: Origin, weights: Floats) -> Floats:
    """The replicate weights with a row for each replicate, and 0 for rows outside the sample."""
    if replicates.shape[1] < 2:
        raise InputError("there is only one column of replicate weights; give them all")
    replicates = np.where(weights > 0, replicates.T, 0.0)
    origin.refuse(
        np.asarray(~(np.isfinite(replicates) & (replicates >= 0)).all(axis=0)),
        "row",
        "replicate weights must be zero or positive",
        suffix=" with a missing, infinite or negative weight",
    )
    size = replicates.sum(axis=1).mean() / weights.sum()
    if not 2 / 3 < size < 1.5:
        raise InputError(
            f"the replicate weights sum to {size:.3g} times the full weights; if they are "
            "factors, multiply each column by the full weights first"
        )
    return replicates


def replicate_multipliers(
    replicates: Floats, weights: Floats, method: str, fay: float | None, given: Any
) -> Floats:
    """What each squared deviation is multiplied by."""
    count = len(replicates)
    if (method == "fay") != (fay is not None):
        raise InputError('give fay, the survey\'s coefficient such as 0.5, with method "fay" only')
    if given is not None:
        multipliers, _ = as_floats(np.atleast_1d(given), "multipliers")
        usable = np.isfinite(multipliers).all() and multipliers.min(initial=0) == 0
        if len(multipliers) not in (1, count) or not usable or not multipliers.any():
            raise InputError(f"multipliers must be one positive number, or {count}: one each")
        return np.broadcast_to(multipliers, count).copy()
    if method == "jackknife":
        return _read_jackknife(replicates[:, weights > 0] / weights[weights > 0])
    kept = 0.0 if fay is None else as_number(fay, "fay")
    if not 0 <= kept < 1:
        raise InputError(f"fay is {kept:g}; Fay's coefficient is at least 0 and below 1")
    if method == "brr" and (replicates[:, weights > 0] > 0).all():
        raise InputError(
            'no replicate weight is 0, so these are not half samples; use method "fay" with '
            "the survey's coefficient"
        )
    halves = 1 / (count * (1 - kept) ** 2)
    standard = {"jk1": (count - 1) / count, "jk2": 1.0, "bootstrap": 1 / (count - 1)}
    return np.full(count, standard.get(method, halves))


def _read_jackknife(factors: Floats) -> Floats:
    """(n_h - 1) / n_h for each replicate, read from how it scales up the rest of its stratum."""
    raised = factors.max(axis=1, keepdims=True)
    deleted, unchanged = factors == 0, np.isclose(factors, 1, rtol=1e-4)
    regular = (deleted | unchanged | np.isclose(factors, raised, rtol=1e-4)).all()
    deleted_once = (deleted.sum(axis=0) == 1) | unchanged.all(axis=0)
    if not (regular and deleted_once.all() and (raised > 1).all()):
        raise InputError(
            "these are not plain delete-one-cluster weights, so their multipliers cannot be read "
            'from them; use method "jk1" (no strata) or "jk2" (one replicate a stratum), or give '
            "the multipliers from the survey's documentation"
        )
    return 1 / raised[:, 0]


def delete_one_cluster(weights: Floats, stages: Stages) -> Replicates:
    """The stratified jackknife (JKn) of a design."""
    if stages.lonely.any() and stages.single_cluster == "adjust":
        raise InputError(
            f'the jackknife cannot "adjust" the single cluster in {stages.name(stages.lonely)}; '
            'merge strata, or use "average" or "certainty"'
        )
    clusters = np.flatnonzero(stages.sizes[stages.stratum_of_cluster] > 1)
    if len(clusters) * len(weights) > MAX_REPLICATE_CELLS:
        raise InputError(
            f"{len(clusters):,} replicates of {len(weights):,} rows are past the limit of "
            f"{MAX_REPLICATE_CELLS:,} weights; keep the design's own variance instead"
        )
    strata = stages.stratum_of_cluster[clusters]
    sizes = stages.sizes[strata]
    same_stratum = stages.stratum_of_cluster[stages.cluster_of_row] == strata[:, None]
    replicates = weights * np.where(same_stratum, (sizes / (sizes - 1))[:, None], 1.0)
    replicates[stages.cluster_of_row == clusters[:, None]] = 0
    multipliers = (1 - stages.fractions[strata]) * (sizes - 1) / sizes * stages.inflation
    return Replicates(replicates, multipliers, "jackknife")
