"""Fisher scoring for all candidate models at once, and their weights in the average."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.cdf.smooth.likelihood import Likelihood
from mecdf.cdf.smooth.prior import Models

_MOST_STEPS = 60
_SETTLED = 2e-3  # squared length of the next step, in posterior SDs
_NEARLY_SETTLED = 0.25
_HOPELESS = 12.0  # log odds behind the leader at which a model is given up
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Modes:
    """The posterior modes of the models that carry weight. The first axis runs over them."""

    models: Models
    theta: Floats
    shapes: Floats  # the softmax over the cells
    precisions: Floats
    weights: Floats
    converged: Mask

    @property
    def masses(self) -> Floats:
        return self.models.bulk * self.shapes + self.models.fixed


def find_modes(
    models: Models, likelihood: Likelihood, kernel: Floats, size: float, start: Floats | None = None
) -> Modes:
    """Maximise each weighted, penalised likelihood, and weigh the models by Laplace's method."""
    count, _, terms = models.bases.shape
    counts, identity = size * likelihood.shares, np.eye(terms)

    def evaluate(chosen: Integers, theta: Floats) -> tuple[Floats, Floats, Floats]:
        logs = models.offsets[chosen] + (models.bases[chosen] @ theta[:, :, None])[:, :, 0]
        shapes = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        shapes /= shapes.sum(axis=1, keepdims=True)
        chances = (models.bulk * shapes + models.fixed) @ kernel.T
        return shapes, chances, np.log(chances) @ counts - (theta**2).sum(axis=1) / 2

    active = np.arange(count)
    theta = np.zeros((count, terms)) if start is None else start.copy()
    shapes, chances, objective = evaluate(active, theta)
    precisions, remaining = np.empty((count, terms, terms)), np.zeros(count)
    lengths = np.ones(count)
    for number in range(_MOST_STEPS):
        slopes = log_slopes(models.take(active), shapes[active], kernel, chances[active])
        expected = size * np.maximum(likelihood.expected(chances[active]), 0)
        precisions[active] = (slopes * expected[:, :, None]).mT @ slopes + identity
        gradients = counts @ slopes - theta[active]
        steps = np.linalg.solve(precisions[active], gradients[:, :, None])[:, :, 0]
        remaining[active] = (steps * gradients).sum(axis=1)
        promising = objective[active] + 10 * remaining[active] > objective.max() - 2 * _HOPELESS
        going = (remaining[active] > _SETTLED) & (promising | (number < 3))
        active, steps = active[going], steps[going]

        # Shorten each step until it gains a fair part of what it promised.
        pending = active
        lengths[active] = np.minimum(1, 3 * lengths[active])
        for _ in range(20):
            if not len(pending):
                break
            moved = theta[pending] + lengths[pending, None] * steps
            new_shapes, new_chances, new_objective = evaluate(pending, moved)
            better = (
                new_objective - objective[pending] > 0.1 * lengths[pending] * remaining[pending]
            )
            taken = pending[better]
            theta[taken], objective[taken] = moved[better], new_objective[better]
            shapes[taken], chances[taken] = new_shapes[better], new_chances[better]
            pending, steps = pending[~better], steps[~better]
            lengths[pending] *= 0.4
        active = np.setdiff1d(active, pending, assume_unique=True)
        if not len(active):
            break

    evidence = objective - np.linalg.slogdet(precisions)[1] / 2 + models.log_prior
    odds = np.exp(np.maximum(evidence - evidence.max(), -200))
    kept = np.flatnonzero(odds > _NEGLIGIBLE)
    return Modes(
        models.take(kept),
        theta[kept],
        shapes[kept],
        precisions[kept],
        odds[kept] / odds[kept].sum(),
        remaining[kept] < _NEARLY_SETTLED,
    )


def mass_slopes(models: Models, shapes: Floats) -> Floats:
    """The derivative of each cell's mass with respect to theta."""
    slopes = models.bases - shapes[:, None, :] @ models.bases
    slopes *= models.bulk * shapes[:, :, None]
    return slopes


def log_slopes(models: Models, shapes: Floats, kernel: Floats, chances: Floats) -> Floats:
    """The derivative of each row's log chance with respect to theta."""
    slopes = kernel @ mass_slopes(models, shapes)
    slopes /= chances[:, :, None]
    return slopes
