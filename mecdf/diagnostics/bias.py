"""How much bias extrapolation is likely to have left."""

import numpy as np
import pandas as pd

from mecdf.cdf.extrapolating import ExtrapolatingEstimator, standardise
from mecdf.cdf.jackknife import JackknifeEstimator
from mecdf.cdf.methods import estimate_by
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import FitWarning, MecdfWarning, RemainingBiasWarning, collected
from mecdf.measurement import from_scale
from mecdf.survey.design import Design

PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


def remaining_bias(fit: CDFResult) -> pd.DataFrame | None:
    """The bias that the jackknife would have if the smooth estimate were the truth.

    SIMEX has the same. The table is of proportions, at seven percentiles. None for an estimate
    that does not extrapolate, or where the smooth fit fails.
    """
    estimator, sample = fit._curve.estimator, fit._sample
    if not isinstance(estimator, ExtrapolatingEstimator) or sample.error_free:
        return None
    with collected() as warnings:
        design = Design._of(sample.layout, ())
        smooth = estimate_by(
            "smooth", sample.column, sample.error, design=design, domain=sample.mask
        )
    if any(isinstance(warning, FitWarning) for warning in warnings):
        return None

    fine = smooth._curve.fine
    levels = fine.estimate / fine.estimate[-1]
    thresholds = np.interp(PROBABILITIES, levels, fine.t)
    # The smooth curve as equal masses, and the errors as a few sizes that stand for all.
    truths = np.interp((np.arange(1_000) + 0.5) / 1_000, levels, fine.t)
    sds = np.unique(np.quantile(sample.sd, (np.arange(5) + 0.5) / 5), return_counts=True)
    expected = [
        estimator.kernel.expected_score(standardise(thresholds, truths, np.full(len(truths), sd)))
        for sd in sds[0]
    ]
    jackknife = JackknifeEstimator(sample, False, estimator.kernel, "complete")
    variance = jackknife.pointwise(thresholds, fit._curve.critical).variance
    return pd.DataFrame(
        {
            "probability": PROBABILITIES,
            "t": from_scale(thresholds, sample.scale),
            "bias": np.average(expected, axis=0, weights=sds[1]).mean(axis=0) - PROBABILITIES,
            "std_error": np.nan if sample.in_one_cluster else np.sqrt(variance),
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
