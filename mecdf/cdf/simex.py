"""Simulation-extrapolation: EPA Estimation Method 11."""

from typing import Any

from mecdf._inputs import Seed, as_count, as_seed
from mecdf.cdf.estimator import Estimator
from mecdf.cdf.extrapolating import census_warnings, check_options
from mecdf.cdf.pseudo_samples import PseudoSamples
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.sample import check_error, prepare_sample
from mecdf.cdf.simex_custom import CustomSimexEstimator, UserStatistic
from mecdf.cdf.simex_weighted import SimexEstimator
from mecdf.cdf.step import StepEstimator
from mecdf.exceptions import InputError
from mecdf.maximum_sizes import MAX_RANDOM_DRAWS, MAX_SIMULATIONS
from mecdf.model.error_model import ErrorModel
from mecdf.survey.design import Design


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
        Show a progress bar once a run has lasted three seconds.

    Returns
    -------
    CDFResult
        Read shares from it with `evaluate`, and percentiles with `quantile`.

    Notes
    -----
    Without an `estimator` the result tends to the jackknife's as `simulations` grows, and it
    keeps the same bias.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example("lakes").query("visit == 1")
    >>> error, design = mecdf.ErrorModel(sd=0.45, scale="log"), mecdf.Design(weights=lakes.weight)
    >>> fit = mecdf.simex_cdf(lakes.phosphorus, error, design=design, grid=[10], rng=1)
    >>> round(fit.evaluate(10).estimate.item(), 2)
    0.24
    """
    kernel, settings = check_options(lambdas, extrapolant, variance)
    simulations = as_count(simulations, "simulations", least=2, most=MAX_SIMULATIONS)
    seed = as_seed(rng)
    sample, warnings = prepare_sample(x, check_error(error), design, domain)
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
    return build_result(
        chosen,
        grid=grid,
        confidence=confidence,
        limits=limits,
        warnings=warnings + census_warnings(sample, variance),
        settings=settings,
        method="simex",
    )
