"""The simulation step: refitting a model to pseudo-samples with more and more error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.regression.fits import Model, Status
from mecdf.regression.noise import Noise

Tick = Callable[[int], Any]


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that fixes the pseudo-samples. `lambdas` are the positive ones."""

    model: Model
    noises: dict[str, Noise]
    lambdas: Floats
    seed: int

    def generator(self, purpose: str) -> np.random.Generator:
        """A stream of its own: users often make their data from the very same seed."""
        stream = np.random.SeedSequence(self.seed, spawn_key=tuple(purpose.encode()))
        return np.random.default_rng(stream)

    def batches(self, count: int) -> Iterator[tuple[int, slice, Any]]:
        """The first `count` pseudo-samples at each lambda, the same at every call.

        Pseudo-sample b has the same normals at every lambda, which makes the curve smooth and
        lessens the simulation error that extrapolation magnifies.
        """
        generator = self.generator("errors")
        rows = len(next(iter(self.noises.values())).values)
        for first in range(0, count, self.model.batch_size):
            size = min(self.model.batch_size, count - first)
            normals = generator.standard_normal((size, len(self.noises), rows))
            shocks = [noise.shocks(normals[:, j]) for j, noise in enumerate(self.noises.values())]
            for k, amount in enumerate(self.lambdas):
                columns = {
                    name: noise.perturb(shock, amount)
                    for (name, noise), shock in zip(self.noises.items(), shocks, strict=True)
                }
                yield k, slice(first, first + size), self.model.prepare(columns)

    def observed(self) -> Any:
        return self.model.prepare({name: noise.values[None] for name, noise in self.noises.items()})


@dataclass(frozen=True, eq=False)
class Simulated:
    """Every pseudo-sample's fit. Arrays run over positive lambdas, then simulations, then terms."""

    naive: Floats
    coefficients: Floats  # NaN where the fit failed
    status: Integers
    covariance_sums: Floats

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


def simulate(
    experiment: Experiment, weights: Floats, count: int, tick: Tick, *, covariance: bool = False
) -> Simulated:
    model, steps, terms = experiment.model, len(experiment.lambdas), len(experiment.model.terms)
    coefficients = np.full((steps, count, terms), np.nan)
    status = np.zeros((steps, count), dtype=np.intp)
    covariance_sums = np.zeros((steps, terms, terms))
    for k, span, samples in experiment.batches(count):
        previous = coefficients[k - 1, span] if k else coefficients[k, span]
        start = np.where(np.isnan(previous), model.naive, previous)
        fits = model.fit(samples, weights, start, covariance=covariance)
        status[k, span] = fits.status
        coefficients[k, span][fits.ok] = fits.coefficients[fits.ok]
        if fits.covariances is not None:
            covariance_sums[k] += fits.covariances[fits.ok].sum(axis=0)
        tick(len(fits.status))
    return Simulated(model.naive, coefficients, status, covariance_sums)
