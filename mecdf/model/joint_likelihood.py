"""The likelihood as a function of both the true values' model and the error's parameters.

Vectors and matrices here have theta first, and the error's parameters after it. The information is
the weighted sum of the outer products of the units' scores.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import PARAMETERS, FlexibleError
from mecdf.model.error_prior import Normal, Quadratics
from mecdf.model.likelihood import Patterns
from mecdf.model.optimiser import add_standard_prior
from mecdf.model.true_values import Candidates

_THETA, _ERROR = slice(-PARAMETERS), slice(-PARAMETERS, None)


@dataclass(frozen=True, eq=False)
class Expansion:
    """The log likelihood plus theta's log prior, near one point, for each of several models.

    `log_evidence` is each model's, given the error. `log_likelihoods` and `scores` are those of
    each pattern of readings, under the first model.
    """

    error: FlexibleError
    log_evidence: Floats
    gradients: Floats
    informations: Floats
    log_likelihoods: Floats
    scores: Floats

    def profile(self) -> Quadratics:
        """The log likelihood of the error's parameters alone, when theta follows them."""
        at = np.tile(self.error.parameters, (len(self.gradients), 1))
        gradients = (self.gradients[:, None] @ self._following)[:, 0]
        informations = self._following.mT @ self.informations @ self._following
        return Quadratics(at, self.log_evidence, gradients, informations)

    def efficient_scores(self) -> Floats:
        """The patterns' scores for the error's parameters, less what theta explains of them."""
        return np.asarray(self.scores @ self._following[0])

    @cached_property
    def _following(self) -> Floats:
        """How all coefficients change with the error's parameters, if theta stays at its mode.

        In the blocks of the information H, theta changes by -H_tt^-1 H_te.
        """
        of_theta = self.informations[:, _THETA]
        theta = -np.linalg.solve(of_theta[:, :, _THETA], of_theta[:, :, _ERROR])
        return np.concatenate([theta, np.tile(np.eye(PARAMETERS), (len(theta), 1, 1))], axis=1)


class JointLikelihood:
    """That of every unit's readings, by their patterns. Weights count as numbers of units."""

    def __init__(self, binned: BinnedReadings) -> None:
        self.binned = binned
        self.patterns = Patterns.of(binned.readings.unit, binned.bin_of_reading, binned.size)
        self.weights = np.bincount(self.patterns.of_unit, binned.weights).astype(np.float64)

    def value(self, masses: Floats, error: FlexibleError) -> float:
        """sum_i w_i log L_i."""
        kernel, log_factors = self.patterns.kernel(np.log(self.binned.kernel(error)))
        return float(self.weights @ (np.log(kernel @ masses) + log_factors))

    def expand(self, candidates: Candidates, theta: Floats, error: FlexibleError) -> Expansion:
        """The gradient and information of each model at its `theta`."""
        bin_kernel, of_log_bins = self.binned.kernel(error), self.binned.kernel_derivatives(error)
        of_log_bins /= bin_kernel[:, None]
        kernel, log_factors = self.patterns.kernel(np.log(bin_kernel))
        likelihoods, by_theta = candidates.scores(theta, kernel)
        by_error = self.patterns.derivatives(kernel, candidates.masses(theta), of_log_bins)
        scores = np.concatenate([by_theta, by_error / likelihoods[:, :, None]], axis=2)

        gradients, informations = self.weights @ scores, (scores.mT * self.weights) @ scores
        gradients[:, _THETA] -= theta
        add_standard_prior(informations[:, _THETA, _THETA])

        log_likelihoods = np.log(likelihoods) + log_factors
        evidence = (
            log_likelihoods @ self.weights - (theta**2).sum(axis=1) / 2 + candidates.log_prior
        )
        evidence -= np.linalg.slogdet(informations[:, _THETA, _THETA])[1] / 2
        return Expansion(error, evidence, gradients, informations, log_likelihoods[0], scores[0])


class JointPosterior:
    """What the optimiser maximises: the likelihood under one model, with both priors."""

    def __init__(
        self, joint: JointLikelihood, model: Candidates, error: FlexibleError, prior: Normal
    ) -> None:
        self.joint, self.model, self.error = joint, model, error
        self.mean, self.precision = prior.mean, np.linalg.inv(prior.covariance)

    def value(self, which: Integers, x: Floats) -> Floats:
        theta, error = x[:, _THETA], replace(self.error, parameters=x[0, _ERROR])
        away = error.parameters - self.mean
        log_prior = -(np.sum(theta**2) + away @ self.precision @ away) / 2
        return np.array([self.joint.value(self.model.masses(theta)[0], error) + log_prior])

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        theta, error = x[:, _THETA], replace(self.error, parameters=x[0, _ERROR])
        near = self.joint.expand(self.model, theta, error)
        near.gradients[:, _ERROR] -= self.precision @ (error.parameters - self.mean)
        near.informations[:, _ERROR, _ERROR] += self.precision
        return near.gradients, near.informations
