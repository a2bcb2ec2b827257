"""How far a fault may move an estimate, in its standard errors. That makes it a warning or a note.

Most faults are measured by fitting again without them. An effect is the largest at seven
percentiles of the estimate, and NaN where the other fit is refused.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mecdf._inputs import Floats, Integers, Mask
from mecdf.cdf.grids import on_scale
from mecdf.cdf.methods import fit_by
from mecdf.cdf.result import CDFResult
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel, changed, from_repeats
from mecdf.model.sample import Sample, Survey
from mecdf.notices import collect
from mecdf.readings.scales import from_scale, on_range

PROBABILITIES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
_MUCH_MISSING = 0.05  # of a population: more is worth a warning however small the sample


def quietly(fit: Callable[[], CDFResult]) -> CDFResult | None:
    """The fit without its notices, or None if it is refused."""
    try:
        with collect():
            return fit()
    except InputError:
        return None


def refit(sample: Sample, method: str, error: ErrorModel, **changes: Any) -> CDFResult | None:
    """The same units under another error model."""
    survey = replace(sample.survey, error=error, valid_ranges=(), **changes)
    return quietly(lambda: fit_by(_quick(method), replace(sample, survey=survey)))


def percentiles(fit: CDFResult) -> Floats:
    """The thresholds at which effects are measured, in the user's units."""
    fine = fit.curve.proportions.fine
    on_its_scale = np.interp(PROBABILITIES, fine.estimate / fine.estimate[-1], fine.t)
    return from_scale(on_its_scale, fit.curve.sample.scale)


def at_least_binomial(std_errors: Floats, fit: CDFResult) -> Floats:
    """A standard error in a tail can be small by chance, as the confidence intervals allow for."""
    if fit.curve.sample.in_one_cluster:
        return np.full(len(PROBABILITIES), np.nan)
    step = fit.curve.proportions.intervals.step
    return np.maximum(std_errors, np.sqrt(PROBABILITIES * (1 - PROBABILITIES) * step))


def shares(fit: CDFResult, thresholds: Floats) -> Floats:
    return fit.curve.proportions.at(on_scale(thresholds, fit.curve.sample.scale)).estimate


def std_errors(fit: CDFResult, thresholds: Floats) -> Floats:
    band = fit.curve.proportions.at(on_scale(thresholds, fit.curve.sample.scale))
    return at_least_binomial(band.std_error, fit)


def between(one: CDFResult | None, other: CDFResult | None, judged: CDFResult | None) -> float:
    """The gap between two fits, in the standard errors of `judged`, which may be one of them."""
    if one is None or other is None or judged is None:
        return np.nan
    thresholds = percentiles(other)  # a fit that a fault has collapsed has no spread of percentiles
    gaps = shares(one, thresholds) - shares(other, thresholds)
    return largest(gaps, std_errors(judged, thresholds))


def largest(gaps: Floats, std_errors: Floats) -> float:
    return float(np.max(np.abs(gaps) / np.maximum(std_errors, 1e-12)))


def of_shift(fit: CDFResult, shift: float) -> float:
    """If every true value moved by this much on the error's scale.

    A normal curve through the outer percentiles stands for the estimate, whose own slope is noisy.
    """
    thresholds, scores = percentiles(fit), ndtri(PROBABILITIES)
    sd = np.ptp(on_scale(thresholds, fit.curve.sample.scale)) / np.ptp(scores)
    gaps = ndtr(scores + shift / max(sd, 1e-12 * abs(shift))) - PROBABILITIES
    return largest(gaps, std_errors(fit, thresholds))


def of_variance(fit: CDFResult, factor: float) -> float:
    """If the error variance were larger by this factor. Both fits take the error to be normal."""
    sample = fit.curve.sample
    assert sample.error is not None
    error = changed(sample.error, shape="normal", parts={}, single=None, target="typical")
    larger = changed(error, variance=factor * error.variance)
    return between(refit(sample, "smooth", error), refit(sample, "smooth", larger), fit)


def of_own_error(survey: Survey, method: str, rows: Mask) -> float:
    """If the units in these rows had an error model from their own repeats."""
    error = survey.error
    assert error is not None
    assert error.repeats is not None
    if error.single is not None:
        return np.nan
    common = quietly(lambda: fit_by(_quick(method), survey.sample(np.flatnonzero(rows))))
    if common is None:
        return np.nan
    own = from_repeats(error.repeats.within(rows), error.scale, error.shape, error.target)
    return between(common, refit(common.curve.sample, method, own, scope=rows), common)


def of_scale(fit: CDFResult) -> float:
    """If the error were additive on the linear scale, or else on the log or square-root one."""
    sample, error = fit.curve.sample, fit.curve.sample.error
    if error is None or error.repeats is None or error.single is not None:
        return np.nan
    least = np.array(min(sample.survey.least_reading, error.repeats.value.min()))
    errors = [
        from_repeats(error.repeats, scale, "normal", error.target)
        for scale in ("linear", "log" if on_range(least, "log") else "sqrt")
    ]
    linear, curved = (refit(sample, fit.method, each) for each in errors)
    return between(linear, curved, fit)


def of_missing(survey: Survey, rows: Integers | slice) -> float:
    """If the units without a value all lay at one end, against the standard error of a half."""
    weights, known = survey.layout.weights[rows], ~np.isnan(survey.column[rows])
    used = weights[known]
    std_error = 0.5 * np.sqrt(used @ used) / used.sum()
    return float((1 - used.sum() / weights.sum()) / min(std_error, _MUCH_MISSING))


def _quick(method: str) -> str:
    """The jackknife stands for SIMEX, whose limit it is."""
    return "jackknife" if method == "simex" else method
