"""From scores to an estimate and its design variance, for every design.

An estimator says what each unit scores at each threshold. The estimate is the weighted sum of
the scores over a divisor, and the design's rule gives its variance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers, Mask
from mecdf.notices import Notice
from mecdf.survey.layout import Layout, VarianceRule, membership
from mecdf.survey.replicates import Replicates, rescaling

_CELLS = 4_000_000  # of the largest working array


class Moments(NamedTuple):
    """One entry for each threshold. `replaced` marks a negative variance that was replaced."""

    estimate: Floats
    variance: Floats
    replaced: Mask


class Nodes(Protocol):
    """Points whose scores stand for the units': a unit's is a fixed mix of the nodes'."""

    def spread(self, *amounts: Floats) -> list[Floats]:
        """Move each vector of amounts from the units onto the nodes."""

    def project(self, matrix: Any) -> Any:
        """Do the same to each row of a dense or sparse matrix."""


@dataclass(frozen=True, eq=False)
class Bins:
    """Nodes where each unit takes the score of the one bin that it falls in."""

    of_unit: Integers
    count: int

    def spread(self, *amounts: Floats) -> list[Floats]:
        return [np.bincount(self.of_unit, each, self.count).astype(np.float64) for each in amounts]

    def project(self, matrix: Any) -> Any:
        if sparse.issparse(matrix) and matrix.shape[0] * self.count <= matrix.nnz:
            # With few sums, adding into all of them is far quicker than a product of matrices.
            matrix, rows = matrix.tocsc(), matrix.shape[0]
            places = np.repeat(self.of_unit * rows, np.diff(matrix.indptr))
            places += matrix.indices
            sums = np.bincount(places, matrix.data, self.count * rows)
            return sparse.csc_array(sums.reshape(self.count, rows).T)
        projected = matrix @ membership(self.of_unit, self.count).T
        return projected.tocsc() if sparse.issparse(projected) else projected


@dataclass(frozen=True, eq=False)
class Product:
    """A matrix on nodes that is too large to multiply out: `left` times the map `right`."""

    left: sparse.csr_array
    right: Callable[[Floats], Floats]
    shape: tuple[int, int]
    size: int  # the work of one column, as for a sparse matrix

    def __matmul__(self, scores: Floats) -> Floats:
        return np.asarray(self.left @ self.right(scores))


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A design's rule restricted to the used units, with the weights multiplied in.

    Rows outside the domain, or without a value, score zero; so the design stays whole.
    Score arrays have a row for each used unit (or node) and a column for each threshold.
    """

    rule: VarianceRule
    weights: Floats
    diagonal: Floats | None
    matrix: Any
    shortfall: Floats | None
    divisor: float
    ratio: bool  # whether the divisor is the sum of weights, and so itself an estimate
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, layout: Layout, used: Integers | slice, divisor: float | None) -> "Linearisation":
        """`divisor` is 1 for totals, a population size, or None for the sum of weights."""
        rule, weights = layout.rule, layout.weights[used]

        def weighted(factor: Any) -> Floats | None:
            if factor is None:
                return None
            squares = weights * weights
            squares *= factor[used] if np.ndim(factor) else factor
            return squares

        matrix, notices = rule.combinations(weights, used, divisor is None)
        return cls(
            rule,
            weights,
            weighted(rule.diagonal),
            matrix,
            weighted(rule.shortfall),
            divisor or float(weights.sum()),
            divisor is None,
            layout.notices + rule.notices + notices,
        )

    def onto(self, nodes: Nodes) -> "Linearisation":
        """The same, for scores given at nodes instead of units."""
        names = [n for n in ("weights", "diagonal", "shortfall") if getattr(self, n) is not None]
        spread = nodes.spread(*(getattr(self, name) for name in names))
        matrix = None if self.matrix is None else nodes.project(self.matrix)
        moved: dict[str, Any] = dict(zip(names, spread, strict=True))
        return replace(self, matrix=matrix, **moved)

    @property
    def independent(self) -> bool:
        """Whether the units are independent draws, with no strata, clusters or replicates."""
        return self.matrix is None

    @property
    def columns_at_once(self) -> int:
        """How many thresholds to take in one call, to keep memory bounded."""
        return max(1, _CELLS // (1 if self.matrix is None else self.matrix.shape[0]))

    def mean(self, scores: Floats, start: int = 0) -> Floats:
        """The weighted sum over the divisor, of scores for the rows from `start` on."""
        return self.weights[start : start + len(scores)] @ scores / self.divisor

    def missed_noise(self, noise: Floats, start: int = 0) -> Floats:
        """What the rule leaves out, given each score's variance due to measurement error."""
        if self.shortfall is None:
            return np.zeros(noise.shape[1])
        return self.shortfall[start : start + len(noise)] @ noise / self.divisor**2

    def moments(self, scores: Floats, start: int = 0) -> Moments:
        """Estimate and design variance. Rows before `start` score 1, rows after `scores` 0."""
        stop = start + len(scores)
        estimate = self.mean(scores, start) + self.weights[:start].sum() / self.divisor
        centre = self.centre(estimate)
        deviations, above, below = scores - centre, 1 - centre, -centre
        combined = squares = None
        if isinstance(self.matrix, Product):
            everywhere = np.empty((len(self.weights), len(estimate)))
            everywhere[:start], everywhere[start:stop], everywhere[stop:] = above, deviations, below
            combined = self.matrix @ everywhere
        elif self.matrix is not None:
            combined = self.matrix[:, start:stop] @ deviations
            if start > 0:
                combined += np.outer(self.matrix[:, :start].sum(axis=1), above)
            if stop < len(self.weights):
                combined += np.outer(self.matrix[:, stop:].sum(axis=1), below)
        if self.diagonal is not None:
            deviations *= deviations
            squares = self.diagonal[start:stop] @ deviations
            squares += self.diagonal[:start].sum() * above**2
            squares += self.diagonal[stop:].sum() * below**2
        return self._finish(estimate, squares, combined)

    def moments_of_sums(
        self, estimate: Floats, first: Floats | None, second: Floats | None, combined: Floats | None
    ) -> Moments:
        """The same from diagonal @ scores, diagonal @ scores^2 and matrix @ scores."""
        centre, squares = self.centre(estimate), None
        if first is not None and second is not None:
            squares = second - 2 * centre * first + centre**2 * self._diagonal_sum
        if combined is not None:
            combined = combined - np.outer(self._row_sums, centre)
        return self._finish(estimate, squares, combined)

    def step_moments(self, bins: Integers, thresholds: int) -> Moments:
        """The same for indicators: a unit scores 1 at each threshold from number `bins` on."""

        def cumulated(amounts: Floats) -> Floats:
            return np.cumsum(np.bincount(bins, amounts, thresholds + 1)[:-1], dtype=np.float64)

        below = None if self.diagonal is None else cumulated(self.diagonal)
        combined = None
        if isinstance(self.matrix, np.ndarray):
            combined = np.array([cumulated(row) for row in self.matrix])
        elif self.matrix is not None:
            entries, width = self._entries, thresholds + 1
            cells = entries.row.astype(np.intp) * width + bins[entries.col]
            by_bin = np.bincount(cells, entries.data, entries.shape[0] * width)
            combined = by_bin.reshape(-1, width)[:, :-1].cumsum(axis=1, dtype=np.float64)
        return self.moments_of_sums(cumulated(self.weights) / self.divisor, below, below, combined)

    def covariance(self, scores: Floats) -> Floats:
        """The design covariance of the columns' estimates. Its diagonal is that of `moments`."""
        deviations = (scores - self.centre(self.mean(scores))) / self.divisor
        combined = None if self.matrix is None else self.matrix @ deviations
        return _pairs(self.rule, deviations, self.weights, self.diagonal, combined)

    def centre(self, estimate: Floats) -> Floats:
        """What linearising subtracts from each score."""
        return estimate if self.ratio else np.zeros_like(estimate)

    def _finish(self, estimate: Floats, squares: Floats | None, combined: Floats | None) -> Moments:
        overall = (estimate - self.centre(estimate)) * self.divisor
        variance, replaced = _evaluate_rule(self.rule, overall, squares, combined)
        return Moments(estimate, variance / self.divisor**2, replaced)

    @cached_property
    def _diagonal_sum(self) -> float:
        return 0.0 if self.diagonal is None else float(self.diagonal.sum())

    @cached_property
    def _row_sums(self) -> Floats:
        return np.asarray(self.matrix.sum(axis=1))

    @cached_property
    def _entries(self) -> sparse.coo_array:
        return sparse.coo_array(self.matrix)


def covariance(layout: Layout, z: Floats, bases: Mask | None = None) -> Floats:
    """The design covariance of the weighted totals of the columns of z, which has every row.

    A column may be a ratio's residuals, (score - estimate) / (sum of weights). If so, mark in
    that column of `bases` the rows whose weights were summed: replicates then divide by their
    own sums, as they do for a single estimate. Other designs need no `bases`.
    """
    whole, combined = _over_all_rows(layout, z, bases)
    return _pairs(layout.rule, z, whole.weights, whole.diagonal, combined)


def variance(layout: Layout, z: Floats, bases: Mask | None = None) -> Floats:
    """The diagonal of `covariance`."""
    whole, combined = _over_all_rows(layout, z, bases)
    squares = None if whole.diagonal is None else whole.diagonal @ z**2
    return _evaluate_rule(layout.rule, whole.weights @ z, squares, combined)[0]


def _over_all_rows(
    layout: Layout, z: Floats, bases: Mask | None
) -> tuple[Linearisation, Floats | None]:
    whole = Linearisation.of(layout, slice(None), 1.0)
    combined = None if whole.matrix is None else whole.matrix @ z
    if bases is not None and isinstance(layout.rule, Replicates):
        sizes = layout.weights @ bases
        combined *= np.where(sizes > 0, rescaling(sizes + whole.matrix @ bases, sizes), 1)
    return whole, combined


def same_design(one: Layout, other: Layout) -> bool:
    """Whether two layouts give the same estimates and variances, however they were written."""
    if one is other:
        return True
    if one.population_size != other.population_size or not np.array_equal(
        one.weights, other.weights
    ):
        return False
    # Two quadratic forms that agree at a random point are the same form.
    probe = np.random.default_rng(0).standard_normal((len(one.weights), 1))
    return bool(np.allclose(variance(one, probe), variance(other, probe), rtol=1e-11, atol=0))


def _pairs(
    rule: VarianceRule, z: Floats, weights: Floats, diagonal: Floats | None, combined: Floats | None
) -> Floats:
    """A rule's three terms for each pair of columns."""
    totals = weights @ z
    pairs = rule.overall * np.outer(totals, totals)
    if diagonal is not None:
        pairs += (z.T * diagonal) @ z
    if combined is not None:
        pairs += rule.cross(combined)
    np.fill_diagonal(pairs, np.maximum(pairs.diagonal(), 0))
    return pairs


def _evaluate_rule(
    rule: VarianceRule, overall: Floats, squares: Floats | None, combined: Floats | None
) -> tuple[Floats, Mask]:
    """Add up a rule's three terms."""
    variance = rule.overall * overall**2
    replaced = np.zeros(len(overall), dtype=bool)
    if squares is not None:
        variance += squares
    if combined is not None:
        between, replaced = rule.reduce(combined)
        variance += between
    # Rules that can be negative have said so in `replaced`; what is left below 0 is rounding.
    return np.maximum(variance, 0), replaced
