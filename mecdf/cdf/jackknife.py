"""The parametric jackknife: EPA Estimation Method 9."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from mecdf._inputs import Floats
from mecdf.cdf.estimator import Pointwise, StepEstimator, concatenate
from mecdf.cdf.extrapolating import ExtrapolatingEstimator, check_census, check_options, standardise
from mecdf.cdf.result import CDFResult, build_result
from mecdf.model.error_model import ErrorModel, check_error
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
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
        "published" is the paper's formula. "complete" adds the measurement noise that a finite
        population correction removes from it; without such a correction the two are equal.

    Returns
    -------
    CDFResult
        Read shares from it with `evaluate`, and percentiles with `quantile`.

    Notes
    -----
    Some bias remains, and the intervals ignore it: they cover poorly in large samples with much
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
    return fit_jackknife(
        sample_from_arrays(x, check_error(error), design, domain),
        grid=grid,
        confidence=confidence,
        total=total,
        limits=limits,
        lambdas=lambdas,
        extrapolant=extrapolant,
        variance=variance,
    )


def fit_jackknife(
    sample: Sample,
    *,
    total: bool = False,
    lambdas: Any = None,
    extrapolant: str = "quadratic",
    variance: str = "complete",
    **table: Any,
) -> CDFResult:
    """The same for a checked sample. `table` has the options of `build_result`."""
    kernel, settings = check_options(lambdas, extrapolant, variance)
    notices = check_sample(sample) + check_census(sample, variance)
    if sample.error_free:
        return build_result(StepEstimator(sample, total), "jackknife", notices, settings, **table)
    estimator = JackknifeEstimator(sample, total, kernel, variance)
    return build_result(estimator, "jackknife", notices, settings, **table)


class JackknifeEstimator(ExtrapolatingEstimator):
    """A unit's score is G = sum_k c_k Phi((t - x) / (sigma sqrt(lambda_k))).

    Each term is its probability of lying at or below t with lambda_k times more error variance, and
    the weights c_k extrapolate those to lambda = -1.
    """

    def pointwise(self, thresholds: Floats) -> Pointwise:
        return concatenate([self._window(u, start) for u, start in self.windows(thresholds)])

    def as_proportion(self) -> "JackknifeEstimator":
        return JackknifeEstimator(self.sample, False, self.kernel, self.variance)

    def scores(self, thresholds: Floats) -> Floats:
        return self.kernel.score(standardise(thresholds, self.sample.values, self.sample.sd))

    def other_covariance(self, thresholds: Floats) -> Floats:
        return self.noise_covariance(thresholds)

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


def complete_jackknife(estimator: ExtrapolatingEstimator) -> JackknifeEstimator:
    """Method 9's shares, with the complete variance, for the same sample and extrapolation.

    An estimator that is just that is returned, which spares a second pass over the units.
    """
    is_complete = estimator.variance == "complete" and not estimator.total
    if isinstance(estimator, JackknifeEstimator) and is_complete:
        return estimator
    return JackknifeEstimator(estimator.sample, False, estimator.kernel, "complete")
