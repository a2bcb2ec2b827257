"""The candidate models: a base shape, times the exponential of a random smooth function."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mecdf._inputs import Floats, Integers
from mecdf.cdf.smooth.mesh import DECILE_SPAN, Mesh

# (stretch, skew): the true value is linear in sinh(stretch * u + skew), with u standard normal.
# These are Johnson's S_U curves: the normal, three near-lognormals each way, two heavy-tailed.
SHAPES = (
    (0.0, 0.0),
    *(
        (stretch, side * skew)
        for stretch, skew in ((0.25, 2), (0.5, 2), (0.9, 2.5))
        for side in (1, -1)
    ),
    (0.5, 0.0),
    (1.0, 0.0),
)
# The typical size of the log density's departure from its base shape. None is 0: a sample can
# never show that the base shape is exact, and limits that assume so do not cover.
DEPARTURES = (0.04, 0.1, 0.25, 0.6, 1.5)
SHARP_DEPARTURES = (1.5, 4.0, 10.0)
_STRETCH_COST = 3.0  # log prior odds against a base shape, for each unit of stretch
_SHARP_COST = 2.0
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
    bulk: float
    fixed: Floats

    def take(self, chosen: Integers) -> "Models":
        return Models(
            self.offsets[chosen], self.bases[chosen], self.log_prior[chosen], self.bulk, self.fixed
        )


def rough_spread(mesh: Mesh, shares: Floats, error_variance: float) -> tuple[float, float]:
    """The centre and SD of the true values, as the readings' outer deciles suggest them."""
    core = mesh.core
    cumulated = np.append(0, np.cumsum(shares[core] + 1e-12))
    edges = mesh.edges[core.start : core.stop + 1]
    low, high = np.interp([0.1, 0.9], cumulated / cumulated[-1], edges)
    observed = max(((high - low) / DECILE_SPAN) ** 2, error_variance)
    return (low + high) / 2, float(np.sqrt(max(observed - error_variance, 0.15 * observed)))


def build_models(mesh: Mesh, shares: Floats, centre: float, spread: float, size: float) -> Models:
    """`shares` is the share of readings in each cell, and `size` the effective sample size."""
    core = mesh.core
    z = (mesh.edges[core.start : core.stop + 1] - centre) / spread
    offsets, bases, log_prior = [], [], []

    def add(offset: Floats, trend: Floats, terms: Floats, departure: float, cost: float) -> None:
        offsets.append(offset)
        bases.append(np.column_stack([2 * trend, trend**2, departure * terms]))
        log_prior.append(-cost)

    for stretch, skew in SHAPES:
        ends = _to_normal(z, stretch, skew)
        u = (ends[1:] + ends[:-1]) / 2
        offset, terms = np.log(np.maximum(np.diff(ends), 1e-300)) - u * u / 2, _terms(u, _LENGTH)
        for departure in DEPARTURES:
            add(offset, u, terms, departure, _STRETCH_COST * stretch)

    # For clumps and edges: no base shape, on an axis that gives room to where the readings are.
    u = _AXIS[-1] * (2 * mesh.crowding - 1)
    terms = _terms(u, _SHARP_LENGTH)
    for departure in SHARP_DEPARTURES:
        add(np.log(np.diff(z)), u / 2, terms, departure, _SHARP_COST)

    fixed = shares.copy()
    fixed[core] = 0
    stray = np.full(mesh.size, 1 / mesh.size)
    stray[core] = np.diff(z) / (z[-1] - z[0])
    fixed += _STRAY / size * stray
    fixed /= max(1.0, fixed.sum() + 1e-6)
    all_offsets = np.full((len(offsets), mesh.size), -np.inf)
    all_bases = np.zeros((len(offsets), mesh.size, _TERMS + 2))
    all_offsets[:, core], all_bases[:, core] = offsets, bases
    return Models(all_offsets, all_bases, np.array(log_prior), 1 - float(fixed.sum()), fixed)


def _to_normal(z: Floats, stretch: float, skew: float) -> Floats:
    """The normal scores of a base shape that has the outer deciles of a standard normal."""
    if not stretch:
        return z
    low, high = np.sinh(skew + stretch * DECILE_SPAN * np.array([-0.5, 0.5]))
    return np.asarray(
        (np.arcsinh((low + high) / 2 + z * (high - low) / DECILE_SPAN) - skew) / stretch
    )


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
