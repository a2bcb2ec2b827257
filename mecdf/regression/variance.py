"""Variances that come from the simulation itself."""

from dataclasses import replace

import numpy as np

from mecdf._inputs import Floats
from mecdf.extrapolation import extrapolation_weights
from mecdf.regression.curves import Extrapolation
from mecdf.regression.simulation import Experiment, Simulated, Tick, simulate


def between_simulations(simulated: Simulated) -> Floats:
    """The covariance of the fits about their mean at each lambda, beginning with 0 at 0."""
    deviations = simulated.deviations()
    spread = deviations.mT @ deviations / (simulated.ok.sum(axis=1) - 1)[:, None, None]
    return np.concatenate([np.zeros_like(spread[:1]), spread])


def jackknife_covariance(
    simulated: Simulated, naive_covariance: Floats, extrapolation: Extrapolation
) -> Floats:
    """Stefanski and Cook's: the mean model covariance less that between simulations, at -1."""
    within = simulated.covariance_sums / simulated.ok.sum(axis=1)[:, None, None]
    differences = np.concatenate([naive_covariance[None], within]) - between_simulations(simulated)
    return _at_no_error(differences, extrapolation)


def measurement_covariance(simulated: Simulated, extrapolation: Extrapolation) -> Floats:
    """The part of the covariance that measurement error causes, which even a census has."""
    covariance = -_at_no_error(between_simulations(simulated), extrapolation)
    scale = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T * np.outer(scale, scale))


def simulation_covariance(simulated: Simulated, extrapolation: Extrapolation) -> Floats:
    """The covariance of the estimates from one seed to another."""
    count = simulated.ok.shape[1]
    shares = simulated.deviations() / simulated.ok.sum(axis=1)[:, None, None]
    effects = np.einsum("kj,kbj->bj", extrapolation.weights()[1:], shares)
    return np.asarray(effects.T @ effects * count / (count - 1))


def error_variance_covariance(
    experiment: Experiment,
    weights: Floats,
    simulated: Simulated,
    extrapolation: Extrapolation,
    count: int,
    tick: Tick,
) -> Floats:
    """What estimated error variances add, by the delta method, each taken as independent.

    The derivative is a central difference on the same draws, with the error variance one
    standard error up and down. That step is wide enough for terms that jump, such as I(x > 5).
    """
    terms = len(simulated.naive)
    total, response = np.zeros((terms, terms)), extrapolation.weights()
    for name, noise in experiment.noises.items():
        if noise.uncertainty > 0:
            step = float(np.clip(noise.uncertainty**0.5, 0.1, 0.5))
            up, down = (
                simulate(
                    replace(experiment, noises={**experiment.noises, name: noise.scaled(factor)}),
                    weights,
                    count,
                    tick,
                ).curve()
                for factor in (1 + step, 1 - step)
            )
            slope = np.sum(response * (up - down), axis=0) / (2 * step)
            total += noise.uncertainty * np.outer(slope, slope)
    return total


def _at_no_error(covariances: Floats, extrapolation: Extrapolation) -> Floats:
    weights = extrapolation_weights(extrapolation.lambdas, extrapolation.polynomial)
    return np.tensordot(weights, covariances, axes=1)
