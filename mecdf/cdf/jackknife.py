"""The parametric jackknife: EPA Estimation Method 9."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Pointwise, concatenate
from mecdf.cdf.extrapolating import (
    ExtrapolatingEstimator,
    census_warnings,
    check_options,
    standardise,
)
from mecdf.cdf.noise import noise_covariance
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.sample import check_error, prepare_sample
from mecdf.cdf.step import StepEstimator
from mecdf.model.error_model import ErrorModel
from mecdf.survey.design import Design


def jackknife_cdf(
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
) -> CDFResult:
    """Estimate the distribution of the true values by the parametric jackknife (Method 9).

    It works out what the estimate would be with lambda times more error variance, and
    extrapolates to lambda = -1, where there is none.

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
        The thresholds of the table, in the units of `x`, over which the estimate and its limits
        are made monotone. By default about 100 across the data.
    domain : array_like of bool, optional
        The subpopulation to describe. Pass it with the whole sample, instead of dropping rows.
    confidence : float
        The level of the pointwise limits.
    total : bool
        Estimate the number of population units, not their share.
    limits : {"bounded", "wald"}, optional
        "bounded" limits keep their coverage in the tails. "wald" is the estimate -/+ a multiple
        of its standard error, as in the paper, and is the default with variance="published".
    lambdas : array_like, optional
        At least three positive numbers. By default 10, equally spaced on [0.05, 2].
    extrapolant : {"quadratic", "linear", "cubic"}
        A higher degree leaves less bias and has more variance.
    variance : {"complete", "published"}
        "published" is the paper's formula. "complete" adds the measurement noise that a finite
        population correction removes from it; without such a correction the two are equal.

    Returns
    -------
    CDFResult
        Read shares from it with `evaluate`, and percentiles with `quantile`.

    Notes
    -----
    Some bias remains, and the limits ignore it: they cover poorly in large samples with much
    error. In small samples with little error the estimate can be worse than the naive one.
    `diagnose` checks for the first, and `smooth_cdf` usually does better in both.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example("lakes").query("visit == 1")
    >>> error, design = mecdf.ErrorModel(sd=0.45, scale="log"), mecdf.Design(weights=lakes.weight)
    >>> fit = mecdf.jackknife_cdf(lakes.phosphorus, error, design=design)
    >>> round(fit.evaluate(10).estimate.item(), 2)
    0.24
    """
    kernel, settings = check_options(lambdas, extrapolant, variance)
    sample, warnings = prepare_sample(x, check_error(error), design, domain)
    return build_result(
        StepEstimator(sample, total)
        if sample.error_free
        else JackknifeEstimator(sample, total, kernel, variance),
        grid=grid,
        confidence=confidence,
        limits=limits,
        warnings=warnings + census_warnings(sample, variance),
        settings=settings,
        method="jackknife",
    )


class JackknifeEstimator(ExtrapolatingEstimator):
    name = "jackknife"

    def pointwise(self, thresholds: Floats, critical: float) -> Pointwise:
        return concatenate([self._window(u, start) for u, start in self.windows(thresholds)])

    def as_proportion(self) -> "JackknifeEstimator":
        return JackknifeEstimator(self.sample, False, self.kernel, self.variance)

    def scores(self, thresholds: Floats) -> Floats:
        return self.kernel.score(standardise(thresholds, self.sample.values, self.sample.sd))

    def other_covariance(self, thresholds: Floats) -> Floats:
        return noise_covariance(self, self.kernel, thresholds) * (self.variance == "complete")

    def extrapolation(self, threshold: float) -> tuple[Floats, Floats, str]:
        u = standardise(np.array([threshold]), self.sample.values, self.sample.sd)
        lambdas = self.kernel.lambdas
        estimates = [self.design.mean(ndtr(u / np.sqrt(added))) for added in lambdas]
        return lambdas, np.concatenate(estimates), self.kernel.extrapolant

    def _window(self, u: Floats, start: int) -> Pointwise:
        estimate, variance, replaced = self.at_nodes.moments(self.kernel.score(u), start)
        if self.variance == "complete" and self.misses_noise:
            variance += np.maximum(self.at_nodes.missed_noise(self.kernel.noise(u), start), 0)
        effect = self.error_effect(u, start)
        return Pointwise(estimate, variance + effect**2, replaced, effect)
