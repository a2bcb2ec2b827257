"""The distribution of the true values given the error-free covariates, fitted to the readings.

On the error's scale a true value is

    x = location(z) + exp(log_sd(z)) r,    h(r) ~ N(0, 1).

The location may bend, and that of a second error-prone column may follow the first. The increasing
function h gives the residual r its shape: log h' is a sum of terms, which are all 0 for a normal.
The density is f(x | z) = phi(h(r)) h'(r) / exp(log_sd), and a unit's likelihood is

    L_i = sum_k K_ik f(x_ik | z_i),

where K holds the probability of its readings at node k, and the node's volume. The response takes
no part, so nothing that is assumed of it can distort f.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.basis import FAR, Basis, Block, Covariates, bends
from mecdf.model.optimiser import maximise
from mecdf.model.quadrature import Measured, normalised, place_nodes

# Prior SDs, for standardised true values. The first only keeps the search in bounds. The others
# let a few hundred units show a marked bend, trend in the spread, or skew.
_VAGUE, _BEND_SD, _SPREAD_SD, _SHAPE_SD = 5.0, 0.3, 0.3, 0.4
# The search starts from tails somewhat heavier than the normal's, so that outliers do not rule it.
_START_TAILS = -0.2
# It starts from moments of the readings, held within this many spreads of their centre, which leave
# the true values at least this share of the residual variance.
_ROUGH_REACH, _LEAST_RELIABILITY = 6.0, 0.1
_SEARCH = tuning.Search(most_steps=60, settled=0.01, converged=1.0, most_shortenings=15)

# The shape is tabulated at even steps of v = arcsinh(r), out to r = 200.
_V = np.linspace(-6, 6, 1_201)
_DV, _MIDDLE = _V[1] - _V[0], len(_V) // 2
# The terms of log h': one for the tails, one for skew, and bells for all else.
_BELLS = np.exp(-(((_V[:, None] - np.linspace(-1.8, 1.8, 7)) / 0.5) ** 2) / 2)
_SHAPE_TERMS = np.column_stack([np.hypot(_V, 1) - 1, _V, _BELLS - _BELLS[_MIDDLE]])

# From weights on each unit's nodes to the weighted sum of the gradients of log f, for each unit.
Scores = Callable[[Floats], Floats]


def _integral(values: Floats) -> Floats:
    """From the middle of the table to each v, by the trapezoidal rule."""
    sums = (np.cumsum(values, axis=0) - values / 2) * _DV
    return np.asarray(sums - sums[_MIDDLE])


def _shape(coefficients: Floats) -> tuple[Floats, Floats]:
    """The table of log(phi(h) h'), and that of its gradient, which is terms - h dh."""
    log_slopes = np.minimum(_SHAPE_TERMS @ coefficients, 20)
    rises = np.exp(log_slopes) * np.cosh(_V)
    h = _integral(rises)
    gradient = _SHAPE_TERMS - h[:, None] * _integral(rises[:, None] * _SHAPE_TERMS)
    return log_slopes - h * h / 2, gradient


@dataclass(frozen=True, eq=False)
class Conditional:
    """f for one column. Its coefficients are those of the location, the log SD and the shape."""

    nodes: Floats
    location: Basis
    log_sd: Basis
    start: Floats

    @classmethod
    def of(
        cls,
        nodes: Floats,
        covariates: Covariates,
        earlier: Sequence[Floats],
        line: Floats,
        sd: float,
    ) -> "Conditional":
        """For standardised nodes, starting from a `line` in the covariates and a residual `sd`."""
        location = [
            Block.of_units(covariates.with_intercept, _VAGUE),
            Block.of_units(covariates.curved, covariates.shared(_BEND_SD)),
        ]
        log_sd = [
            Block.of_units(np.ones((len(nodes), 1)), _VAGUE),
            Block.of_units(np.clip(covariates.linear, -FAR, FAR), covariates.shared(_SPREAD_SD)),
        ]
        for other in earlier:
            location.append(Block.of_nodes(other[..., None], _VAGUE))
            location.append(Block.of_nodes(bends(other, other.mean(axis=1)), _BEND_SD))
            log_sd.append(Block.of_nodes(np.clip(other, -FAR, FAR)[..., None], _SPREAD_SD))
        first, second = Basis(location).size, Basis(log_sd).size
        start = np.zeros(first + second + _SHAPE_TERMS.shape[1])
        start[: len(line)], start[first], start[first + second] = line, np.log(sd), _START_TAILS
        return cls(nodes, Basis(location), Basis(log_sd), start)

    @property
    def precisions(self) -> Floats:
        of_shape = np.full(_SHAPE_TERMS.shape[1], _SHAPE_SD**-2)
        return np.concatenate([self.location.precisions, self.log_sd.precisions, of_shape])

    def at(self, coefficients: Floats) -> tuple[Floats, Scores]:
        """log f at the nodes, and its scores."""
        sizes = np.cumsum([self.location.size, self.log_sd.size])
        of_location, of_log_sd, of_shape = np.split(coefficients, sizes)
        log_sd = np.clip(self.log_sd.predict(of_log_sd), -20, 20)
        precision = np.exp(-log_sd)
        residuals = (self.nodes - self.location.predict(of_location)) * precision
        table, gradient = _shape(of_shape)
        place = np.clip((np.arcsinh(residuals) - _V[0]) / _DV, 0, len(_V) - 1.001)
        step = place.astype(np.int32)
        rise = np.diff(table).take(step)
        logs = table.take(step) + rise * (place - step) - log_sd
        by_residual = rise / (_DV * np.sqrt(1 + residuals * residuals))
        at_steps = (gradient[1:] + gradient[:-1]) / 2

        def scores(weights: Floats) -> Floats:
            falls = -weights * by_residual
            starts = np.arange(0, step.size + 1, step.shape[1], dtype=np.int32)
            on_steps = sparse.csr_array(
                (weights.ravel(), step.ravel(), starts), shape=(len(step), len(at_steps))
            )
            by_location = self.location.sums(falls * precision)
            by_log_sd = self.log_sd.sums(falls * residuals - weights)
            return np.hstack([by_location, by_log_sd, on_steps @ at_steps])

        return logs, scores


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probability of each node given the unit's readings and covariates, under one f."""

    probabilities: Floats
    log_likelihoods: Floats
    parts: list[Scores]

    def scores(self, weights: Floats) -> Floats:
        return np.hstack([part(weights) for part in self.parts])

    @cached_property
    def unit_scores(self) -> Floats:
        """The gradient of each log L_i, which is the posterior mean of that of log f."""
        return self.scores(self.probabilities)


class CovariateFit(NamedTuple):
    """The mode of the coefficients of f, the information there, and the units' posteriors."""

    coefficients: Floats
    information: Floats
    posterior: Posterior
    converged: bool


class CovariateModel:
    """f for one or two error-prone `columns`, ready to fit. Weights count as numbers of units.

    Attributes
    ----------
    nodes, standardised
        Each column's, on its error's scale, and in spreads from its centre.
    log_volumes, log_kernel
        The log of each node's volume, and of K.
    """

    def __init__(self, columns: list[Measured], covariates: Covariates, weights: Floats) -> None:
        self._weights, design = weights, covariates.with_intercept
        priors = [_rough_prior(column, design, weights) for column in columns]
        posteriors = [
            column.rough_posterior(
                column.centre + column.spread * design @ line, column.spread * sd
            )
            for column, (line, sd) in zip(columns, priors, strict=True)
        ]
        self.nodes, self.log_volumes = place_nodes(posteriors)
        self.log_kernel = self.log_volumes
        self.standardised: list[Floats] = []
        self._parts = []
        for column, nodes, prior in zip(columns, self.nodes, priors, strict=True):
            self.log_kernel = self.log_kernel + column.log_kernel(nodes)
            own = column.standardised(nodes)
            self._parts.append(Conditional.of(own, covariates, self.standardised, *prior))
            self.standardised.append(own)
        self._precisions = np.concatenate([part.precisions for part in self._parts])
        self._last: tuple[Floats, Posterior] | None = None

    def with_kernel(self, log_kernel: Floats) -> "CovariateModel":
        """The same model on the same nodes, under another K."""
        other = copy(self)
        vars(other).update(log_kernel=log_kernel, _last=None)
        return other

    def fit(self) -> CovariateFit:
        start = np.concatenate([part.start for part in self._parts])
        mode = maximise(self, start[None], _SEARCH)
        found = mode.x[0]
        return CovariateFit(found, mode.information[0], self._at(found), bool(mode.converged[0]))

    def posterior(self, coefficients: Floats, log_kernel: Floats) -> Posterior:
        """That under any coefficients of f, and any K."""
        sizes = np.cumsum([len(part.start) for part in self._parts])
        each = zip(self._parts, np.split(coefficients, sizes[:-1]), strict=True)
        logs, scores = zip(*(part.at(own) for part, own in each), strict=True)
        return Posterior(*normalised(sum(logs, log_kernel)), list(scores))

    # The log posterior of the coefficients, as the optimiser takes it

    def value(self, which: Integers, x: Floats) -> Floats:
        log_likelihood = self._weights @ self._at(x[0]).log_likelihoods
        return np.asarray(log_likelihood - x**2 @ self._precisions / 2)

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        scores = self._at(x[0]).unit_scores
        information = (scores.T * self._weights) @ scores + np.diag(self._precisions)
        return self._weights @ scores - x * self._precisions, information[None]

    def _at(self, coefficients: Floats) -> Posterior:
        """The search asks twice about each point, so the last is kept."""
        if self._last is None or not np.array_equal(self._last[0], coefficients):
            self._last = None  # which frees its arrays first
            self._last = coefficients.copy(), self.posterior(coefficients, self.log_kernel)
        return self._last[1]


def _rough_prior(column: Measured, design: Floats, weights: Floats) -> tuple[Floats, float]:
    """The standardised true values' line in an orthonormal `design`, and their SD about it."""
    shares = weights / weights.sum()
    means = np.clip(column.standardised(column.means), -_ROUGH_REACH, _ROUGH_REACH)
    line = (shares * means) @ design
    observed = shares @ (means - design @ line) ** 2
    error = shares @ (column.sds / column.spread) ** 2
    return line, float(np.sqrt(max(observed - error, _LEAST_RELIABILITY * max(observed, error))))
