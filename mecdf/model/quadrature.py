"""The values that each unit's true value may have, and the likelihood of its readings at each.

An integral over a unit's true value is a sum over a few dozen *nodes* of its own. They are centred
and scaled by a rough posterior, so they resolve a narrow error as well as a wide one. Arrays here
have a row for each unit and a column for each node.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mecdf._inputs import Floats, Integers, Mask, blocks
from mecdf.exceptions import InputError
from mecdf.model import tuning
from mecdf.model.error_distribution import (
    ErrorDistribution,
    FlexibleError,
    NormalError,
    ReadingKind,
)
from mecdf.model.extremes import moderate_extremes
from mecdf.model.fitted import readings_and_error
from mecdf.model.grid import DECILE_SPAN, with_substitutes
from mecdf.model.long_run import flexible_means, to_typical
from mecdf.model.sample import Sample, Survey
from mecdf.readings.table import ABOVE, BELOW, ReadingTable

# One column has this many nodes, out to this many posterior SDs before they are stretched. Smooth
# terms would need half as many; a threshold needs these.
_NODES, _REACH = 32, 4.6
# Two columns share a Fibonacci lattice, less its corners. Its points all differ in each column.
_LATTICE_POINTS, _LATTICE_STEP, _LATTICE_REACH = 144, 89, 3.7
# Beyond about this many SDs the nodes thin out, to follow heavy tails.
_STRETCH = 2.5
# The rough posterior is found on these multiples of an SD, around the readings and the prior mean.
_PILOT = np.sinh(np.linspace(-2.75, 2.75, 12))
# The rough prior is Student's t with these degrees of freedom, so that it can follow an outlier.
_PILOT_FREEDOM = 6
# An exact reading is taken to lie within this many error SDs of its value, which adds nothing
# that shows to the error's variance.
_HALF_WIDTH = 0.05
# An error SD of 0 is raised to this share of the readings' spread.
_LEAST_SD = 1e-6
# The error is moved by this part of a standard error to find its effect. Its density has steps,
# which a much smaller move would feel.
_STEP = 0.1
# Long-run means are tabulated at this many true values.
_MEAN_POINTS = 200
_READINGS_AT_ONCE = 2_000  # which keeps the working arrays small


@dataclass(frozen=True, eq=False)
class _Group:
    """The units that share an error distribution, and their readings on its scale.

    `wild` is the probability that a reading has a far larger error than that distribution gives.
    """

    units: Integers
    sample: Sample
    readings: ReadingTable
    error: ErrorDistribution
    least_sd: float
    wild: float

    @cached_property
    def relative_sd(self) -> Floats:
        least = self.least_sd / self.error.resolution
        return np.broadcast_to(
            np.maximum(self.readings.relative_sd, least), len(self.readings.unit)
        )

    def _bounds(self) -> Floats:
        """The bounds of each reading. A tied one reaches as far as it may have been rounded."""
        values, censoring = self.readings.value, self.readings.censoring
        sd = self.relative_sd * self.error.resolution
        distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
        rounded = np.where(counts > 1, np.minimum(gaps[:-1], gaps[1:]) / 2, 0)[which]
        most = np.maximum(tuning.ROUNDING_REACH * sd, self.error.rounding)
        half = np.where(censoring == 0, np.clip(rounded, _HALF_WIDTH * sd, most), 0)
        low, high = values - half, values + half
        low[(censoring == BELOW) | (values <= self.error.floor)] = -np.inf
        high[censoring == ABOVE] = np.inf
        return np.stack([low, high])

    @cached_property
    def _kinds(self) -> list[tuple[ReadingKind, Integers, Floats]]:
        """Readings of one kind and of different units: their kind, units and bounds."""
        readings, bounds, kinds = self.readings, self._bounds(), []
        table = pd.DataFrame({"visit": readings.visit, "averaged": readings.averaged})
        for (visit, averaged), rows in table.groupby(["visit", "averaged"]).indices.items():
            for some in (rows[block] for block in blocks(len(rows), _READINGS_AT_ONCE)):
                sds: Any = self.relative_sd[some, None]
                kind = ReadingKind(sds, int(averaged), later=bool(visit))
                kinds.append((kind, readings.unit[some], bounds[:, some, None]))
        return kinds

    def log_kernel(self, nodes: Floats, error: ErrorDistribution) -> Floats:
        """log P(the unit's readings | true value) = sum_j log(G(high_j | x) - G(low_j | x))."""
        typical, logs = self._typical(nodes, error), np.zeros(nodes.shape)
        wild_sd = tuning.WILD_FACTOR * self.error.central_sd
        for kind, units, bounds in self._kinds:
            cdf = error.cdf_at(bounds, typical[units], kind)
            if self.wild:
                if_wild = ndtr((bounds - typical[units]) / (wild_sd * kind.relative_sd))
                cdf = (1 - self.wild) * cdf + self.wild * if_wild
            below, above = cdf
            logs[units] += np.log(error.made_possible(above - below))
        return logs

    def _typical(self, nodes: Floats, error: ErrorDistribution) -> Floats:
        """The means on the scale that go with these true values, which may be long-run means."""
        model, scale = self.sample.error, self.sample.scale
        assert model is not None
        if model.target == "typical" or scale == "linear":
            return nodes
        if not isinstance(error, FlexibleError):
            assert isinstance(error, NormalError)
            assert isinstance(self.error, NormalError)
            variances = self.sample.reading_variances * (error.sd / self.error.sd) ** 2
            if np.ptp(variances) > 0:
                raise InputError(
                    'the target "mean" needs one error variance for all readings; give one, or '
                    'keep the target "typical"'
                )
            return to_typical(nodes.ravel(), float(variances[0]), scale).reshape(nodes.shape)
        values = self.readings.value
        margin = _REACH * error.central_sd
        typical = np.linspace(values.min() - margin, values.max() + margin, _MEAN_POINTS)
        median = int(np.searchsorted(typical, np.median(values)))
        top = max(values.max(), error.highest) + error.central_sd
        means = flexible_means(error, typical, median, scale, top, self.least_sd)
        return np.asarray(nodes - np.interp(nodes, means, means - typical))

    def other_errors(self) -> Iterator[tuple[ErrorDistribution, float]]:
        """Errors that it might have been, each with the factor that makes its effect one SE."""
        error = self.error
        if isinstance(error, FlexibleError):
            for direction in error.directions:
                yield error.moved(_STEP * direction), 1 / _STEP
            if error.second_mode is not None:
                yield error.second_mode[0], np.sqrt(error.second_mode[1])
        elif isinstance(error, NormalError) and error.uncertainty > 0:
            yield error.resized(_STEP), 1 / _STEP


class Measured:
    """An error-prone column in the `used` rows of a survey, on the scale of its error.

    With `allow_wild`, a learned error also has the wild readings of `_wild_probability`.

    Attributes
    ----------
    means, sds
        Each unit's mean reading, with substitutes for censored ones, and that mean's error SD.
    centre, spread
        Those of the means, which outliers do not move.
    extremes
        The survey's rows that have a lone extreme reading.
    """

    def __init__(self, survey: Survey, used: Mask, *, allow_wild: bool = False) -> None:
        self.scale, self.groups = survey.scale, []
        rows = np.flatnonzero(used)
        self.extremes: Integers = rows[:0]
        self.means, self.sds = np.zeros((2, len(rows)))
        for part in survey.error_groups.values() or [survey]:
            units = np.arange(len(rows)) if part.scope is None else np.flatnonzero(part.scope[rows])
            if not len(units):
                continue
            sample = part.sample(rows[units])
            assert sample.error is not None
            readings, error = readings_and_error(sample, sample.error.shape)
            readings = readings.on_scale(self.scale)
            moderated, doubtful = moderate_extremes(readings, error)
            readings = replace(readings, value=moderated)
            self.extremes = np.union1d(self.extremes, rows[units[doubtful]])
            least_sd = _LEAST_SD * float(readings.value.std())
            wild = _wild_probability(sample) if allow_wild else 0.0
            group = _Group(units, sample, readings, error, least_sd, wild)
            values = with_substitutes(readings.value, readings.censoring, error.central_sd)
            counts = np.bincount(readings.unit)
            self.means[units] = np.bincount(readings.unit, values) / counts
            self.sds[units] = group.relative_sd[readings.earliest] * error.central_sd / counts**0.5
            self.groups.append(group)
        low, self.centre, high = np.quantile(self.means, [0.1, 0.5, 0.9])
        self.spread = max((high - low) / DECILE_SPAN, float(np.median(self.sds)))

    def standardised(self, values: Floats) -> Floats:
        return np.asarray((values - self.centre) / self.spread)

    def log_kernel(self, nodes: Floats) -> Floats:
        """log P(readings | true value)."""
        logs = np.empty(nodes.shape)
        for group in self.groups:
            logs[group.units] = group.log_kernel(nodes[group.units], group.error)
        return logs

    def kernel_changes(self, nodes: Floats) -> Iterator[tuple[Floats, float]]:
        """The change in `log_kernel` under each of the other errors, and its factor."""
        for group in self.groups:
            own = nodes if len(self.groups) == 1 else nodes[group.units]
            before = group.log_kernel(own, group.error)
            for error, factor in group.other_errors():
                change = np.zeros(nodes.shape)
                change[group.units] = group.log_kernel(own, error) - before
                yield change, factor

    def rough_posterior(self, prior_means: Floats, prior_sd: float) -> tuple[Floats, Floats]:
        """Each unit's posterior mean and SD, by importance sampling on two fixed sets of points."""
        sets: list[tuple[Floats, Floats | float]]
        sets = [(self.means[:, None], self.sds[:, None]), (prior_means[:, None], prior_sd)]
        points = np.hstack([centre + sd * _PILOT for centre, sd in sets])
        crowding = sum(
            (np.abs(points - centre) < 1.3 * sd * _PILOT[-1]) / np.hypot(sd, points - centre)
            for centre, sd in sets
        )
        squares = ((points - prior_means[:, None]) / prior_sd) ** 2
        log_prior = -(_PILOT_FREEDOM + 1) / 2 * np.log1p(squares / _PILOT_FREEDOM)
        weights, _ = normalised(self.log_kernel(points) + log_prior - np.log(crowding))
        means = (weights * points).sum(axis=1)
        sds = np.sqrt((weights * (points - means[:, None]) ** 2).sum(axis=1))
        return means, np.maximum(sds, np.minimum(self.sds, prior_sd) / 4)


def _wild_probability(sample: Sample) -> float:
    """The share of readings that may be wild, although the repeats have shown none of them.

    Repeats cannot show an error that is rarer than about one in their number. A learned error
    distribution therefore has no such tail, and the most extreme readings would pass for extreme
    true values. That hardly changes a share, but those units have great leverage in a regression.
    """
    error = sample.error
    if error is None or error.shape != "learned" or error.repeats is None:
        return 0.0
    return min(tuning.UNSEEN_WILD / len(error.repeats.value), tuning.MOST_WILD)


def node_count(columns: int) -> int:
    return _standard_nodes(columns).shape[1]


def place_nodes(posteriors: Sequence[tuple[Floats, Floats]]) -> tuple[list[Floats], Floats]:
    """Each column's nodes, from its rough posterior, and the log of the volume that each holds.

    The nodes are mean + sd a sinh(t / a) at evenly spread t. Such a sum converges very fast.
    """
    steps = _standard_nodes(len(posteriors)) / _STRETCH
    nodes = [
        means[:, None] + sds[:, None] * _STRETCH * np.sinh(own)
        for (means, sds), own in zip(posteriors, steps, strict=True)
    ]
    return nodes, np.log(np.cosh(steps)).sum(axis=0)


def _standard_nodes(columns: int) -> Floats:
    if columns == 1:
        return np.linspace(-_REACH, _REACH, _NODES)[None]
    whole = np.outer([1, _LATTICE_STEP], np.arange(_LATTICE_POINTS)) + _LATTICE_POINTS // 2
    points = 2 * (whole % _LATTICE_POINTS) / _LATTICE_POINTS - 1
    return np.asarray(_LATTICE_REACH * points[:, np.hypot(*points) < 1])


def normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Probabilities in proportion to exp(logs) in each row, and the log of each row's sum."""
    largest = logs.max(axis=1, keepdims=True)
    terms = np.exp(np.maximum(logs - largest, -300))
    sums = terms.sum(axis=1, keepdims=True)
    terms /= sums
    return terms, (np.log(sums) + largest)[:, 0]
