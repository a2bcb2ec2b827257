"""Model matrices with a row for each unit at each of its nodes, and flexible terms for them."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mecdf._inputs import Floats

# A curve bends at these quantiles of its variable, over about this many SDs.
_KNOTS, _BEND_WIDTH = (0.1, 0.37, 0.63, 0.9, 0.98), 0.6
# Covariates get their pairwise products if there are no more than this many: 45 products.
_MOST_CROSSED = 10
# A covariate enters a product, or a log SD, no further out than this many SDs.
FAR = 3.0
# A direction is redundant if its singular value is this small beside the largest.
_REDUNDANT = 1e-8


class Block(NamedTuple):
    """The products of each column of `by_node` with each of `by_unit`.

    Their shapes are (units, nodes, columns) and (units, columns). Each product's coefficient has a
    normal prior with mean 0 and this SD.
    """

    by_node: Floats
    by_unit: Floats
    prior_sd: float = np.inf

    @classmethod
    def of_units(cls, columns: Floats, prior_sd: float = np.inf) -> "Block":
        return cls(np.ones((len(columns), 1, 1)), columns, prior_sd)

    @classmethod
    def of_nodes(cls, columns: Floats, prior_sd: float = np.inf) -> "Block":
        return cls(columns, np.ones((len(columns), 1)), prior_sd)

    @property
    def size(self) -> int:
        return int(self.by_node.shape[2] * self.by_unit.shape[1])


@dataclass(frozen=True, eq=False)
class Basis:
    """A model matrix A_ik, for unit i at node k, held in blocks and never multiplied out."""

    blocks: list[Block]

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @property
    def precisions(self) -> Floats:
        """Those of the coefficients' priors."""
        return np.concatenate([np.full(block.size, block.prior_sd**-2) for block in self.blocks])

    def predict(self, coefficients: Floats) -> Floats:
        """A_ik' coefficients. It has a single column if no term changes between nodes."""
        total, start = np.zeros((1, 1)), 0
        for block in self.blocks:
            if own := coefficients[start : start + block.size].tolist():
                slopes = block.by_unit @ np.reshape(own, (block.by_unit.shape[1], -1))
                total = total + (block.by_node @ slopes[:, :, None])[:, :, 0]
            start += block.size
        return total

    def sums(self, weights: Floats) -> Floats:
        """sum_k weights_ik A_ik, with a row for each unit."""
        parts, totals = [], weights.sum(axis=1, keepdims=True)
        for by_node, by_unit, _ in self.blocks:
            summed = (totals if by_node.shape[1] == 1 else weights)[:, None] @ by_node
            parts.append((by_unit[:, :, None] * summed).reshape(len(weights), -1))
        return np.hstack(parts)

    def products(self, weights: Floats, other: "Basis") -> Floats:
        """sum_ik weights_ik A_ik B_ik', where B is the other matrix."""
        rows = []
        for by_node, by_unit, _ in self.blocks:
            for_each = [
                by_unit.T @ other.sums(weights * each) for each in np.moveaxis(by_node, 2, 0)
            ]
            rows += [row for group in zip(*for_each, strict=True) for row in group]
        return np.array(rows)


def bends(values: Floats, sample: Floats) -> Floats:
    """Terms that let a line in standardised `values` bend, at quantiles of the `sample`.

    Each changes the slope by 1 near its knot, and is straight far from it.
    """
    terms = values[..., None] - np.quantile(sample, _KNOTS)
    terms *= terms
    terms += _BEND_WIDTH**2
    return np.asarray(np.sqrt(terms, out=terms) / 2)


@dataclass(frozen=True, eq=False)
class Covariates:
    """What is known of each unit without error, as columns of mean 0 and variance 1.

    `linear` spans the covariates themselves. `curved` has their bends and products, which allow
    for what a formula leaves out.
    """

    linear: Floats
    curved: Floats

    @classmethod
    def of(cls, columns: Floats, weights: Floats) -> "Covariates":
        """From columns that may be constant, or redundant."""
        shares = weights / weights.sum()
        columns = np.unique(columns[:, np.ptp(columns, axis=0) > 0], axis=1)
        columns = columns - shares @ columns
        columns /= np.sqrt(shares @ columns**2)
        _, sizes, axes = np.linalg.svd(columns * np.sqrt(shares)[:, None], full_matrices=False)
        kept = sizes > _REDUNDANT * sizes.max(initial=0)
        linear = columns @ axes[kept].T / sizes[kept]

        curved = [bends(each, each) for each in columns.T if len(np.unique(each)) > 2]
        if linear.shape[1] <= _MOST_CROSSED:
            near = np.clip(linear, -FAR, FAR).T
            curved += [(one * other / 2)[:, None] for one, other in combinations(near, 2)]
        stacked = np.hstack([linear[:, :0], *curved])
        return cls(linear, stacked - shares @ stacked)

    @property
    def with_intercept(self) -> Floats:
        return np.column_stack([np.ones(len(self.linear)), self.linear])

    def shared(self, prior_sd: float) -> float:
        """The prior SD for each covariate's part, if all parts together are to have `prior_sd`."""
        return float(prior_sd / np.sqrt(max(self.linear.shape[1], 1)))
