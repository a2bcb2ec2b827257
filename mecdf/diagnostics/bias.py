"""How much bias extrapolation is likely to have left."""

import numpy as np
import pandas as pd

from mecdf.cdf.estimator import Estimator
from mecdf.cdf.extrapolating import ExtrapolatingEstimator, standardise
from mecdf.cdf.jackknife import JackknifeEstimator
from mecdf.cdf.result import CDFResult, internals
from mecdf.cdf.target import MeanEstimator
from mecdf.diagnostics.moments import compare_moments, moment_warnings
from mecdf.diagnostics.reference import Reference
from mecdf.exceptions import FitWarning, MecdfWarning, RemainingBiasWarning
from mecdf.model.means import to_typical
from mecdf.readings.scales import from_scale

PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


def remaining_bias(fit: CDFResult, reference: Reference) -> pd.DataFrame | None:
    """The bias that extrapolation would leave if the smooth fit with normal error were the truth.

    The table is of proportions, at seven percentiles. None for an estimate that does not
    extrapolate, and where that smooth fit is poor or at odds with the repeats.
    """
    (estimator, variance), sample = _unwrapped(fit), internals(fit).sample
    if not isinstance(estimator, ExtrapolatingEstimator):
        return None
    smooth = reference.normal()
    if smooth is None or any(isinstance(warning, FitWarning) for warning in smooth.warnings):
        return None
    if moment_warnings(compare_moments(smooth), "normal"):
        return None

    fine = internals(smooth).proportions.fine
    levels, knots = fine.estimate / fine.estimate[-1], to_typical(fine.t, variance, sample.scale)
    thresholds = np.interp(PROBABILITIES, levels, knots)
    # The smooth curve as equal masses, and the errors as a few sizes that stand for all.
    truths = np.interp((np.arange(1_000) + 0.5) / 1_000, levels, knots)
    sds = np.unique(np.quantile(sample.sd, (np.arange(5) + 0.5) / 5), return_counts=True)
    expected = [
        estimator.kernel.expected_score(standardise(thresholds, truths, np.full(len(truths), sd)))
        for sd in sds[0]
    ]
    jackknife = JackknifeEstimator(sample, False, estimator.kernel, "complete")
    point = jackknife.pointwise(thresholds, internals(fit).curve.critical)
    return pd.DataFrame(
        {
            "probability": PROBABILITIES,
            "t": from_scale(np.interp(PROBABILITIES, levels, fine.t), sample.scale),
            "bias": np.average(expected, axis=0, weights=sds[1]).mean(axis=0) - PROBABILITIES,
            "std_error": np.nan if sample.in_one_cluster else np.sqrt(point.variance),
        }
    )


def bias_warnings(table: pd.DataFrame | None) -> list[MecdfWarning]:
    if table is None or not (table["bias"].abs() > table["std_error"]).any():
        return []
    worst = table.loc[(table["bias"].abs() / table["std_error"]).idxmax()]
    return [
        RemainingBiasWarning(
            f"near {worst['t']:.3g} the estimated share is likely still too "
            f"{'high' if worst['bias'] > 0 else 'low'} by about {abs(worst['bias']):.2g}, more "
            f"than its standard error of {worst['std_error']:.2g}, so the limits there cover less "
            "often than stated; compare with the smooth estimator"
        )
    ]


def _unwrapped(fit: CDFResult) -> tuple[Estimator, float]:
    """The estimator of typical values, and the variance that takes those to the fit's target."""
    estimator = internals(fit).estimator
    if isinstance(estimator, MeanEstimator):
        return estimator.typical, estimator.variance
    return estimator, 0.0
