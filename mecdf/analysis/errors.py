"""The error model that an analysis describes, paired with the sample's rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mecdf._inputs import Floats, Mask, Origin
from mecdf.analysis.options import Analysis
from mecdf.analysis.units import Units
from mecdf.exceptions import InputError
from mecdf.files import Table
from mecdf.model.choice import choose_scale
from mecdf.model.doubts import warn_of_plausible_values
from mecdf.model.error_model import ErrorModel, from_parts, from_repeats
from mecdf.model.repeats import Repeats
from mecdf.notices.phrases import counted, scale_name, spelled

MAX_ERROR_LABELS = 100


def read_error(
    table: Table, analysis: Analysis, units: Units, weights: Floats, notes: list[str]
) -> ErrorModel | None:
    """The error of one reading, from a table with one row for each unit. Adds notes on it."""
    if analysis.states_error:
        error, source = _stated(table, analysis, units, weights)
        notes.append(_note("Error variance", error, source))
        return error
    warn_of_plausible_values(units.readings.columns)
    repeats = _repeats(units, analysis)
    if not repeats.unit_count:
        if analysis.method == "naive":
            return None
        raise InputError(
            "the size of the measurement error is unknown, as no unit has repeat readings; "
            "give --error-variance, --error-sd or --reliability, or name the repeats with "
            "--unit or several --value columns, or use --method naive"
        )
    scale = analysis.scale
    if scale == "auto":
        first = units.first_readings[weights > 0].dropna()
        choice = choose_scale(repeats, np.append(repeats.values, first))
        scale = choice.adopt()
        notes.append(str(choice))
    units.check_repeats(scale)

    def estimated(readings: Repeats, heading: str | None) -> ErrorModel:
        error = from_repeats(readings, scale, analysis.error_shape or "learned", analysis.target)
        later = len(readings.detected.values) - readings.unit_count
        source = counted(later, "revisit" if analysis.unit else "repeat")
        source = f"from {source} of {counted(readings.unit_count, 'unit')}"
        source += ", allowing for readings beyond a limit" * bool(readings.censored.any())
        if heading is not None:
            notes.append(_note(heading, error, source))
        return error

    if analysis.error_by is None:
        return estimated(repeats, "Error variance")
    parts = {}
    read = (weights > 0) & _having(units, units.readings.notna().to_numpy())
    if analysis.domain is not None:
        read &= table.where(analysis.domain).to_numpy()
    for label, rows in _groups(table.labels(analysis.error_by), read).items():
        own = repeats.within(rows)
        if own.unit_count < 2:
            raise InputError(
                f'"{label}" has repeat readings of {counted(own.unit_count, "unit")}, too few for '
                f"an error of its own; merge it with another label, or leave {spelled('error_by')} "
                "out"
            )
        parts[label] = rows, estimated(own, f'Error variance of "{label}"')
    return from_parts(estimated(repeats, None), parts, Origin.of(units.first_readings, "value"))


def read_values(
    analysis: Analysis, units: Units, error: ErrorModel | None, sampled: Mask, notes: list[str]
) -> tuple[pd.Series, ErrorModel | None]:
    """Each unit's value, and the error of that value. Adds a note on which reading it is."""
    values = units.first_readings
    if analysis.average:
        scale = "linear" if analysis.scale == "auto" else analysis.scale
        scale = scale if error is None else error.scale
        means, counts = units.means(scale, sampled)
        kind = {"linear": "mean", "log": "geometric mean"}.get(
            str(scale), f"mean, on the {scale_name(scale)} scale,"
        )
        notes.append(f"Each unit's value is the {kind} of its readings.")
        return means.rename(analysis.value), error and error.averaged(counts)
    if analysis.method == "smooth" and error and error.repeats and error.shape == "learned":
        return _earliest(units, error.repeats, sampled, notes), error
    if units.readings.shape[1] > 1:
        notes.append(f'Each unit\'s value is its first reading, "{values.name}".')
    return values, error


def _earliest(units: Units, repeats: Repeats, sampled: Mask, notes: list[str]) -> pd.Series:
    """First readings, and a later one where that is missing: a learned law allows for the shift."""
    values = units.first_readings.copy()
    lacking = sampled & values.isna().to_numpy()
    late = np.append(lacking, False)[repeats.places]
    if (lacking & _having(units, units.nondetects | units.above)).any():
        late[:] = False  # taking only those that were detected would favour some values
    values.iloc[repeats.places[late]] = repeats.values[repeats.earliest][late]
    also = f", those of {counted(int(late.sum()), 'unit')} without a first reading too"
    notes.append(f"The estimate uses all of a unit's readings{also * bool(late.any())}.")
    return values


def _having(units: Units, cells: Mask) -> Mask:
    """For each row of the sample, whether any reading of its unit is among the cells."""
    return np.bincount(units.unit_of_row, cells.any(axis=1))[units.unit_of_row[units.first]] > 0


def _repeats(units: Units, analysis: Analysis) -> Repeats:
    """The repeats, with each unit's row among the first rows."""
    censored = analysis.nondetects == "censored"
    readings = units.readings.to_numpy(dtype=float)
    if units.nondetects.any() and not censored:  # back from the substitutes to the limits
        least = np.fmin.reduce(readings[~units.nondetects], initial=np.inf)
        limits = np.where(np.isnan(units.limits), least, units.limits)
        readings = np.where(units.nondetects, limits, readings)
    repeats = Repeats.of(
        readings[units.order].ravel(),
        np.repeat(units.unit_of_row[units.order], readings.shape[1]),
        (units.above.astype(np.int8) - units.nondetects)[units.order].ravel(),
    )
    rows = np.full(units.unit_of_row.max() + 1, -1)
    rows[units.unit_of_row[units.first]] = np.arange(units.first.sum())
    # A substitute stands in the sample, so its unit's readings inform only the law.
    if not censored:
        rows[units.unit_of_row[units.nondetects.any(axis=1)]] = -1
    return replace(repeats, places=rows[repeats.places], paired=True)


def _groups(labels: pd.Series, read: Mask) -> dict[str, Mask]:
    Origin.of(labels, "error_by").refuse(
        labels.isna().to_numpy() & read,
        "missing label",
        f"with {spelled('error_by')} every unit that has a reading needs its label",
    )
    names = sorted(labels[read].unique())
    if len(names) > MAX_ERROR_LABELS:
        raise InputError(
            f'column "{labels.name}" has {len(names):,} labels; the limit for '
            f"{spelled('error_by')} is {MAX_ERROR_LABELS}"
        )
    return {name: (labels == name).to_numpy(dtype=bool, na_value=False) for name in names}


def _note(heading: str, error: ErrorModel, source: str) -> str:
    if error.variance_of_estimate:
        source += f"; the variance of that estimate is {error.variance_of_estimate:.3g}"
    size = np.nanmean(error.variance)
    return f"{heading}: {size:.5g} on the {scale_name(error.scale)} scale, {source}."


def _stated(
    table: Table, analysis: Analysis, units: Units, weights: Floats
) -> tuple[ErrorModel, str]:
    scale, shape, target = analysis.scale, analysis.error_shape or "normal", analysis.target
    if analysis.reliability is not None:
        error = ErrorModel.from_reliability(
            analysis.reliability,
            units.first_readings,
            weights=weights,
            scale=scale,
            shape=shape,
            target=target,
        )
        return error, f"from a reliability of {analysis.reliability:g}"
    column = analysis.error_sd_column
    error = ErrorModel(
        variance=analysis.error_variance,
        sd=analysis.error_sd if column is None else table.numbers(column),
        variance_of_estimate=analysis.variance_of_estimate or 0.0,
        scale=scale,
        shape=shape,
        target=target,
    )
    return error, "as given" if column is None else f'on average, from column "{column}"'
