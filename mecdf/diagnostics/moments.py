"""The fitted mean and SD, against what the readings give without any model of the error.

If two readings of a unit are independent given the unit, their covariance is the variance of
the true values, whatever the error's shape and spread.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask
from mecdf.cdf.result import CDFResult
from mecdf.diagnostics.sequence import retested_selectively
from mecdf.model import tuning
from mecdf.model.error_model import ErrorModel
from mecdf.model.sample import Sample
from mecdf.notices import Notice, about_errors
from mecdf.readings.scales import Scale, from_scale, to_scale
from mecdf.readings.table import NOT_SAMPLED
from mecdf.survey.layout import Layout
from mecdf.survey.linearisation import variance

# A gap is a fault when it is beyond both of these: a share of the SD, and standard errors.
_SHARE, _STANDARD_ERRORS = 0.1, 3


def moment_scale(error: ErrorModel) -> Scale:
    """The scale on which a unit's true value is the mean of its readings."""
    return "linear" if error.target == "mean" else error.scale


def compare_moments(fit: CDFResult) -> pd.DataFrame | None:
    """Rows "mean" and "sd"; columns `fitted`, `readings`, and the `std_error` of the second.

    None without enough repeats of the estimate's own units, where readings are censored, or where
    units were chosen for a repeat by their first reading.
    """
    sample, error = fit.curve.sample, fit.curve.sample.error
    if error is None or sample.error_free or fit.settings.get("censored"):
        return None
    readings = _first_and_later(sample, error)
    if readings is None or retested_selectively(sample.survey):
        return None
    first, later = readings
    if np.count_nonzero(~np.isnan(first + later)) < tuning.FEWEST_REPEATED_UNITS:
        return None
    scale = moment_scale(error)
    values, errors = _of_readings(first, later, sample.layout, rescale=scale != error.scale)
    if sample.in_one_cluster:
        errors[:] = np.nan

    points, masses = curve_masses(fit)
    points = points if scale == error.scale else from_scale(points, error.scale)
    fitted = masses @ points, np.sqrt(np.cov(points, aweights=masses, ddof=0))
    table = {"fitted": fitted, "readings": values, "std_error": errors}
    return pd.DataFrame(table, index=["mean", "sd"])


def curve_masses(fit: CDFResult) -> tuple[Floats, Floats]:
    """The estimate as points on the error's scale, with masses that sum to 1."""
    fine = fit.curve.proportions.fine
    masses = np.maximum(np.diff(fine.estimate, prepend=0), 0)  # never-consumers lie at the start
    return np.append(fine.t[0], (fine.t[1:] + fine.t[:-1]) / 2), masses / masses.sum()


def describe_moments(table: pd.DataFrame, error: ErrorModel) -> Notice:
    """The comparison as a note."""
    mean, sd = table.loc["mean"], table.loc["sd"]
    return about_errors.moments_compared(
        scale=moment_scale(error),
        fitted_mean=mean["fitted"],
        fitted_sd=sd["fitted"],
        mean=mean["readings"],
        sd=sd["readings"],
        std_error=sd["std_error"],
    )


def disagreeing(table: pd.DataFrame | None) -> list[str]:
    """The moments whose gap is both large and beyond chance."""
    if table is None:
        return []
    allowed = np.maximum(_SHARE * table["readings"]["sd"], _STANDARD_ERRORS * table["std_error"])
    return list(table.index[(table["fitted"] - table["readings"]).abs() > allowed])


def check_moments(table: pd.DataFrame | None, untried: Sequence[str]) -> list[Notice]:
    """One notice, of the SD if both moments disagree."""
    if table is None or not (faulty := disagreeing(table)):
        return []
    fitted, readings = table.loc[faulty[-1], ["fitted", "readings"]]
    return [
        about_errors.moments_disagree(
            moment=faulty[-1], fitted=fitted, readings=readings, untried=untried
        )
    ]


def _of_readings(
    first: Floats, later: Floats, layout: Layout, *, rescale: bool
) -> tuple[Floats, Floats]:
    """The true values' mean and SD, and the design's standard errors of both."""
    read, pairs = ~np.isnan(first), ~np.isnan(first + later)

    def mean(values: Floats, among: Mask) -> tuple[float, Floats]:
        """A weighted mean, and each row's linearised share in its error."""
        total = layout.weights[among].sum()
        found = float(layout.weights[among] @ values[among] / total)
        return found, np.where(among, values - found, 0) / total

    def covariance(one: Floats, other: Floats, among: Mask) -> tuple[float, Floats]:
        products = (one - mean(one, among)[0]) * (other - mean(other, among)[0])
        return mean(products * among.sum() / (among.sum() - 1), among)

    if rescale and mean(later, pairs)[0] > 0:  # a shift on the error's scale is near a factor here
        later = later * mean(first, pairs)[0] / mean(later, pairs)[0]
    terms = [covariance(first, later, pairs)]
    if pairs.sum() < read.sum() / 2:  # a few revisits show the error, but not how widely units vary
        terms += [covariance(first, first, read), covariance(first, -first, pairs)]
    level, shares = mean(first, read)
    sd = np.sqrt(max(sum(term[0] for term in terms), 0))
    errors = np.sqrt(variance(layout, np.column_stack([shares, sum(term[1] for term in terms)])))
    return np.array([level, sd]), np.array([errors[0], np.sqrt(sd**2 + errors[1]) - sd])


def _first_and_later(sample: Sample, error: ErrorModel) -> tuple[Floats, Floats] | None:
    """For each used row, its first reading and the mean of its later ones. NaN elsewhere."""
    repeats, scale, used = sample.survey.repeats, moment_scale(error), sample.mask
    # Without the units whose non-detects have substitutes, the pairs that are left would mislead.
    if repeats is None or (repeats.sample_row == NOT_SAMPLED).any():
        return None
    repeats = repeats.within(used)
    if repeats.censoring.any():
        return None
    first, later = np.full((2, len(used)), np.nan)
    first[used] = to_scale(sample.readings, scale)
    rows, values, again = repeats.sample_row, to_scale(repeats.value, scale), repeats.visit > 0
    first[rows] = np.nan
    first[rows[repeats.unit[~again]]] = values[~again]
    later[rows] = np.bincount(repeats.unit[again], values[again]) / np.bincount(repeats.unit[again])
    return first, later
