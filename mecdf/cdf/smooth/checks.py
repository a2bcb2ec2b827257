"""The smooth estimator's arguments, checked."""

from typing import Any

import numpy as np

from mecdf._inputs import as_mask, check_paired
from mecdf.cdf.sample import Sample, prepare_sample
from mecdf.cdf.smooth.readings import Sides
from mecdf.cdf.smooth.start import bulk_variance
from mecdf.exceptions import FitWarning, InputError, MecdfWarning
from mecdf.model.error_model import ErrorModel
from mecdf.survey.design import Design


def checked_sample(
    x: Any, error: ErrorModel, design: Design | None, domain: Any, below: Any, above: Any
) -> tuple[Sample, Sides, list[MecdfWarning]]:
    """The sample, each row's side of its value (-1 below, 1 above, else 0), and the warnings."""
    given = {-1: ("censored", below), 1: ("censored_above", above)}
    masks = {side: as_mask(mask, name) for side, (name, mask) in given.items() if mask is not None}
    if masks:
        # Limits spread less than the readings that they hide, so the usual comparison of the
        # error variance with the observed one would refuse sound data.
        sample, warnings = prepare_sample(x, error, design, domain, compare_variances=False)
        sides = np.zeros(len(sample.column), dtype=np.int8)
        for side, (flags, origin) in masks.items():
            check_paired(sample.origin, origin)
            origin.refuse(
                flags & np.isnan(sample.column) & (sample.layout.weights > 0),
                "non-detect" if side < 0 else "row",
                f"give each its {'detection' if side < 0 else 'upper'} limit as its value",
                suffix=f" whose value in {sample.origin.name} is missing",
            )
            origin.refuse(
                flags & (sides != 0),
                "row",
                "a reading cannot lie both below and above its limit",
                suffix=" that censored marks too",
            )
            sides[flags] = side
        if sides[sample.used].all():
            raise InputError(
                f"every used value of {sample.origin.name} is a non-detect or above a limit, which "
                "shows no distribution; check that only such values are marked as censored"
            )
        if sides[sample.used].any():
            return sample, sides, warnings + _mostly_hidden(sample, sides[sample.used])
    sample, warnings = prepare_sample(
        x, error, design, domain, compare_variances=_variance_holds(error)
    )
    return sample, sides if masks else np.zeros(len(sample.column), dtype=np.int8), warnings


def _variance_holds(error: ErrorModel) -> bool:
    """Whether the fit takes about the model's variance from the readings, and not far less."""
    single = error.single or error
    if error.repeats is None or error.shape != "learned" or not np.any(single.variance):
        return True
    return bool(2 * bulk_variance(error.repeats, error.scale) > np.mean(single.variance))


def _mostly_hidden(sample: Sample, sides: Sides) -> list[MecdfWarning]:
    words = {-1: ("non-detects", "below", "above"), 1: ("values above a limit", "above", "below")}
    return [
        FitWarning(
            f"{sample.origin.name}: {values} stand for {share:.0%} of the population, and {beyond} "
            f"the limit the curve only continues the shape found {within} it; quote thresholds "
            f"{within} the limit"
        )
        for side, (values, beyond, within) in words.items()
        if (share := np.average(sides == side, weights=sample.weights)) > 0.5
    ]
