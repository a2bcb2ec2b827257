"""Each unit's posterior: the distribution of its true value, given its readings and covariates.

By Bayes' rule the probability of a unit's node x is in proportion to

    P(its readings | x) f(x | its covariates).

Neither factor is known exactly. So the posterior is averaged over draws of the coefficients of f
and of the error's size, which widens it where units or repeats are few.

Heavy tails have two explanations that a few readings cannot tell apart: any reading may be wild, or
some units vary more than others. They agree about the population, but not about a unit. Under the
first, two readings that lie close together are both accurate, and of two that lie far apart one is.
Under the second, neither follows. So the probability of a unit's readings is the mean of both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.model import tuning
from mecdf.model.basis import Covariates
from mecdf.model.covariate_model import CovariateModel
from mecdf.model.error_distribution import PARAMETERS, SIZE, TAILS, ErrorDistribution, FlexibleError
from mecdf.model.quadrature import Measured
from mecdf.model.sample import Survey
from mecdf.readings.scales import Scale, from_scale, lowest_value, to_scale

# Gauss and Hermite's three points and weights, which stand for a standard normal.
_NORMAL_POINTS = ((0.0, 2 / 3), (-(3**0.5), 1 / 6), (3**0.5, 1 / 6))


@dataclass(frozen=True, eq=False)
class UnitPosteriors:
    """Those of the units in some `rows` of a survey, which have so many `readings` each.

    `nodes` and `probabilities` have a row for each unit. The nodes increase, on the `scale`.
    `in_units` says that a unit's mean is taken in the user's units, and not on the scale.
    """

    rows: Integers
    readings: Integers
    nodes: Floats
    probabilities: Floats
    scale: Scale
    in_units: bool

    @property
    def means(self) -> Floats:
        if self.in_units:
            return np.asarray((from_scale(self.nodes, self.scale) * self.probabilities).sum(axis=1))
        return from_scale((self.nodes * self.probabilities).sum(axis=1), self.scale)

    def quantile(self, p: float) -> Floats:
        edges, levels = self._distribution
        return from_scale(_interpolate(np.full(len(edges), p), levels, edges), self.scale)

    def below(self, thresholds: Floats) -> Floats:
        """The probability that each unit's true value is at or below its threshold."""
        edges, levels = self._distribution
        least = max(
            lowest_value(self.scale), np.finfo(float).tiny if self.scale == "log" else -np.inf
        )
        found = _interpolate(to_scale(np.maximum(thresholds, least), self.scale), edges, levels)
        return np.where(thresholds < least, 0, found)

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats]:
        """Edges, and the distribution function there. A node holds all up to halfway to the next.

        The first node keeps its probability to itself, as it may be a true value of exactly 0.
        """
        nodes, sums = self.nodes, np.minimum(np.cumsum(self.probabilities, axis=1), 1)
        sums[:, -1] = 1
        edges = [nodes[:, :1], nodes[:, :1], (nodes[:, 1:-1] + nodes[:, 2:]) / 2, nodes[:, -1:]]
        return np.hstack(edges), np.hstack([np.zeros((len(nodes), 1)), sums])


def unit_posteriors(survey: Survey, rows: Integers, columns: Floats) -> Iterator[UnitPosteriors]:
    """For the units in increasing `rows`, some at a time. `columns` are their covariates."""
    sample, weights = survey.sample(rows), np.ones(len(rows))
    assert survey.error is not None
    if sample.error_free and not sample.censoring.any():
        nodes, ones = np.tile(sample.readings[:, None], 2), weights.astype(np.intp)
        yield UnitPosteriors(rows, ones, nodes, np.full(nodes.shape, 0.5), "linear", True)
        return
    covariates = Covariates.of(columns, weights)
    if sample.two_part:
        readings, start = survey.all_readings, 0
        counts = np.bincount(readings.sample_row[readings.unit])
        for nodes, probabilities in sample.fit_two_part(covariates.linear).unit_posteriors():
            own, start = rows[start : start + len(nodes)], start + len(nodes)
            yield UnitPosteriors(own, counts[own], nodes, probabilities, "linear", True)
        return

    measured = Measured(survey, sample.mask)
    model, counts = CovariateModel([measured], covariates, weights), np.zeros(len(rows), np.intp)
    for group in measured.groups:
        counts[group.units] = np.bincount(group.readings.unit)
    if survey.error.single is not None:  # each value is the mean of so many readings
        counts = np.rint(sample.reading_variances / sample.sd**2).astype(np.intp)
    probabilities = _over_draws(model, measured)
    in_units = survey.error.target == "mean"
    yield UnitPosteriors(rows, counts, model.nodes[0], probabilities, survey.scale, in_units)


def _over_draws(model: CovariateModel, measured: Measured) -> Floats:
    """The nodes' probabilities, averaged over the error's size and the coefficients of f.

    The size is normal. Under each of its points f is fitted again, since a larger error leaves less
    spread to the true values. Its coefficients are then drawn in opposite pairs from their normal
    approximation, with a fixed seed.
    """
    nodes, rng = model.nodes[0], np.random.default_rng(0)
    pairs = int(np.clip(tuning.UNIT_DRAWS // len(nodes), 1, tuning.MOST_DRAW_PAIRS))
    total = np.zeros(nodes.shape)
    for size, share in _NORMAL_POINTS:
        model = model.with_kernel(model.log_volumes + _log_kernel(measured, nodes, size))
        fit = model.fit()
        root = np.linalg.cholesky(fit.information)
        steps = np.linalg.solve(root.T, rng.standard_normal((len(root), pairs))).T
        for coefficients in (*(fit.coefficients + steps), *(fit.coefficients - steps)):
            posterior = model.posterior(coefficients, model.log_kernel)
            total += share / (2 * pairs) * posterior.probabilities
    return total


def _log_kernel(measured: Measured, nodes: Floats, size: float) -> Floats:
    """log P(readings | true value), if the error is `size` standard errors larger."""
    logs = np.empty(nodes.shape)
    for group in measured.groups:
        each = [
            np.log(probability) + group.log_kernel(nodes[group.units], error)
            for error, probability in _errors_of_a_unit(group.error.resized(size))
        ]
        logs[group.units] = np.logaddexp.reduce(each)
    return logs


def _errors_of_a_unit(error: ErrorDistribution) -> Sequence[tuple[ErrorDistribution, float]]:
    """The error distributions that one unit's readings may share, with their probabilities.

    Under the second explanation the error has light tails, and is multiplied by the unit's own
    factor exp(tau v), with v standard normal. That multiplies the variance by exp(2 tau^2) and the
    kurtosis by exp(4 tau^2). Both are matched to the differences between repeats, in which
    independent errors show half of their excess kurtosis, and a shared factor shows all of its own.
    """
    if not isinstance(error, FlexibleError):
        return [(error, 1.0)]
    light = replace(error, parameters=np.where(np.arange(PARAMETERS) < TAILS, error.parameters, 0))
    own, of_light = (6 + each.describe()["excess_kurtosis"] for each in (error, light))
    if own <= of_light:
        return [(error, 1.0)]
    tau = np.sqrt(np.log(own / of_light) / 4)
    size = np.log(error.shape.sd / light.shape.sd) - tau**2
    return [(error, 1 / 2)] + [
        (light.moved((size + tau * v) * np.eye(PARAMETERS)[SIZE]), weight / 2)
        for v, weight in _NORMAL_POINTS
    ]


def _interpolate(at: Floats, x: Floats, y: Floats) -> Floats:
    """`np.interp` within each row. Where x has a step, the last of its values holds."""
    rows, passed = np.arange(len(x)), np.count_nonzero(x <= at[:, None], axis=1)
    left, right = np.maximum(passed - 1, 0), np.minimum(passed, x.shape[1] - 1)
    width = x[rows, right] - x[rows, left]
    part = np.divide(at - x[rows, left], width, out=np.zeros(len(x)), where=width > 0)
    return np.asarray(y[rows, left] + part * (y[rows, right] - y[rows, left]))
