"""The two steps of SIMEX.

Simulation refits the model to pseudo-samples with lambda times as much error again, and averages
the coefficients at each lambda. Extrapolation follows those means back to lambda = -1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.extrapolation import DEGREES, RationalCurve, extrapolation_weights, fit_rational
from mecdf.regression.coefficients import Tick
from mecdf.regression.error_prone import ErrorProneColumn
from mecdf.regression.glm import Status
from mecdf.regression.model_frame import ModelFrame
from mecdf.regression.outcome_models import OutcomeModel

EXTRAPOLANTS = (*DEGREES, "rational")


# Simulation


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that fixes the pseudo-samples and their fits. `lambdas` are the positive ones."""

    frame: ModelFrame
    model: OutcomeModel
    columns: dict[str, ErrorProneColumn]
    lambdas: Floats
    simulations: int
    seed: int

    def generator(self, purpose: str) -> np.random.Generator:
        """A stream of its own: users often make their data from the very same seed."""
        stream = np.random.SeedSequence(self.seed, spawn_key=tuple(purpose.encode()))
        return np.random.default_rng(stream)

    def batches(self, count: int) -> Iterator[tuple[int, slice, Any]]:
        """The first `count` pseudo-samples at each lambda, the same at every call.

        Each batch comes as the position of its lambda, the slice of the simulations that it
        holds, and the samples themselves, ready to fit.

        Pseudo-sample b has the same normals at every lambda, which makes the curve smooth and
        lessens the simulation error that extrapolation magnifies.
        """
        generator = self.generator("errors")
        for first in range(0, count, self.model.batch_size):
            size = min(self.model.batch_size, count - first)
            normals = generator.standard_normal((size, len(self.columns), len(self.frame)))
            if self.frame.units is not None:  # rows that share a reading share its error
                normals = normals[..., self.frame.units]
            errors = {
                name: column.draw_errors(normals[:, j])
                for j, (name, column) in enumerate(self.columns.items())
            }
            for k, amount in enumerate(self.lambdas):
                values = {
                    name: column.add_errors(errors[name], amount)
                    for name, column in self.columns.items()
                }
                yield k, slice(first, first + size), self.model.prepare(values)

    def observed(self) -> Any:
        """The data as they were observed, as a batch of one sample."""
        values = {name: column.values[None] for name, column in self.columns.items()}
        return self.model.prepare(values)


@dataclass(frozen=True, eq=False)
class Simulated:
    """Every pseudo-sample's fit. Arrays run over positive lambdas, then simulations, then terms."""

    naive: Floats
    coefficients: Floats  # NaN where the fit failed
    status: Integers
    covariance_sums: Floats  # the model's own covariances, summed over the fits at each lambda

    @property
    def ok(self) -> Mask:
        return np.asarray(self.status == Status.OK)

    def curve(self, count: int | None = None) -> Floats:
        """The naive fit, then the mean of the first `count` fits at each lambda that succeeded."""
        shifts = np.nansum(self.coefficients[:, :count] - self.naive, axis=1)
        with np.errstate(invalid="ignore"):
            means = self.naive + shifts / self.ok[:, :count].sum(axis=1, keepdims=True)
        return np.vstack([self.naive, means])

    def deviations(self) -> Floats:
        """Each fit less the mean at its lambda, and 0 for a fit that failed."""
        return np.nan_to_num(self.coefficients - self.curve()[1:, None])


def simulate(experiment: Experiment, tick: Tick, *, covariance: bool = False) -> Simulated:
    """Fit every pseudo-sample, with the model's own covariance if that is asked for."""
    model, count = experiment.model, experiment.simulations
    steps, terms = len(experiment.lambdas), len(model.terms)
    coefficients = np.full((steps, count, terms), np.nan)
    status = np.zeros((steps, count), dtype=np.intp)
    covariance_sums = np.zeros((steps, terms, terms))
    for k, span, samples in experiment.batches(count):
        # A fit starts from the same pseudo-sample's at the lambda before, if there is one.
        start = np.tile(model.naive, (span.stop - span.start, 1))
        if k > 0:
            previous = coefficients[k - 1, span]
            start = np.where(np.isnan(previous), start, previous)
        fits = model.fit(samples, experiment.frame.weights, start, covariance=covariance)
        status[k, span] = fits.status
        coefficients[k, span][fits.ok] = fits.coefficients[fits.ok]
        if fits.covariances is not None:
            covariance_sums[k] += fits.covariances[fits.ok].sum(axis=0)
        tick(len(fits.status))
    return Simulated(model.naive, coefficients, status, covariance_sums)


# Extrapolation


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """An extrapolant through each column of `curve`, whose rows belong to `lambdas`, 0 first.

    `rational` has the rational curves that are used, by the position of their term, and `faulty`
    those that cannot be followed to -1. Every term that is not in `rational` has the `polynomial`.
    """

    lambdas: Floats
    curve: Floats
    polynomial: str
    rational: dict[int, RationalCurve]
    faulty: dict[int, RationalCurve]

    @classmethod
    def fit(cls, lambdas: Floats, curve: Floats, extrapolant: str) -> "Extrapolation":
        if extrapolant != "rational":
            return cls(lambdas, curve, extrapolant, {}, {})
        fitted = {j: fit_rational(lambdas, values) for j, values in enumerate(curve.T)}
        sound = {j: fit for j, fit in fitted.items() if fit.fault is None}
        faulty = {j: fit for j, fit in fitted.items() if fit.fault is not None}
        return cls(lambdas, curve, "quadratic", sound, faulty)

    def __call__(self, at: float | Floats = -1.0) -> Floats:
        """The coefficients at these lambdas: by default the corrected ones."""
        weights = extrapolation_weights(self.lambdas, self.polynomial, at)
        values = self.curve[0] + weights @ (self.curve - self.curve[0])
        for j, fit in self.rational.items():
            values[..., j] = fit(at)
        return np.asarray(values, dtype=np.float64)

    def names(self) -> list[str]:
        """The extrapolant that each coefficient has."""
        terms = range(self.curve.shape[1])
        return ["rational" if j in self.rational else self.polynomial for j in terms]

    def weights(self) -> Floats:
        """How each estimate responds to a small change in its curve: (lambdas, terms)."""
        common = extrapolation_weights(self.lambdas, self.polynomial)
        weights = np.repeat(common[:, None], self.curve.shape[1], axis=1)
        for j, fit in self.rational.items():
            weights[:, j] = fit.weights(self.lambdas)
        return weights

    def repeat(self, curve: Floats) -> tuple[Floats, list[int]]:
        """The estimates from another curve, and the terms whose rational fit has a fault there."""
        values = Extrapolation.fit(self.lambdas, curve, self.polynomial)()
        faulty = []
        for j in self.rational:
            fit = fit_rational(self.lambdas, curve[:, j])
            if fit.fault is None:
                values[j] = fit(-1.0)
            else:
                faulty.append(j)
        return values, faulty
