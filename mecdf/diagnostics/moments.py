"""The fitted mean and SD, against what the readings give without any model of the error.

If two readings of a unit are independent given the unit, their covariance is the variance of
the true values, whatever the error's shape and spread.
"""

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.cdf.result import CDFResult, internals
from mecdf.cdf.sample import Sample
from mecdf.exceptions import ErrorModelWarning, MecdfWarning
from mecdf.measurement import ErrorModel, Scale, from_scale, paired_with, scale_name, to_scale
from mecdf.measurement.repeats import FEWEST_UNITS
from mecdf.survey.linearisation import variance

# A gap is a fault when it is beyond both of these: a share of the SD, and standard errors.
_SHARE, _STANDARD_ERRORS = 0.1, 3


def moment_scale(error: ErrorModel) -> Scale:
    """The scale on which a unit's true value is the mean of its readings."""
    return "linear" if error.target == "mean" else error.scale


def compare_moments(fit: CDFResult) -> pd.DataFrame | None:
    """Rows "mean" and "sd"; columns `fitted`, `readings`, and the `std_error` of the second.

    None without enough repeats of the estimate's own units, or where readings are censored.
    """
    sample, error = internals(fit).sample, internals(fit).sample.error
    if error is None or sample.error_free or fit.settings.get("censored"):
        return None
    readings = _first_and_later(sample, error)
    if readings is None:
        return None
    first, later = readings
    scale, weights = moment_scale(error), sample.layout.weights
    read, pairs = ~np.isnan(first), ~np.isnan(first + later)
    if pairs.sum() < FEWEST_UNITS:
        return None

    def mean(values: Floats, among: Mask) -> float:
        return float(np.average(values[among], weights=weights[among]))

    centres = mean(first, pairs), mean(later, pairs)
    products = (first - centres[0]) * (later - centres[1]) * pairs.sum() / (pairs.sum() - 1)
    if scale != error.scale and centres[1] > 0:  # a shift on the scale is near a factor here
        products *= centres[0] / centres[1]
    level, covariance = mean(first, read), mean(products, pairs)
    bases = np.column_stack([read, pairs])
    residuals = np.where(bases, np.column_stack([first - level, products - covariance]), 0)
    errors = np.sqrt(variance(sample.layout, residuals / (weights @ bases), bases))
    sd = np.sqrt(max(covariance, 0))
    errors[1] = np.sqrt(sd**2 + errors[1]) - sd
    if sample.in_one_cluster:
        errors[:] = np.nan

    points, masses = curve_masses(fit)
    points = points if scale == error.scale else from_scale(points, error.scale)
    fitted = masses @ points, np.sqrt(np.cov(points, aweights=masses, ddof=0))
    table = {"fitted": fitted, "readings": (level, sd), "std_error": errors}
    return pd.DataFrame(table, index=["mean", "sd"])


def curve_masses(fit: CDFResult) -> tuple[Floats, Floats]:
    """The estimate as points on the error's scale, with masses that sum to 1."""
    fine = internals(fit).proportions.fine
    masses = np.maximum(np.diff(fine.estimate), 0)
    return (fine.t[1:] + fine.t[:-1]) / 2, masses / masses.sum()


def describe_moments(table: pd.DataFrame, error: ErrorModel) -> str:
    """The comparison in a sentence."""
    mean, sd, scale = table.loc["mean"], table.loc["sd"], moment_scale(error)
    start = "The" if scale == "linear" else f"On the {scale_name(scale)} scale, the"
    return (
        f"{start} estimate has mean {mean['fitted']:.4g} and SD {sd['fitted']:.3g}; the first "
        f"readings have mean {mean['readings']:.4g}, and the repeats' covariance gives an SD of "
        f"{sd['readings']:.3g} (standard error {sd['std_error']:.2g})."
    )


def moment_warnings(table: pd.DataFrame | None, fit: CDFResult) -> list[MecdfWarning]:
    if table is None:
        return []
    allowed = np.maximum(_SHARE * table["readings"]["sd"], _STANDARD_ERRORS * table["std_error"])
    faulty = table[(table["fitted"] - table["readings"]).abs() > allowed]
    sources = {"mean": ("mean", "first readings give"), "sd": ("SD", "repeats' covariance gives")}
    remedy = 'try the scale "auto"' + (
        ", and check the most extreme readings for mistakes"
        if fit.settings["error_shape"] == "learned"
        else ' and the smooth method, with the error shape "learned"'
    )
    if fit.counts["outside_domain"]:
        remedy += "; if this domain's error differs from the rest's, use error_by (--error-by)"
    return [
        ErrorModelWarning(
            f"the estimate's {sources[str(name)][0]} is {row['fitted']:.4g}, but the "
            f"{sources[str(name)][1]} {row['readings']:.4g}, so the error model does not fit; "
            f"{remedy}"
        )
        for name, row in faulty.iterrows()
    ]


def _first_and_later(sample: Sample, error: ErrorModel) -> tuple[Floats, Floats] | None:
    """For each used row, its first reading and the mean of its later ones. NaN elsewhere."""
    repeats, scale = paired_with(error, sample.column).repeats, moment_scale(error)
    if repeats is None or repeats.rows is None:
        return None
    if (repeats.rows < 0).any():  # units with substituted non-detects, without which pairs mislead
        return None
    used = sample.mask
    repeats = repeats.within(used)
    if repeats.censored.any():
        return None
    first, later = np.full((2, len(used)), np.nan)
    first[used] = to_scale(sample.readings, scale)
    values, again = to_scale(repeats.values, scale), repeats.visits > 0
    first[repeats.places] = np.nan
    first[repeats.places[repeats.units[~again]]] = values[~again]
    units = repeats.units[again]
    later[repeats.places] = np.bincount(units, values[again]) / np.bincount(units)
    return first, later
