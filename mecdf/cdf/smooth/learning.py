"""The error's law, fitted together with a distribution of true values to every unit's readings."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.binning import Binned
from mecdf.cdf.smooth.law import PARAMETERS, ErrorLaw
from mecdf.cdf.smooth.law_prior import Belief, Quadratics, broad_prior, update
from mecdf.cdf.smooth.patterns import Patterns
from mecdf.cdf.smooth.prior import Models, build_models, rough_spread
from mecdf.cdf.smooth.readings import Readings
from mecdf.cdf.smooth.scoring import Modes, find_modes, log_slopes, shapes_at

_MOST_STEPS = 40
_SETTLED = 0.1  # squared length of the next step, in posterior SDs
_NEARLY_SETTLED = 4.0
_SUPPLE = 0.6  # the least departure of the model with which the search starts
_HOPELESS = 8.0  # log odds behind the highest peak
_RIVALS = 8  # models that have a say in the law


@dataclass(frozen=True, eq=False)
class Learned:
    law: ErrorLaw
    influence: Floats  # of a unit of each pattern, along each of the law's directions
    of_unit: Integers


def learn(readings: Readings, starts: list[ErrorLaw]) -> Learned:
    """Climb to the joint mode, first with a supple model of the true values, then with the best.

    The posterior is then averaged over the modes, the leading models and the prior's choices.
    """
    problem = _Problem(Binned.of(readings), starts[0])
    models = problem.models
    supple = models.take(np.flatnonzero(models.departures >= _SUPPLE))
    modes = problem.leaders(supple, starts[0])
    peaks = [problem.climb(modes, start, broad_prior()) for start in starts]
    highest = max(height for _, height in peaks)
    found = []
    for law, height in peaks:
        if height > highest - _HOPELESS:
            modes = problem.leaders(models, law)
            local = problem.expand(modes.models, modes.theta, law)
            law = problem.climb(modes, law, update([local.profile()])[1])[0]
            modes = problem.leaders(modes.models, law)
            found.append(problem.expand(modes.models, modes.theta, law))
    posterior = update([local.profile() for local in found])[0]
    best = max(found, key=lambda local: local.log_evidence.max())
    directions = np.linalg.cholesky(posterior.covariance).T
    law = replace(best.law, parameters=posterior.mean, directions=directions)
    return Learned(law, best.efficient_scores() @ directions.T, problem.patterns.of_unit)


@dataclass(frozen=True, eq=False)
class _Expansion:
    """The log posterior of theta near a point, with the law's parameters after theta's.

    The first axis runs over models.
    """

    law: ErrorLaw
    log_evidence: Floats  # of each model, given the law
    scores: Floats  # of each pattern
    gradients: Floats
    informations: Floats

    def profile(self) -> Quadratics:
        """The log likelihood of the law, when theta follows it."""
        contrasts = self._contrasts()
        gradients = (self.gradients[:, None] @ contrasts)[:, 0]
        at = np.tile(self.law.parameters, (len(gradients), 1))
        informations = contrasts.mT @ self.informations @ contrasts
        return Quadratics(at, self.log_evidence, gradients, informations)

    def efficient_scores(self) -> Floats:
        return np.asarray(self.scores[0] @ self._contrasts()[0])

    def _contrasts(self) -> Floats:
        theta = self.informations[:, :-PARAMETERS]
        follows = -np.linalg.solve(theta[:, :, :-PARAMETERS], theta[:, :, -PARAMETERS:])
        return np.concatenate([follows, np.tile(np.eye(PARAMETERS), (len(theta), 1, 1))], axis=1)


class _Problem:
    def __init__(self, binned: Binned, start: ErrorLaw) -> None:
        self.binned, self.size = binned, float(len(binned.readings.weights))
        self.patterns = Patterns.of(binned.readings.units, binned.rows, len(binned.earliest.shares))
        self.counts = np.bincount(self.patterns.of_unit).astype(np.float64)
        tallies = self.patterns.tallies.tocsc()
        self.by_row = [
            (row, tallies.indices[start:stop], tallies.data[start:stop, None])
            for row, (start, stop) in enumerate(pairwise(tallies.indptr))
            if stop > start
        ]
        centre, spread = rough_spread(binned.mesh, binned.in_cells, binned.error_variance(start))
        self.models = build_models(binned.mesh, binned.in_cells, centre, spread, self.size)

    def leaders(self, models: Models, law: ErrorLaw) -> Modes:
        """The best models under a fixed law, the best of all first."""
        likelihood = self.binned.likelihood(law)[0]
        modes = find_modes(models, likelihood, likelihood.kernel(law), self.size)
        return modes.take(np.argsort(-modes.weights)[:_RIVALS])

    def climb(self, modes: Modes, law: ErrorLaw, prior: Belief) -> tuple[ErrorLaw, float]:
        """Gauss-Newton steps for the law and the first model's theta together."""
        model, theta = modes.models.take(np.array([0])), modes.theta[:1]
        precision = np.linalg.inv(prior.covariance)

        def height(theta: Floats, law: ErrorLaw) -> float:
            kernel, largest = self.patterns.kernel(self._logs(law))
            fit = self.counts @ (
                np.log(kernel @ model.masses(shapes_at(model, theta))[0]) + largest
            )
            away = law.parameters - prior.mean
            return float(fit - (np.sum(theta**2) + away @ precision @ away) / 2)

        reached, length, remaining = height(theta, law), 1.0, 0.0
        for _ in range(_MOST_STEPS):
            local = self.expand(model, theta, law)
            gradient, information = local.gradients[0], local.informations[0]
            gradient[-PARAMETERS:] -= precision @ (law.parameters - prior.mean)
            information[-PARAMETERS:, -PARAMETERS:] += precision
            step = np.linalg.solve(information, gradient)
            remaining = float(step @ gradient)
            if remaining < _SETTLED:
                break
            length = min(1.0, 3 * length)
            for _ in range(12):
                change = length * step
                trial = theta + change[:-PARAMETERS], law.moved(change[-PARAMETERS:])
                if (found := height(*trial)) - reached > 0.1 * length * remaining:
                    break
                length *= 0.4
            else:
                break
            (theta, law), reached = trial, found
        return replace(law, converged=remaining < _NEARLY_SETTLED), reached

    def expand(self, models: Models, theta: Floats, law: ErrorLaw) -> _Expansion:
        """The information is the outer product of the units' scores."""
        logs, shapes = self._logs(law), shapes_at(models, theta)
        (kernel, largest), masses = self.patterns.kernel(logs), models.masses(shapes)
        chances = masses @ kernel.T
        slopes, divided = self.binned.earliest.slopes(law), masses[:, None] * np.exp(-logs)

        # A pattern's score for the law is the sum of its readings' posterior mean slopes.
        by_law = np.zeros((len(masses), len(kernel), PARAMETERS))
        for row, chosen, times in self.by_row:
            by_law[:, chosen] += times * (kernel[chosen] @ (divided[:, row, None] * slopes[row]).mT)
        by_law /= chances[:, :, None]

        scores = np.concatenate([log_slopes(models, shapes, kernel, chances), by_law], axis=2)
        gradients, informations = self.counts @ scores, (scores.mT * self.counts) @ scores
        own = np.arange(theta.shape[1])
        gradients[:, own] -= theta
        informations[:, own, own] += 1
        evidence = (np.log(chances) + largest) @ self.counts - (theta**2).sum(axis=1) / 2
        evidence += models.log_prior - np.linalg.slogdet(informations[:, own][:, :, own])[1] / 2
        return _Expansion(law, evidence, scores, gradients, informations)

    def _logs(self, law: ErrorLaw) -> Floats:
        return np.log(self.binned.earliest.kernel(law))
