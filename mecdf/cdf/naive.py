"""The estimate that ignores measurement error."""

from typing import Any

import numpy as np

from mecdf.cdf.estimator import StepEstimator
from mecdf.cdf.kaplan_meier import KaplanMeierEstimator, with_valid_range
from mecdf.cdf.result import CDFResult, build_result
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
from mecdf.readings.table import BELOW
from mecdf.survey.design import Design


def naive_cdf(
    x: Any,
    *,
    design: Design | None = None,
    grid: Any = None,
    domain: Any = None,
    confidence: float = 0.95,
    total: bool = False,
    limits: str | None = None,
) -> CDFResult:
    """The weighted share of measured values at or below each threshold.

    Parameters
    ----------
    x : array_like
        One value for each sampled unit. Missing values are counted and left out.
    design : Design, optional
        By default a simple random sample from a large population.
    grid : array_like, optional
        The thresholds of the table, in the units of `x`. By default about 100 across the data.
    domain : array_like of bool, optional
        The subpopulation to describe. Pass it here, with the whole sample, instead of dropping
        rows: dropping them can delete clusters and shrink the standard errors.
    confidence : float
        The level of the pointwise confidence intervals.
    total : bool
        Estimate the number of population units, not their share.
    limits : {"bounded", "wald"}, optional
        "bounded" intervals, the default, keep their coverage in the tails. "wald" is the estimate
        -/+ a multiple of the standard error.

    Returns
    -------
    CDFResult
        Ask it for shares, classes, percentiles, the mean or a plot.

    Notes
    -----
    Measurement error spreads the values, so this overstates both tails of the true values.

    Examples
    --------
    >>> import mecdf
    >>> lakes = mecdf.load_example().query("visit == 1")
    >>> design = mecdf.Design(weights=lakes["weight"], strata=lakes["stratum"])
    >>> fit = mecdf.naive_cdf(lakes["phosphorus"], design=design)
    >>> fit.evaluate(25)[["estimate", "lower", "upper"]].round(2)
       estimate  lower  upper
    0      0.62   0.59   0.66
    """
    sample = sample_from_arrays(x, None, design, domain)
    return fit_naive(sample, grid=grid, confidence=confidence, total=total, limits=limits)


def fit_naive(sample: Sample, *, total: bool = False, **table: Any) -> CDFResult:
    """The same for a checked sample without an error. `table` has the options of `build_result`.

    Censored non-detects give Kaplan and Meier's estimate.
    """
    notices = check_sample(sample)
    censored = int(np.count_nonzero(sample.censoring == BELOW))
    if not censored:
        return build_result(StepEstimator(sample, total), "naive", notices, {}, **table)
    sample = with_valid_range(sample)
    if table.get("grid") is not None:
        for valid in sample.survey.valid_ranges:
            notices += valid.check(np.asarray(table["grid"]))
    estimator = KaplanMeierEstimator(sample, total)
    return build_result(estimator, "naive", notices, {"censored": censored}, **table)
