"""The error model that an analysis describes."""

import numpy as np

from mecdf._inputs import Floats, counted
from mecdf.analysis.spec import Analysis
from mecdf.analysis.units import Units
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.measurement import ErrorModel


def read_error(
    table: Table, analysis: Analysis, units: Units, weights: Floats, notes: list[str]
) -> ErrorModel | None:
    """The error of one reading, from a table with one row for each unit. Adds a note on it."""
    if analysis.states_error:
        error, source = _stated(table, analysis, units, weights)
    else:
        readings, owners = units.repeats(analysis.scale)
        if not len(readings):
            if analysis.method == "naive":
                return None
            raise InputError(
                "the size of the measurement error is unknown, as no unit has repeat readings; "
                "give --error-variance, --error-sd or --reliability, or name the repeats with "
                "--unit or several --value columns, or use --method naive"
            )
        error = ErrorModel.from_replicates(readings, units=owners, scale=analysis.scale)
        repeated = len(np.unique(owners))
        repeats = counted(len(readings) - repeated, "revisit" if analysis.unit else "repeat")
        source = f"from {repeats} of {counted(repeated, 'unit')}"
        if units.nondetects.any():
            source += ", not counting non-detects"
    if error.variance_of_estimate:
        source += f"; the variance of that estimate is {error.variance_of_estimate:.3g}"
    size = np.nanmean(error.variance)
    notes.append(f"Error variance: {size:.5g} on the {error.scale} scale, {source}.")
    return error


def _stated(
    table: Table, analysis: Analysis, units: Units, weights: Floats
) -> tuple[ErrorModel, str]:
    if analysis.reliability is not None:
        error = ErrorModel.from_reliability(
            analysis.reliability, units.first_readings, weights=weights, scale=analysis.scale
        )
        return error, f"from a reliability of {analysis.reliability:g}"
    column = analysis.error_sd_column
    error = ErrorModel(
        variance=analysis.error_variance,
        sd=analysis.error_sd if column is None else table.numbers(column),
        variance_of_estimate=analysis.variance_of_estimate or 0.0,
        scale=analysis.scale,
    )
    return error, "as given" if column is None else f'on average, from column "{column}"'
