"""Simulation-extrapolation: EPA Estimation Method 11."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mecdf._inputs import Floats, Seed, as_count, as_seed
from mecdf.cdf.estimator import Estimator, Pointwise, StepEstimator, in_blocks
from mecdf.cdf.extrapolating import ExtrapolatingEstimator, check_census, check_options
from mecdf.cdf.jackknife import JackknifeEstimator
from mecdf.cdf.kernel import Kernel
from mecdf.cdf.pseudo_samples import BinFinder, PseudoSamples, SimulationSums
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.simex_custom import CustomSimexEstimator, UserStatistic
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_RANDOM_DRAWS, MAX_SIMULATIONS
from mecdf.model.error_model import ErrorModel, check_error
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
from mecdf.survey.design import Design
from mecdf.survey.linearisation import Moments

_THRESHOLDS_AT_ONCE = 2_048


def simex_cdf(
    x: Any,
    error: ErrorModel,
    *,
    design: Design | None = None,
    grid: Any = None,
    domain: Any = None,
    confidence: float = 0.95,
    total: bool = False,
    limits: str | None = None,
    lambdas: Any = None,
    extrapolant: str = "quadratic",
    variance: str = "complete",
    simulations: int = 200,
    rng: Seed = None,
    estimator: Any = None,
    progress: bool = True,
) -> CDFResult:
    """Estimate the distribution of the true values by SIMEX (Method 11).

    It adds simulated error with lambda times the error variance, averages the estimates from
    these pseudo-samples, and extrapolates to lambda = -1, where there is no error.

    Parameters
    ----------
    x : array_like
        One measured value for each sampled unit. Missing values are counted and left out.
    error : ErrorModel
        The error's size and scale. It is taken to be normal on that scale, and a zero variance
        gives the naive result.
    design : Design, optional
        By default a simple random sample from a large population.
    grid : array_like, optional
        The thresholds of the table, in the units of `x`, over which the estimate and its
        confidence band are made monotone. By default about 100 across the data.
    domain : array_like of bool, optional
        The subpopulation to describe. Pass it with the whole sample, instead of dropping rows.
    confidence : float
        The level of the pointwise confidence intervals.
    total : bool
        Estimate the number of population units, not their share.
    limits : {"bounded", "wald"}, optional
        "bounded" intervals keep their coverage in the tails. "wald" is the estimate -/+ a multiple
        of its standard error, as in the paper, and is the default with variance="published".
    lambdas : array_like, optional
        At least three positive numbers. By default 10, equally spaced on [0.05, 2].
    extrapolant : {"quadratic", "linear", "cubic"}
        A higher degree leaves less bias and has more variance.
    variance : {"complete", "published"}
        "published" is the paper's formula, which is about 30% too small and can be negative.
        "complete" is the design variance of the units' extrapolated scores, with the
        simulation's own noise; for an `estimator` it comes from a bootstrap.
    simulations : int
        Pseudo-samples for each lambda (the paper's B).
    rng : int or numpy.random.Generator, optional
        The result's settings record a `seed` that repeats the run, also when this is None.
    estimator : callable or pair of callables, optional
        The paper's T and T_Var: `estimator(values, t)` returns the estimates at the thresholds
        `t` and their variances, or each of a pair returns one of them. Values and thresholds
        are in the user's units. A function with a parameter named `weights` also gets the
        units' weights; it needs one to be resampled under a design. With `total=True` it must
        estimate totals, which are clipped at the design's `population_size` if there is one.
    progress : bool
        Show the progress once a run has lasted a few seconds.

    Returns
    -------
    CDFResult
        Read shares from it with `evaluate`, and percentiles with `quantile`.

    Notes
    -----
    Without an `estimator` the result tends to the jackknife's as `simulations` grows, and it
    keeps the same bias.

    With an `estimator`, the complete variance comes from 200 resamples of up to 20 simulations at
    each lambda. That is about 40,000 calls, and is itself uncertain by about 10%. A survey's own
    replicate weights take the resamples' place, negative ones included. The result knows a variance
    for each threshold alone, so it refuses the mean, the design effect, and classes between two
    cuts.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example("lakes").query("visit == 1")
    >>> error, design = mecdf.ErrorModel(sd=0.45, scale="log"), mecdf.Design(weights=lakes.weight)
    >>> fit = mecdf.simex_cdf(lakes.phosphorus, error, design=design, grid=[10], rng=1)
    >>> round(fit.evaluate(10).estimate.item(), 2)
    0.24
    """
    return fit_simex(
        sample_from_arrays(x, check_error(error), design, domain),
        grid=grid,
        confidence=confidence,
        total=total,
        limits=limits,
        lambdas=lambdas,
        extrapolant=extrapolant,
        variance=variance,
        simulations=simulations,
        rng=rng,
        estimator=estimator,
        progress=progress,
    )


def fit_simex(
    sample: Sample,
    *,
    total: bool = False,
    lambdas: Any = None,
    extrapolant: str = "quadratic",
    variance: str = "complete",
    simulations: int = 200,
    rng: Seed = None,
    estimator: Any = None,
    progress: bool = True,
    **table: Any,
) -> CDFResult:
    """The same for a checked sample. `table` has the options of `build_result`."""
    kernel, settings = check_options(lambdas, extrapolant, variance)
    simulations = as_count(simulations, "simulations", least=2, most=MAX_SIMULATIONS)
    seed, notices = as_seed(rng), check_sample(sample) + check_census(sample, variance)
    draws = len(sample.values) * simulations * len(kernel.lambdas)
    if draws > MAX_RANDOM_DRAWS:
        raise InputError(
            f"this run would draw {draws:.2g} random numbers, and the limit is "
            f"{MAX_RANDOM_DRAWS:.0g}; lower simulations, or use jackknife_cdf, which draws none"
        )
    pseudo = PseudoSamples(sample, kernel.lambdas, simulations, seed, progress)
    chosen: Estimator
    if estimator is not None:
        chosen = CustomSimexEstimator(total, kernel, variance, pseudo, UserStatistic(estimator))
    elif sample.error_free:
        chosen = StepEstimator(sample, total)
    else:
        chosen = SimexEstimator(total, kernel, variance, pseudo)
    settings |= {"simulations": simulations, "seed": seed, "own_estimator": estimator is not None}
    return build_result(chosen, "simex", notices, settings, **table)


class SimexEstimator(ExtrapolatingEstimator):
    """Method 11 for the weighted empirical distribution function."""

    def __init__(self, total: bool, kernel: Kernel, variance: str, pseudo: PseudoSamples) -> None:
        super().__init__(pseudo.sample, total, kernel, variance)
        self.pseudo = pseudo
        if variance == "published":
            self.replacement = "jackknife"

    @property
    def interpolate(self) -> bool:  # type: ignore[override]
        return self._knots[1]

    def pointwise(self, thresholds: Floats) -> Pointwise:
        compute = self._complete if self.variance == "complete" else self._published
        return in_blocks(compute, thresholds, min(_THRESHOLDS_AT_ONCE, self.design.columns_at_once))

    def as_proportion(self) -> "SimexEstimator":
        return SimexEstimator(False, self.kernel, self.variance, self.pseudo)

    def scores(self, thresholds: Floats) -> Floats:
        return np.vstack([scores for _, scores in self._scores_by_chunk(thresholds)])

    def other_covariance(self, thresholds: Floats) -> Floats:
        return self.noise_covariance(thresholds, self.pseudo.simulations)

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

    def _published(self, thresholds: Floats) -> Pointwise:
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
            variance[replaced] = limit.pointwise(thresholds[replaced]).variance
        return Pointwise(self.kernel.weights @ sums.means, variance, replaced, effect)

    def _error_effects(self, thresholds: Floats) -> Floats:
        """By the exact derivative: the paper's finite difference of indicators is mostly noise."""
        if not self.error_uncertainty:
            return np.zeros(len(thresholds))
        return np.concatenate([self.error_effect(*window) for window in self.windows(thresholds)])
