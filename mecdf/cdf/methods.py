"""The estimators by name, also for groups of units that each have an error model of their own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mecdf._inputs import check_choice
from mecdf.cdf.error_groups import GroupsEstimator
from mecdf.cdf.jackknife import fit_jackknife
from mecdf.cdf.naive import fit_naive
from mecdf.cdf.result import CDFResult, build_result
from mecdf.cdf.simex import fit_simex
from mecdf.cdf.smooth import fit_smooth
from mecdf.exceptions import InputError
from mecdf.model.error_model import ErrorModel
from mecdf.model.sample import Sample, check_sample, sample_from_arrays
from mecdf.notices import collect

_FITS: dict[str, Callable[..., CDFResult]] = {
    "jackknife": fit_jackknife,
    "simex": fit_simex,
    "smooth": fit_smooth,
    "naive": fit_naive,
}
METHODS = tuple(_FITS)

# The settings that are the same in all error groups, and those that add up over them.
_COMMON = (
    "lambdas",
    "extrapolant",
    "variance",
    "simulations",
    "seed",
    "error_shape",
    "shape_assumed",
)
_SUMMED = ("censored", "censored_above", "later_readings", "effective_sample_size")


def estimate_by(method: str, x: Any, error: ErrorModel | None, **options: Any) -> CDFResult:
    """Call the named estimator, with the arguments that users give it."""
    check_choice(method, "method", METHODS)
    rows = {
        name: options.pop(name, None) for name in ("design", "domain", "censored", "censored_above")
    }
    return fit_by(
        method, sample_from_arrays(x, None if method == "naive" else error, **rows), **options
    )


def fit_by(method: str, sample: Sample, **options: Any) -> CDFResult:
    """The same for a checked sample."""
    if not sample.survey.error_groups:
        return _FITS[method](sample, **options)
    used, present = sample.mask, {}
    for label, survey in sample.survey.error_groups.items():
        assert survey.scope is not None
        if len(rows := np.flatnonzero(used & survey.scope)):
            present[label] = survey, rows
    if len(present) == 1:
        [(survey, _)] = present.values()
        return _FITS[method](replace(sample, survey=survey), **options)

    # Estimate shares within each group, and add those up by the groups' weights.
    notices = check_sample(sample, compare_variances=False)
    grid, total, fits = options.pop("grid", None), options.pop("total", False), {}
    for label, (survey, rows) in present.items():
        try:
            with collect() as given:
                fits[label] = _FITS[method](survey.sample(rows), **options)
        except InputError as refusal:
            raise InputError(f'among the units labelled "{label}", {refusal}') from None
        common = {*survey.notices, *survey.layout.notices}
        notices += [replace(notice, error_group=label) for notice in given if notice not in common]

    each = [fit.settings for fit in fits.values()]
    settings = {name: each[0][name] for name in _COMMON if name in each[0]}
    settings |= {name: sum(s.get(name, 0) for s in each) for name in _SUMMED if name in each[0]}
    groups = {
        place: fits[label].curve.estimator
        for place, label in enumerate(sample.survey.error_groups)
        if label in fits
    }
    table = {"grid": grid, "confidence": each[0]["confidence"], "limits": each[0]["limits"]}
    return build_result(GroupsEstimator(sample, total, groups), method, notices, settings, **table)
