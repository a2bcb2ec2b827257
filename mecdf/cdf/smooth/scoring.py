"""Fisher scoring for all candidate models at once, and their weights in the average."""

from dataclasses import dataclass

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.cdf.smooth.likelihood import Likelihood
from mecdf.cdf.smooth.prior import DEPARTURES, Models

_MOST_STEPS = 50
_SETTLED = 4e-3  # squared length of the next step, in posterior SDs
_NEARLY_SETTLED = 0.25
_HOPELESS = 10.0  # log odds behind the leader at which a model is given up
_NEGLIGIBLE = 3e-4
_GENTLE_SIZE = 1_000.0  # a larger sample is first fitted as if it had this size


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
    def leaning(self) -> Floats:
        """Weights for the estimate. It gains from more smoothing than honest limits can assume."""
        odds = self.weights / np.sqrt(self.models.departures)
        return np.asarray(odds / odds.sum())

    @property
    def masses(self) -> Floats:
        return self.models.masses(self.shapes)

    def take(self, chosen: Integers) -> "Modes":
        arrays = (self.theta, self.shapes, self.precisions, self.weights)
        theta, shapes, precisions, weights = (array[chosen] for array in arrays)
        models = self.models.take(chosen)
        return Modes(models, theta, shapes, precisions, weights, self.converged[chosen])


def find_modes(
    models: Models, likelihood: Likelihood, kernel: Floats, size: float, start: Floats | None = None
) -> Modes:
    """Maximise each weighted, penalised likelihood, and weigh the models by Laplace's method."""
    if start is None:
        start = np.zeros(models.bases.shape[::2])
        if size > 10 * _GENTLE_SIZE:
            # A smooth model that falls short even then would only be a slow loser.
            gentle = _Climb(models, likelihood, kernel, _GENTLE_SIZE, start).run(4)
            able = gentle.objective + gentle.remaining / 2 > gentle.objective.max() - _HOPELESS / 2
            able |= models.departures > max(DEPARTURES)
            models, start = models.take(np.flatnonzero(able)), gentle.theta[able]
    climb = _Climb(models, likelihood, kernel, size, start).run(_MOST_STEPS)
    evidence = climb.objective + climb.credit
    odds = np.exp(np.maximum(evidence - evidence.max(), -200))
    kept = np.flatnonzero(odds > _NEGLIGIBLE)
    return Modes(
        models.take(kept),
        climb.theta[kept],
        climb.shapes[kept],
        climb.precisions[kept],
        odds[kept] / odds[kept].sum(),
        climb.remaining[kept] < _NEARLY_SETTLED,
    )


class _Climb:
    """The state of the search. Arguments named `chosen` pick models out of all of them."""

    def __init__(
        self, models: Models, likelihood: Likelihood, kernel: Floats, size: float, start: Floats
    ) -> None:
        self.models, self.likelihood, self.kernel, self.size = models, likelihood, kernel, size
        self.counts = size * likelihood.shares
        count, terms = start.shape
        self.theta = start.copy()
        self.shapes, self.chances, self.objective = self._evaluate(np.arange(count), start)
        self.precisions = np.empty((count, terms, terms))
        self.credit = np.zeros(count)  # what the log evidence holds besides the objective
        self.remaining = np.zeros(count)  # twice the gain that the next step promises
        self.lengths = np.ones(count)

    def run(self, most: int) -> "_Climb":
        active = np.arange(len(self.theta))
        for number in range(most):
            models, chances = self.models.take(active), self.chances[active]
            slopes = log_slopes(models, self.shapes[active], self.kernel, chances)
            expected = self.size * np.maximum(self.likelihood.expected(chances), 0)
            precisions = (slopes * expected[:, :, None]).mT @ slopes
            # The prior adds 1 to the diagonal, which rounding must not swamp.
            diagonal = np.einsum("kii->ki", precisions)
            diagonal += 1 + 1e-12 * diagonal
            roots = np.einsum("kii->ki", np.linalg.cholesky(precisions))
            gradients = self.counts @ slopes - self.theta[active]
            steps = _solve(precisions, gradients)
            remaining = (steps * gradients).sum(axis=1)
            self.precisions[active], self.remaining[active] = precisions, remaining
            self.credit[active] = models.log_prior - np.log(roots).sum(axis=1)

            evidence = self.objective + self.credit
            reach = np.minimum(3, 5 * self.lengths[active]) * remaining
            hopeful = evidence[active] + reach > evidence.max() - _HOPELESS
            going = (remaining > _SETTLED) & (hopeful | (number < 2))
            active = self._advance(active[going], steps[going])
            if not len(active):
                break
        return self

    def _advance(self, chosen: Integers, steps: Floats) -> Integers:
        """Shorten each step until it gains enough, and return the models that could move."""
        self.lengths[chosen] = np.minimum(1, 3 * self.lengths[chosen])
        pending = chosen
        for _ in range(20):
            if not len(pending):
                break
            theta = self.theta[pending] + self.lengths[pending, None] * steps
            shapes, chances, objective = self._evaluate(pending, theta)
            promised = self.lengths[pending] * self.remaining[pending]
            better = objective - self.objective[pending] > 0.1 * promised
            taken = pending[better]
            self.theta[taken], self.objective[taken] = theta[better], objective[better]
            self.shapes[taken], self.chances[taken] = shapes[better], chances[better]
            pending, steps = pending[~better], steps[~better]
            self.lengths[pending] *= 0.4
        return np.setdiff1d(chosen, pending, assume_unique=True)

    def _evaluate(self, chosen: Integers, theta: Floats) -> tuple[Floats, Floats, Floats]:
        models = self.models.take(chosen)
        shapes = shapes_at(models, theta)
        chances = models.masses(shapes) @ self.kernel.T
        return shapes, chances, np.log(chances) @ self.counts - (theta**2).sum(axis=1) / 2


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0], dtype=np.float64)


def shapes_at(models: Models, theta: Floats) -> Floats:
    logs = models.offsets + (models.bases @ theta[:, :, None])[:, :, 0]
    shapes = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    return np.asarray(shapes / shapes.sum(axis=1, keepdims=True))


def mass_slopes(models: Models, shapes: Floats) -> Floats:
    """The derivative of each cell's mass with respect to theta."""
    slopes = models.bases - shapes[:, None, :] @ models.bases
    slopes *= models.bulk * shapes[:, :, None]
    return slopes


def log_slopes(models: Models, shapes: Floats, kernel: Floats, chances: Floats) -> Floats:
    """The derivative of each row's log chance with respect to theta."""
    scaled = models.bulk * shapes
    slopes = kernel @ (models.bases * scaled[:, :, None])
    slopes -= (scaled @ kernel.T)[:, :, None] * (shapes[:, None, :] @ models.bases)
    slopes /= chances[:, :, None]
    return slopes
