"""What Methods 9 and 11 share: their options, and sums of kernel curves over the sample."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats, check_choice
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.grids import kernel_knots
from mecdf.cdf.kernel import Kernel, kernel_for
from mecdf.cdf.lattice import move_to_nodes
from mecdf.extrapolation import DEGREES, check_lambdas
from mecdf.model.error_model import relative_uncertainty
from mecdf.model.sample import Sample
from mecdf.notices import Notice, about_estimates
from mecdf.survey.linearisation import Linearisation

VARIANCES = ("complete", "published")
DEFAULT_LAMBDAS = np.linspace(0.05, 2, 10)
_GROUPS_PER_SD = 20  # of units that are taken as alike, in their value and in their log SD
_MOST_ERRORS = 401  # at which the measurement noise is integrated
_CELLS = 20_000  # of a window, so that it stays in the processor's cache


def check_options(lambdas: Any, extrapolant: str, variance: str) -> tuple[Kernel, dict[str, Any]]:
    """The kernel that the options call for, and the options as a result records them."""
    check_choice(variance, "variance", VARIANCES)
    check_choice(extrapolant, "extrapolant", DEGREES)
    checked = check_lambdas(DEFAULT_LAMBDAS if lambdas is None else lambdas, extrapolant).tolist()
    settings = {"lambdas": checked, "extrapolant": extrapolant, "variance": variance}
    return kernel_for(tuple(checked), extrapolant), settings


def check_census(sample: Sample, variance: str) -> list[Notice]:
    """The published variance is zero where every unit of the population was sampled."""
    shortfall = sample.layout.rule.shortfall
    if variance == "complete" or shortfall is None or shortfall[sample.used].min() < 1:
        return []
    return [about_estimates.published_variance_in_census()]


def standardise(thresholds: Floats, values: Floats, sd: float | Floats) -> Floats:
    """u = (t - x) / sigma, with a row for each value. A unit without error is a plain step."""
    gaps = (thresholds[:, None] - values).T  # laid out so that loops run along the long side
    if isinstance(sd, float):
        gaps *= 1 / sd
        return gaps
    exact = sd == 0
    gaps /= np.where(exact, 1, sd)[:, None]
    gaps[exact] = np.where(gaps[exact] >= 0, 1e9, -1e9)
    return gaps


class ExtrapolatingEstimator(Estimator):
    """One whose scores depend on the threshold, the value and the error only through u."""

    def __init__(self, sample: Sample, total: bool, kernel: Kernel, variance: str) -> None:
        super().__init__(sample, total)
        self.kernel = kernel
        self.variance = variance

    def knots(self) -> Floats:
        return self._knots[0]

    @cached_property
    def error_uncertainty(self) -> float:
        """The relative standard error of the error variance."""
        error = self.sample.error
        return 0.0 if error is None else float(np.sqrt(relative_uncertainty(error)))

    @property
    def misses_noise(self) -> bool:
        return self.design.shortfall is not None

    @property
    def at_nodes(self) -> Linearisation:
        return self._nodes[0]

    def windows(self, thresholds: Floats) -> Iterator[tuple[Floats, int]]:
        """For runs of thresholds, u at the nodes within reach, and the first such node."""
        design, positions, sd = self._nodes
        reach = self.kernel.reach * np.max(sd)
        starts = np.searchsorted(positions, thresholds - reach, side="left")
        stops = np.searchsorted(positions, thresholds + reach, side="right")
        # Each window costs a pass over the design's matrix, so it should be at least as large.
        cells = _CELLS if design.matrix is None else max(_CELLS, min(4 * design.matrix.size, 2**21))
        first = 0
        while first < len(thresholds):
            widths = stops[first : first + min(design.columns_at_once, 512)] - starts[first]
            count = max(1, int((widths * np.arange(1, len(widths) + 1) <= cells).sum()))
            near = slice(starts[first], stops[first + count - 1])
            spread = sd if isinstance(sd, float) else sd[near]
            yield (
                standardise(thresholds[first : first + count], positions[near], spread),
                near.start,
            )
            first += count

    def noise_covariance(self, thresholds: Floats, simulations: float = np.inf) -> Floats:
        """What a finite population correction removes from the covariance, and should not.

        It is the covariance of each unit's scores over its measurement error, and over that many
        simulations, given a true value at the reading. The published variance leaves it out.
        """
        covariance, kernel = np.zeros((len(thresholds), len(thresholds))), self.kernel
        if self.variance == "published" or not self.misses_noise:
            return covariance
        amounts, values, sds = _like_units(self, thresholds, kernel.reach)
        u = (thresholds[:, None] - values) / sds
        # The errors are in steps that resolve the narrowest of the kernel's normal curves.
        errors = np.linspace(-6, 6, min(int(13 / min(kernel.lambdas[0] ** 0.5, 0.5)), _MOST_ERRORS))
        density, expected = np.exp(-(errors**2) / 2), kernel.expected_score(u)
        for error, probability in zip(errors, density / density.sum(), strict=True):
            deviations = kernel.score(u - error) - expected
            covariance += probability * (deviations * amounts) @ deviations.T
        for added, weight in zip(kernel.lambdas, kernel.weights, strict=True):
            below = ndtr(u / np.sqrt(added))
            pairs = np.triu((below * amounts) @ (1 - below).T)
            covariance += weight**2 / simulations * (pairs + np.triu(pairs, 1).T)
        return covariance / self.design.divisor**2

    def error_effect(self, u: Floats, start: int) -> Floats:
        if not self.error_uncertainty:
            return np.zeros(u.shape[1])
        return self.error_uncertainty * self.at_nodes.mean(self.kernel.slope(u), start)

    @cached_property
    def _nodes(self) -> tuple[Linearisation, Floats, float | Floats]:
        sample = self.sample
        return move_to_nodes(self.design, sample.values, sample.sd, self.kernel.lattice_step)

    @cached_property
    def _knots(self) -> tuple[Floats, bool]:
        return kernel_knots(self.sample, self.kernel.reach)


def _like_units(estimator: Estimator, thresholds: Floats, reach: float) -> tuple[Floats, ...]:
    """The summed shortfall, value and error SD of like units within reach of the thresholds."""
    values = estimator.sample.values
    amounts = np.asarray(estimator.design.shortfall)
    sds = np.broadcast_to(estimator.sample.sd, len(values))
    near = (values > thresholds[0] - 2 * reach * sds) & (values < thresholds[-1] + 2 * reach * sds)
    near &= (sds > 0) & (amounts > 0)
    amounts, values, sds = amounts[near], values[near], sds[near]
    size = np.round(_GROUPS_PER_SD * np.log(sds))
    place = np.round(_GROUPS_PER_SD * values / np.exp(size / _GROUPS_PER_SD))
    group = np.unique(size + 1j * place, return_inverse=True)[1]
    sums = np.bincount(group, amounts).astype(np.float64)
    return sums, *(np.bincount(group, amounts * each) / sums for each in (values, sds))
