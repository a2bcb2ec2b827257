"""The candidate models: a base shape, times the exponential of a random smooth function."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.bases import SHAPES, walled_shapes
from mecdf.cdf.smooth.mesh import DECILE_SPAN, Mesh

# The typical size of the log density's departure from its base shape. None is 0: a sample can
# never show that the base shape is exact, and limits that assume so do not cover.
DEPARTURES = (0.04, 0.1, 0.25, 0.6, 1.5)
SHARP_DEPARTURES = (1.5, 4.0, 10.0)
_SHARP_COST = 2.0  # log prior odds against, as for the base shapes
_LENGTH, _SHARP_LENGTH = 1.5, 0.8  # correlation lengths, on an axis from -4 to 4
_TERMS = 26
_AXIS = np.linspace(-4, 4, 201)
_STRAY = 0.01  # units' worth of probability spread over all cells, so that none is impossible


@dataclass(frozen=True, eq=False)
class Models:
    """In each, the cells' masses are `bulk` * softmax(offset + basis @ theta) + `fixed`.

    The prior of theta is standard normal. The first axis runs over the models.
    """

    offsets: Floats
    bases: Floats
    log_prior: Floats
    departures: Floats
    bulk: float
    fixed: Floats

    def masses(self, shapes: Floats) -> Floats:
        return self.bulk * shapes + self.fixed

    def take(self, chosen: Integers) -> "Models":
        if np.array_equal(chosen, np.arange(len(self.offsets))):
            return self
        names = ("offsets", "bases", "log_prior", "departures")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def rough_spread(mesh: Mesh, shares: Floats, error_variance: float) -> tuple[float, float]:
    """The centre and SD of the true values, as the readings' outer deciles suggest them."""
    edges = mesh.edges[mesh.core.start : mesh.core.stop + 1]
    low, high = np.interp([0.1, 0.9], _cumulated(shares[mesh.core]), edges)
    observed = max(((high - low) / DECILE_SPAN) ** 2, error_variance)
    return (low + high) / 2, float(np.sqrt(max(observed - error_variance, 0.15 * observed)))


def build_models(mesh: Mesh, shares: Floats, centre: float, spread: float, size: float) -> Models:
    """`shares` is the share of readings in each cell, and `size` the effective sample size."""
    core = mesh.core
    z = (mesh.edges[core.start : core.stop + 1] - centre) / spread
    shapes = [*SHAPES, *walled_shapes(z, _cumulated(shares[core]))]
    departures = np.array([*DEPARTURES * len(shapes), *SHARP_DEPARTURES])
    offsets = np.full((len(departures), mesh.size), -np.inf)
    bases = np.zeros((len(departures), mesh.size, _TERMS + 2))
    costs = np.zeros(len(departures))

    def fill(block: slice, offset: Floats, trend: Floats, terms: Floats, cost: float) -> None:
        offsets[block, core], costs[block] = offset, cost
        bases[block, core, :2] = np.column_stack([2 * trend, trend**2])
        bases[block, core, 2:] = departures[block, None, None] * terms

    for number, shape in enumerate(shapes):
        ends = shape.normal_scores(z)
        u = (ends[1:] + ends[:-1]) / 2
        offset = np.log(np.maximum(np.diff(ends), 1e-300)) - u * u / 2
        block = slice(number * len(DEPARTURES), (number + 1) * len(DEPARTURES))
        fill(block, offset, u, _terms(u, _LENGTH), shape.cost)

    # For clumps and edges: no base shape, on an axis that gives room to where the readings are.
    u = _AXIS[-1] * (2 * mesh.crowding - 1)
    block = slice(-len(SHARP_DEPARTURES), None)
    fill(block, np.log(mesh.outline), u / 2, _terms(u, _SHARP_LENGTH), _SHARP_COST)

    fixed = shares.copy()
    fixed[core] = 0
    stray = np.full(mesh.size, 1 / mesh.size)
    stray[core] = np.diff(z) / (z[-1] - z[0])
    fixed += _STRAY / size * stray
    fixed /= max(1.0, fixed.sum() + 1e-6)
    return Models(offsets, bases, -costs, departures, 1 - float(fixed.sum()), fixed)


def _cumulated(shares: Floats) -> Floats:
    sums = np.append(0, np.cumsum(shares + 1e-12))
    return np.asarray(sums / sums[-1])


def _terms(u: Floats, length: float) -> Floats:
    """The random function's terms at `u`. They are constant beyond the axis."""
    table = _term_table(length)
    position = np.interp(u, _AXIS, np.arange(len(_AXIS)))
    left = np.minimum(position.astype(np.intp), len(_AXIS) - 2)
    return table[left] + (position - left)[:, None] * (table[left + 1] - table[left])


@cache
def _term_table(length: float) -> Floats:
    """The leading eigenfunctions of a Matérn 5/2 process, less their quadratic trend.

    They are scaled so that the process has variance 1 on average over a standard normal.
    """
    r = np.sqrt(5) * np.abs(_AXIS[:, None] - _AXIS) / length
    variances, functions = np.linalg.eigh((1 + r + r * r / 3) * np.exp(-r))
    table = functions[:, -_TERMS:] * np.sqrt(variances[-_TERMS:])
    root = np.exp(-(_AXIS**2) / 4)[:, None]
    trend = np.vander(_AXIS, 3)
    table -= trend @ np.linalg.lstsq(trend * root, table * root)[0]
    return np.asarray(table * np.sqrt(np.sum(root**2) / np.sum((table * root) ** 2)))
