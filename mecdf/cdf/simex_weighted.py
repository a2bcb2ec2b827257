"""Method 11 for the weighted empirical distribution function."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Pointwise, in_blocks
from mecdf.cdf.extrapolating import ExtrapolatingEstimator
from mecdf.cdf.jackknife import JackknifeEstimator
from mecdf.cdf.kernel import Kernel
from mecdf.cdf.noise import noise_covariance
from mecdf.cdf.pseudo_samples import BinFinder, PseudoSamples
from mecdf.survey.linearisation import Moments

_THRESHOLDS_AT_ONCE = 2_048


class SimulationSums:
    """Running sums of T and T_Var over the pseudo-samples, with a row for each lambda."""

    def __init__(self, lambdas: int, thresholds: int) -> None:
        self._counts = np.zeros((lambdas, 1))
        self.means, self._squares, self._variances = np.zeros((3, lambdas, thresholds))

    def add(self, step: int, estimate: Floats, variance: Floats) -> None:
        self._counts[step] += 1
        gap = estimate - self.means[step]
        self.means[step] += gap / self._counts[step]
        self._squares[step] += gap * (estimate - self.means[step])
        self._variances[step] += variance

    @property
    def spreads(self) -> Floats:
        """The variance of T between pseudo-samples."""
        return self._squares / (self._counts - 1)

    def published_variance(self, weights: Floats) -> Floats:
        """Extrapolate the mean of T_Var less the spread of T. It can be negative."""
        variance = weights @ (self._variances / self._counts - self.spreads)
        # At the top of the curve T is constant and T_Var is zero, but for rounding.
        return np.where(np.abs(variance) < 1e-15 * self.means[0] ** 2, 0, variance)


class SimexEstimator(ExtrapolatingEstimator):
    name = "simex"

    def __init__(self, total: bool, kernel: Kernel, variance: str, pseudo: PseudoSamples) -> None:
        super().__init__(pseudo.sample, total, kernel, variance)
        self.pseudo = pseudo
        if variance == "published":
            self.replacement = "the jackknife's complete variance"

    @property
    def interpolate(self) -> bool:  # type: ignore[override]
        return self._knots[1]

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        published = partial(self._published, critical=critical)
        compute = self._complete if self.variance == "complete" else published
        return in_blocks(compute, thresholds, min(_THRESHOLDS_AT_ONCE, self.design.columns_at_once))

    def as_proportion(self) -> "SimexEstimator":
        return SimexEstimator(False, self.kernel, self.variance, self.pseudo)

    def scores(self, thresholds: Floats) -> Floats:
        return np.vstack([scores for _, scores in self._scores_by_chunk(thresholds)])

    def other_covariance(self, thresholds: Floats) -> Floats:
        noise = noise_covariance(self, self.kernel, thresholds, self.pseudo.simulations)
        return noise * (self.variance == "complete")

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        sums = np.zeros(len(self.kernel.lambdas))
        for chunk, units in enumerate(self.pseudo.chunks):
            for step, tile in self.pseudo.of_units(chunk):
                sums[step] += (tile <= threshold).sum(axis=0) @ self.design.weights[units]
        estimates = sums / self.pseudo.simulations / self.design.divisor
        return self.kernel.lambdas, estimates, self.kernel.extrapolant

    def _scores_by_chunk(self, thresholds: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each unit's extrapolated share of pseudo-values at or below each threshold."""
        find, width = BinFinder(thresholds), len(thresholds) + 1
        weights = self.kernel.weights / self.pseudo.simulations
        with self.pseudo.progress_bar(len(self.pseudo.chunks)) as bar:
            for chunk, units in enumerate(self.pseudo.chunks):
                row_starts = width * np.arange(units.stop - units.start)
                by_bin = np.zeros(width * len(row_starts))
                for step, tile in self.pseudo.of_units(chunk):
                    bins = find(tile)
                    bins += row_starts
                    np.add.at(by_bin, bins.ravel(), weights[step])
                yield units, by_bin.reshape(-1, width)[:, :-1].cumsum(axis=1)
                bar.update()

    def _design_moments(self, thresholds: Floats) -> Moments:
        design = self.design
        estimate, first, second = np.zeros((3, len(thresholds)))
        combined = None
        if design.matrix is not None:
            combined = np.zeros((design.matrix.shape[0], len(thresholds)))
        for units, scores in self._scores_by_chunk(thresholds):
            estimate += design.mean(scores, units.start)
            if design.diagonal is not None:
                first += design.diagonal[units] @ scores
                second += design.diagonal[units] @ scores**2
            if combined is not None:
                part = design.matrix[:, units]
                touched = np.flatnonzero(abs(part).sum(axis=1))
                combined[touched] += part[touched] @ scores
        return design.moments_of_sums(estimate, first, second, combined)

    def _complete(self, thresholds: Floats) -> Pointwise:
        estimate, variance, replaced = self._design_moments(thresholds)
        if self.misses_noise:
            kernel, missed = self.kernel, []
            for u, start in self.windows(thresholds):
                noise = kernel.noise(u) + kernel.simulation_noise(u) / self.pseudo.simulations
                missed.append(self.at_nodes.missed_noise(noise, start))
            variance += np.maximum(np.concatenate(missed), 0)
        effect = self._error_effects(thresholds)
        return Pointwise(estimate, variance + effect**2, replaced, effect)

    def _published(self, thresholds: Floats, critical: float) -> Pointwise:
        find, steps = BinFinder(thresholds), len(self.kernel.lambdas)
        sums = SimulationSums(steps, len(thresholds))
        replaced = np.zeros(len(thresholds), dtype=bool)
        with self.pseudo.progress_bar(steps * self.pseudo.simulations) as bar:
            for step in range(steps):
                for errors in self.pseudo.added_errors(step):
                    bins = find(self.sample.values + errors)
                    moments = self.design.step_moments(bins, len(thresholds))
                    sums.add(step, moments.estimate, moments.variance)
                    replaced |= moments.replaced
                    bar.update()
        effect = self._error_effects(thresholds)
        variance = sums.published_variance(self.kernel.weights) + effect**2
        replaced |= variance < 0
        if replaced.any():
            limit = JackknifeEstimator(self.sample, self.total, self.kernel, "complete")
            variance[replaced] = limit.pointwise(thresholds[replaced], critical).variance
        return Pointwise(self.kernel.weights @ sums.means, variance, replaced, effect)

    def _error_effects(self, thresholds: Floats) -> Floats:
        """By the exact derivative: the paper's finite difference of indicators is mostly noise."""
        if not self.error_uncertainty:
            return np.zeros(len(thresholds))
        return np.concatenate([self.error_effect(*window) for window in self.windows(thresholds)])
