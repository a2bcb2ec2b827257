"""The distribution of the true values: the candidate models, and their fit to a likelihood.

Every candidate is an exponential family on the grid's cells (Efron's g-modelling):

    log density = log base shape + a u + b u^2 + tau h(u).

Here u is the normal score of a value under the base shape, so a and b move and stretch that shape.
The departure h is a Gaussian process, written as a sum of fixed functions with standard normal
coefficients, and tau says how far the candidate may stray. All coefficients together are theta,
whose prior is standard normal. The candidates differ in their base shape and in tau. None is
chosen: each is fitted, and they are averaged by their evidence.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from mecdf._inputs import Floats, Integers, Mask
from mecdf.model import tuning
from mecdf.model.binning import BinnedReadings
from mecdf.model.error_distribution import ErrorDistribution
from mecdf.model.grid import DECILE_SPAN
from mecdf.model.optimiser import add_standard_prior, maximise

_DECILES = DECILE_SPAN * np.array([-0.5, 0.5])
_AXIS = np.linspace(-tuning.AXIS_END, tuning.AXIS_END, tuning.AXIS_POINTS)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Models of the cells' masses, which lie along the first axis of each array. In each,

        f = modelled_share * softmax(offset + basis @ theta) + fixed.

    `fixed` holds the outliers where they are, and a trace of probability everywhere.
    """

    offsets: Floats
    bases: Floats
    log_prior: Floats
    departures: Floats  # tau
    modelled_share: float
    fixed: Floats

    def take(self, chosen: Integers) -> "Candidates":
        if np.array_equal(chosen, np.arange(len(self.offsets))):
            return self
        names = ("offsets", "bases", "log_prior", "departures")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def masses(self, theta: Floats) -> Floats:
        """f, for each candidate."""
        return self.modelled_share * self._softmax(theta) + self.fixed

    def jacobian(self, theta: Floats) -> tuple[Floats, Floats]:
        """f, and df / dtheta as candidates by cells by coefficients.

        For a softmax p, the derivative of p_c is p_c (basis_c - sum_d p_d basis_d).
        """
        softmax = self._softmax(theta)
        modelled = self.modelled_share * softmax
        jacobian = self.bases - softmax[:, None, :] @ self.bases
        jacobian *= modelled[:, :, None]
        return modelled + self.fixed, jacobian

    def scores(self, theta: Floats, kernel: Floats) -> tuple[Floats, Floats]:
        """The likelihood L = K f of each row of the kernel, and its score d log L / dtheta."""
        masses, jacobian = self.jacobian(theta)
        likelihoods, scores = masses @ kernel.T, kernel @ jacobian
        scores *= 1 / likelihoods[:, :, None]
        return likelihoods, scores

    def _softmax(self, theta: Floats) -> Floats:
        logs = self.offsets + (self.bases @ theta[:, :, None])[:, :, 0]
        odds = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))


# Building the candidates


def rough_centre_and_sd(binned: BinnedReadings, error: ErrorDistribution) -> tuple[float, float]:
    """Those of the true values, from the readings' outer deciles less the error's variance."""
    low, high = np.interp([0.1, 0.9], _bulk_cdf(binned), binned.grid.bulk_edges)
    error_variance = binned.error_variance(error)
    observed = max(((high - low) / DECILE_SPAN) ** 2, error_variance)
    variance = max(observed - error_variance, tuning.LEAST_RELIABILITY * observed)
    return (low + high) / 2, float(np.sqrt(variance))


def build_candidates(binned: BinnedReadings, error: ErrorDistribution, size: float) -> Candidates:
    """Every base shape with every departure, and then the flexible models.

    The readings only say where the base shapes lie and how wide they are. `size` is the effective
    sample size.
    """
    grid, bulk = binned.grid, binned.grid.bulk
    centre, sd = rough_centre_and_sd(binned, error)
    z = (grid.bulk_edges - centre) / sd

    shapes, taus = _base_shapes(z, _bulk_cdf(binned)), np.array(tuning.DEPARTURES)
    departures = np.append(np.tile(taus, len(shapes)), tuning.FLEXIBLE_DEPARTURES)
    offsets = np.full((len(departures), grid.size), -np.inf)
    bases = np.zeros((len(departures), grid.size, tuning.TERMS + 2))
    log_prior = np.zeros(len(departures))

    def fill(rows: slice, offset: Floats, u: Floats, functions: Floats, cost: float) -> None:
        """The candidates that differ only in tau."""
        offsets[rows, bulk], log_prior[rows] = offset, -cost
        bases[rows, bulk, :2] = np.column_stack([tuning.LOCATION_SD * u, u**2])
        bases[rows, bulk, 2:] = departures[rows, None, None] * functions

    for number, (at_edges, cost) in enumerate(shapes):
        u = (at_edges[1:] + at_edges[:-1]) / 2
        log_masses = np.log(np.maximum(np.diff(at_edges), 1e-300)) - u * u / 2
        functions = _departure_functions(u, tuning.CORRELATION_LENGTH)
        fill(slice(number * len(taus), (number + 1) * len(taus)), log_masses, u, functions, cost)

    # The flexible models have an axis that gives room to where the readings are. It is halved for
    # the quadratic, to be about as long as a base shape's.
    u, rest = tuning.AXIS_END * (2 * grid.position - 1), slice(len(shapes) * len(taus), None)
    functions = _departure_functions(u, tuning.FLEXIBLE_CORRELATION_LENGTH)
    fill(rest, np.log(grid.outline), u / 2, functions, tuning.FLEXIBLE_COST)

    fixed, stray = binned.histogram.copy(), np.full(grid.size, 1 / grid.size)
    fixed[bulk], stray[bulk] = 0, np.diff(z) / (z[-1] - z[0])
    fixed += tuning.STRAY_UNITS / size * stray
    fixed /= max(1.0, fixed.sum() + 1e-6)
    return Candidates(offsets, bases, log_prior, departures, 1 - float(fixed.sum()), fixed)


def _bulk_cdf(binned: BinnedReadings) -> Floats:
    """The readings' distribution function at the edges of the bulk, made strictly increasing."""
    sums = np.append(0, np.cumsum(binned.histogram[binned.grid.bulk] + 1e-12))
    return np.asarray(sums / sums[-1])


def _base_shapes(z: Floats, cdf: Floats) -> list[tuple[Floats, float]]:
    """Each base shape's normal scores at the standardised edges z, and the log odds against it."""
    shapes = [
        (_long_tailed(z, stretch, skew), tuning.LONG_TAIL_COST * stretch)
        for stretch, skew in tuning.LONG_TAILED
    ]
    shapes += [(_short_tailed(z, *each), tuning.SHORT_TAIL_COST) for each in tuning.SHORT_TAILED]

    low, median, high = np.interp([0.1, 0.5, 0.9], cdf, z)
    levels = np.array(tuning.BOUND_LEVELS)
    if high - median > tuning.SKEWED * (median - low):
        bounds, decile = np.interp(levels, cdf, z), high
    elif median - low > tuning.SKEWED * (high - median):
        bounds, decile = np.interp(1 - levels, cdf, z), low
    else:
        return shapes
    return shapes + [
        (_bounded(z, bound, median, decile), tuning.BOUND_COST)
        for bound in bounds
        if bound != median
    ]


def _long_tailed(z: Floats, stretch: float, skew: float) -> Floats:
    """Johnson's S_U curves: the value is linear in sinh(stretch u + skew).

    No stretch gives the normal, and a large skew gives a lognormal with `stretch` as its SD.
    """
    if stretch == 0:
        return z
    matched = _match_deciles(z, np.sinh(stretch * _DECILES + skew))
    return np.asarray((np.arcsinh(matched) - skew) / stretch)


def _short_tailed(z: Floats, squeeze: float, skew: float) -> Floats:
    """The value is linear in arcsinh(squeeze (u + skew)), which gives a flat top."""
    matched = _match_deciles(z, np.arcsinh(squeeze * (_DECILES + skew)))
    held = np.clip(matched, -tuning.SHORT_TAIL_END, tuning.SHORT_TAIL_END)
    return np.asarray((np.sinh(held) + (matched - held) * np.cosh(held)) / squeeze - skew)


def _bounded(z: Floats, bound: float, median: float, decile: float) -> Floats:
    """A lognormal that starts at `bound`, and has this median and this decile in its long tail."""
    softness = abs(median - bound) / tuning.BOUND_SHARPNESS
    logs, at_median, at_decile = (np.arcsinh((x - bound) / softness) for x in (z, median, decile))
    return np.asarray((logs - at_median) / abs(at_decile - at_median) * _DECILES[1])


def _match_deciles(z: Floats, deciles: Floats) -> Floats:
    """The linear map that takes a standard normal's outer deciles to the given ones."""
    return np.asarray(deciles.mean() + z * (deciles[1] - deciles[0]) / DECILE_SPAN)


def _departure_functions(u: Floats, length: float) -> Floats:
    """The functions whose sum is h, at the normal scores u. They are constant beyond the axis."""
    table = _eigenfunctions(length)
    position = np.interp(u, _AXIS, np.arange(len(_AXIS)))
    left = np.minimum(position.astype(np.intp), len(_AXIS) - 2)
    return table[left] + (position - left)[:, None] * (table[left + 1] - table[left])


@cache
def _eigenfunctions(length: float) -> Floats:
    """The leading eigenfunctions of a Matérn 5/2 process, each times the root of its variance.

    Their quadratic trend is taken out, since a and b supply it. They are scaled so that the process
    has variance 1 on average over a standard normal u.
    """
    r = np.sqrt(5) * np.abs(_AXIS[:, None] - _AXIS) / length
    variances, functions = np.linalg.eigh((1 + r + r * r / 3) * np.exp(-r))
    table = functions[:, -tuning.TERMS :] * np.sqrt(variances[-tuning.TERMS :])
    root_density, quadratic = np.exp(-(_AXIS**2) / 4)[:, None], np.vander(_AXIS, 3)
    table -= quadratic @ np.linalg.lstsq(quadratic * root_density, table * root_density)[0]
    return np.asarray(
        table * np.sqrt(np.sum(root_density**2) / np.sum((table * root_density) ** 2))
    )


# Fitting them


@dataclass(frozen=True, eq=False)
class TrueValues:
    """The posterior of the true values' distribution: the candidates that carry weight.

    Within each, theta is about normal around its mode `theta`, with the precision `information`.
    """

    candidates: Candidates
    theta: Floats
    information: Floats
    weights: Floats  # the candidates' posterior probabilities
    converged: Mask

    @cached_property
    def masses(self) -> Floats:
        return self.candidates.masses(self.theta)

    def best(self, count: int) -> "TrueValues":
        """The few most probable candidates, the best of all first."""
        order = np.argsort(-self.weights, kind="stable")[:count]
        return TrueValues(
            self.candidates.take(order),
            self.theta[order],
            self.information[order],
            self.weights[order],
            self.converged[order],
        )


@dataclass(frozen=True, eq=False)
class _LogPosterior:
    """size * sum_r shares_r log L_r - |theta|^2 / 2, for each candidate."""

    candidates: Candidates
    kernel: Floats
    shares: Floats
    size: float
    expected_shares: Callable[[Floats], Floats] | None

    def value(self, which: Integers, x: Floats) -> Floats:
        likelihoods = self.candidates.take(which).masses(x) @ self.kernel.T
        return np.asarray(np.log(likelihoods) @ (self.size * self.shares) - (x**2).sum(axis=1) / 2)

    def derivatives(self, which: Integers, x: Floats) -> tuple[Floats, Floats]:
        """The information is the sum of the scores' outer products over the expected rows."""
        likelihoods, scores = self.candidates.take(which).scores(x, self.kernel)
        shares = self.shares
        if self.expected_shares is not None:
            shares = np.maximum(self.expected_shares(likelihoods), 0)
        informations = (scores * (self.size * shares)[..., None]).mT @ scores
        add_standard_prior(informations)
        return (self.size * self.shares) @ scores - x, informations


def fit_true_values(
    candidates: Candidates,
    kernel: Floats,
    shares: Floats,
    size: float,
    expected_shares: Callable[[Floats], Floats] | None = None,
    start: Floats | None = None,
) -> TrueValues:
    """Find each candidate's mode, and weigh the candidates by their evidence.

    `kernel`, `shares` and `expected_shares` are a `Likelihood`'s, and `size` is the effective
    sample size. Without `expected_shares`, the observed ones serve in the information.
    """
    posterior = _LogPosterior(candidates, kernel, shares, size, expected_shares)
    if start is None:
        start = np.zeros((len(candidates.offsets), tuning.TERMS + 2))
        if size > tuning.LARGE_SAMPLE:
            small = replace(posterior, size=tuning.TRIAL_SIZE)
            trial = maximise(small, start, tuning.TRIAL_SEARCH, candidates.log_prior)
            able = trial.value + trial.remaining / 2 > trial.value.max() - tuning.TRIAL_MARGIN
            able |= candidates.departures > max(tuning.DEPARTURES)
            candidates, start = candidates.take(np.flatnonzero(able)), trial.x[able]
            posterior = replace(posterior, candidates=candidates)

    modes = maximise(posterior, start, tuning.TRUE_VALUES_SEARCH, candidates.log_prior)
    odds = np.exp(np.maximum(modes.log_evidence - modes.log_evidence.max(), -200))
    kept = np.flatnonzero(odds > tuning.NEGLIGIBLE_ODDS)
    return TrueValues(
        candidates.take(kept),
        modes.x[kept],
        modes.information[kept],
        odds[kept] / odds[kept].sum(),
        modes.converged[kept],
    )
